"""Systems as grammars and recursive programs have them. Each function gives the entries, b and the exact solution."""

import numpy as np


def _from_first(n):
    return (np.arange(n) == 0).astype(float)


def stacked_recursions(n, p):
    """x[k] = (1 - p) x[k-1] + p x[k]², which all end surely if p ≤ 1/2. Rounded to 20 bits, p and 1 - p are exact."""
    k, p = np.arange(n), np.round(p * 2**20) / 2**20
    entries = [(np.c_[k[1:], k[:-1]], np.full(n - 1, 1 - p)), (np.c_[k, k, k], np.full(n, p))]
    return entries, (1 - p) * _from_first(n), np.ones(n)


def nested_lists(n, p):
    """x[k] = (1 - p) + p x[k-1] x[k]: a list of lists of lists."""
    k, p = np.arange(1, n), np.round(p * 2**20) / 2**20
    return [(np.c_[k, k - 1, k], np.full(n - 1, p))], 1 - p + p * _from_first(n), np.ones(n)


def chain(n, order, last=1.0):
    """x[k] = w[k] x[k-1] x[0]^(order-2), which falls or rises to about `last`."""
    k, noise = np.arange(1, n), np.exp(np.diff(np.random.default_rng(n).uniform(-1, 1, n)))
    w = (noise * last ** (1 / n)).astype(np.float32).astype(float)
    indices = np.column_stack([k, k - 1, *[0 * k] * (order - 2)])
    return [(indices, w)], _from_first(n), np.append(1, np.cumprod(w.astype(np.longdouble))).astype(float)


def parse_chart(length, word):
    """The weight of each span of a^length under S -> S S (1/2) | a (word)."""
    span = {own: k for k, own in enumerate((i, j) for i in range(length) for j in range(i + 1, length + 1))}
    indices = np.array([(span[i, j], span[i, m], span[m, j]) for i, j in span for m in range(i + 1, j)])
    widths, k = np.array([j - i for i, j in span]), np.arange(1, length, dtype=np.longdouble)
    by_width = word * np.append(1, np.cumprod((2 * k - 1) / (k + 1) * word))  # by Catalan's numbers
    return [(indices, np.full(len(indices), 0.5))], word * (widths == 1), by_width[widths - 1].astype(float)


def walk(n, left):
    """The chance that a walk on a line ends at its left end."""
    k, ratio = np.arange(n), np.longdouble(left / (1 - left))
    steps = np.vstack([np.c_[k[1:], k[:-1]], np.c_[k[:-1], k[1:]]]), np.repeat([left, 1 - left], n - 1)
    x = 1 - (k + 1) / (n + 1) if left == 0.5 else (ratio ** (k + 1) - ratio ** (n + 1)) / (1 - ratio ** (n + 1))
    return [steps], left * _from_first(n), x.astype(float)


def in_units(system, spread, seed=0):
    """Each unknown in its own unit, of up to 2^±spread."""
    entries, b, x = system
    units = 2.0 ** np.random.default_rng(seed).integers(-spread, spread + 1, len(b))
    scaled = [(at, values * units[at[:, 0]] / units[at[:, 1:]].prod(axis=1)) for at, values in entries]
    return scaled, b * units, x * units
