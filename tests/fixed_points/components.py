"""Random systems made of small parts of every kind, and a solver in mpmath that takes one part after the other."""

import graphlib

import mpmath
import networkx
import numpy as np

KINDS = ("finite", "acyclic", "linear", "zero", "infinite", "linearly infinite", "critical", "closed")


def pattern_of_parts(rng, n):
    """The indices of orders 2, 3 and 5, first within parts and then between them, and the part of each unknown."""
    part = np.sort(rng.integers(n // 2, size=n))
    first, size = np.searchsorted(part, part), np.bincount(part)[part]
    unknown = np.arange(n)
    following = first + (unknown - first + 1) % size
    earlier = [rng.integers(np.maximum(first, 1)) for _ in range(4)]
    within = [[unknown, following], [unknown, unknown, following], [unknown, following, *[unknown] * 3]]
    between = [[unknown, earlier[0]], [unknown, *earlier[1:3]], [unknown, earlier[3], *[unknown] * 3]]
    indices = [
        np.vstack([np.column_stack(own), np.column_stack(other)]) for own, other in zip(within, between, strict=True)
    ]
    return indices, part


def system_of_parts(rng, pattern, shares, spread):
    """Entries and b, in units of up to 2^±spread. `shares` are those of the `KINDS`."""
    indices, part = pattern
    n = len(part)
    kind = np.array(KINDS)[rng.choice(len(KINDS), n, p=np.divide(shares, sum(shares)))][part]
    on_its_own = np.isin(kind, ["zero", "critical"]) | (part == part[0])
    within = {
        "finite": (0.3, 0.1, 0.01),
        "acyclic": (0, 0, 0),
        "linear": (0.9, 0, 0),
        "zero": (3, 1, 1),
        "infinite": (0.3, 8, 0.1),
        "linearly infinite": (2.2, 0, 0),
        "critical": (0, 0.5, 0),
        "closed": (1, 0, 0),
    }
    is_exact = np.isin(kind, ["critical", "closed"])
    units = 2.0 ** rng.integers(-spread, spread + 1, n)
    units = np.where(kind == "closed", units[np.searchsorted(part, part)], units)  # such a class is seen only so
    entries = []
    for k, own in enumerate(indices):
        inner = np.array([within[name][k] for name in kind]) * np.where(is_exact, 1, rng.uniform(0.5, 1, n))
        is_linked = ~on_its_own & (rng.random(n) < 0.4) & ((k < 2) | (kind == "finite"))
        values = np.append(inner, is_linked * rng.random(n) * (0.2, 0.05, 0.01)[k])
        entries.append((own, values * units[own[:, 0]] / units[own[:, 1:]].prod(axis=1)))
    b = np.select([kind == "zero", is_exact], [0, 0.5], rng.uniform(0.05, 0.3, n) * (rng.random(n) < 0.7))
    return entries, b * units


def by_components(entries, b):
    """The least solution, and how much each unknown magnifies relative errors in the data, which may be infinite."""
    n, rules = (
        len(b),
        [(at[0], at[1:], v) for own, values in entries for at, v in zip(own.tolist(), values, strict=True) if v],
    )
    rules += [(i, [], b[i]) for i in np.flatnonzero(b).tolist()]
    positive, size = set(), -1
    while size < (size := len(positive)):
        positive |= {i for i, factors, _ in rules if positive.issuperset(factors)}
    of_row = {i: [] for i in positive}
    for i, factors, weight in rules:
        if positive.issuperset(factors):
            of_row[i].append((factors, mpmath.mpf(float(weight))))
    graph = networkx.DiGraph({i: [j for factors, _ in own for j in factors] for i, own in of_row.items()})
    parts = networkx.condensation(graph)
    x, condition = [mpmath.mpf(0)] * n, [0.0] * n
    with mpmath.workdps(60):
        for k in graphlib.TopologicalSorter({k: list(parts[k]) for k in parts}).static_order():
            members = sorted(parts.nodes[k]["members"])
            _solve_part(members, [of_row[i] for i in members], x, condition)
    return np.array(x, float), np.array(condition, float)


def _solve_part(members, rows, x, condition):
    """Newton's method from 0. `condition` is that of x, or of the verdict that it is infinite."""
    inputs = {j for own in rows for factors, _ in own for j in factors} - set(members)
    of_infinite = [condition[j] for j in inputs if x[j] == mpmath.inf]
    for _ in range(0 if of_infinite else 300):
        residual, matrix, errors = -mpmath.matrix([x[i] for i in members]), mpmath.eye(len(members)), []
        for row, own in enumerate(rows):
            errors.append(0)
            for factors, weight in own:
                term = weight * mpmath.fprod(x[j] for j in factors)
                residual[row] += term
                errors[row] += term * (1 + sum(condition[j] for j in factors if j in inputs))
                for slot, j in enumerate(factors):
                    if j not in inputs:
                        others = factors[:slot] + factors[slot + 1 :]
                        matrix[row, members.index(j)] -= weight * mpmath.fprod(x[i] for i in others)
        inverse = _inverse_of_m_matrix(matrix)
        if inverse is None:
            break
        step = inverse * residual
        for row, i in enumerate(members):
            x[i] += step[row]
        if all(x[i] > 0 and step[row] <= 1e-25 * x[i] for row, i in enumerate(members)):
            for i, error in zip(members, inverse * mpmath.matrix(errors), strict=True):
                condition[i] = float(error / x[i]) if error < 1e20 * x[i] else np.inf  # a double root
            return
    for i in members:
        x[i], condition[i] = mpmath.inf, min(of_infinite, default=max((condition[j] for j in inputs), default=0))


def _inverse_of_m_matrix(matrix):
    """None unless all pivots are positive. With no exchange of rows, the units do not matter."""
    n = matrix.rows
    table = np.array(np.hstack([matrix.tolist(), mpmath.eye(n).tolist()]))
    for k in range(n):
        if table[k, k] <= 0:
            return None
        row = table[k] / table[k, k]
        table -= np.outer(table[:, k], row)
        table[k] = row
    return mpmath.matrix(table[:, n:].tolist())
