"""Derivatives by the implicit function theorem: D_xF dx = -dF for the solution x of F(x) = 0.

Neither dF nor the relative change of x need fit the dtype where dx does, and the same goes for a gradient. So every
change of units is made inside the linear solve, which sees the sizes of a tangent or a cotangent.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax

from ..linear import Solver, checked_change, choose_ladder
from ..runtime import (
    Count,
    Flag,
    Jitted,
    Mask,
    Scaled,
    Vector,
    batch_size,
    by_platform,
    chunk_under_vmap,
    least_reliable,
    map_in_chunks,
    times_power_of_two,
    traced_when_lowered,
    unfoldable,
    when_vmapped,
)
from ..tensors import Polynomial, Slope, Tensor
from ._footprint import footprint
from ._homotopy import jacobian
from ._scaling import derivative_units
from ._shield import shielded
from ._system import rounding_allowance
from ._zeros import fill_zeros

# From the inputs, the root and the inputs' tangents (None where they are zero) to the root's tangent.
Rule = Callable[[Any, Vector, Any], Vector]


@eqx.filter_custom_jvp
def attach(inputs: Any, x: Vector, *, rule: Rule) -> Vector:
    """The root x, which was found without derivatives, as a differentiable function of `inputs`."""
    return x


@attach.def_jvp
def _attach_jvp(primals: tuple[Any, Vector], tangents: tuple[Any, Any], *, rule: Rule) -> tuple[Vector, Vector]:
    inputs, x = primals
    x = attach(inputs, x, rule=rule)  # so that the rule can itself be differentiated, to any order
    # Without the checkpoint, jax 0.12.2 stores arrays as large as A for each turn of a `scan`, even if all share A.
    return x, eqx.filter_checkpoint(rule, prevent_cse=False)(inputs, x, tangents[0])


def push_forward(F: Callable[[Any, Vector], Vector], inputs: Any, x: Vector, tangents: Any, solved: Flag) -> Vector:
    """The change of F(inputs, x) with the inputs. It is 0 unless `solved`, and then spoils no gradient."""
    change = eqx.filter_jvp(lambda inputs: F(*shielded(solved, inputs, x)), (inputs,), (tangents,))[1]
    return jnp.where(solved, change, 0)


def differentiable(A: Tensor, b: Vector, x: Vector, solver: Solver, only_on_support: bool = False) -> Vector:
    """The solution x of A x^p = b, with its derivatives. They are 0 where x is not finite, or 0 with p > 1.

    `only_on_support` says that A may be singular in the other unknowns.
    """
    return attach(((A, b), solver), x, rule=functools.partial(_tangent, only_on_support=only_on_support))


def _tangent(inputs: tuple[tuple[Tensor, Vector], Solver], x: Vector, tangents: Any, only_on_support: bool) -> Vector:
    """Solve J dx = db - dA x^p."""
    ((A, b), solver), (dA, db) = inputs, tangents[0]
    A, p, solved = unfoldable(A), A.order - 1, ~jnp.isnan(x[0])
    known, point, has_floor = solved, x, jnp.bool(True)  # NaN if the solve failed, so that it has no zeros to fill
    if isinstance(A, Polynomial):  # some of its unknowns may be solved although others are infinite, or underflow
        known = jnp.isfinite(x)
        solved, point = known.any(), jnp.where(known, jnp.where(x < least_reliable(x.dtype), 0, x), jnp.nan)
    x = jnp.where(known, x, 0)
    linear = Slope(A, x) if isinstance(A, Polynomial) else A  # with the same Jacobian, and homogeneous
    if isinstance(A, Polynomial) or (p == 1 and A.traits.entries_known):  # a function of order 2 need not be linear
        point, has_floor = fill_zeros(*lax.stop_gradient((linear, b, point, choose_ladder(A, solver))), only_on_support)
    inside = solved & (point > 0)
    point, d = jnp.where(inside, point, 0), jnp.where(inside, A.diagonal(), 1)
    of_z, of_w = derivative_units(point, d, inside, p)  # J is taken at z = point / 2^of_z, and dA at w = x / 2^of_w

    sources = [] if db is None else [Scaled(db, -p * of_z)]
    if jax.tree.leaves(dA):
        of_w = of_w if A.traits.homogeneous else jnp.zeros_like(of_w)
        by_A = push_forward(lambda A, w: A.contract(w), A, times_power_of_two(x, -of_w), dA, solved)
        sources.append(Scaled(-by_A, p * (of_w - of_z)))
    if not sources:
        return jnp.zeros_like(x)
    return Jacobian(linear, times_power_of_two(point, -of_z), d, inside, solver, has_floor).solve(sources, of_z)


def solve_scaled(
    apply: Callable[[Vector], Vector],
    solve: Callable[[Sequence[Scaled], bool], Scaled],
    sources: Sequence[Scaled],
    exponent: Count,
) -> Vector:
    """2^exponent · J⁻¹ (the sum of `sources`), as a function of them and of J that can be differentiated to any order.

    `apply` multiplies by J. `solve(sources, transposed)` solves with J or its transpose, and needs no derivative.
    JAX asks for a square system, so each source but the first is also an unknown, whose equation says just that.
    """
    own, *others = exponents = [source.exponent for source in sources]

    def equations(unknowns: list[Vector]) -> list[Vector]:
        image = times_power_of_two(apply(times_power_of_two(unknowns[0], -exponent)), -own)
        for values, other in zip(unknowns[1:], others, strict=True):
            image -= times_power_of_two(values, other - own)
        return [image, *unknowns[1:]]

    def forward(_: Any, parts: list[Vector]) -> list[Vector]:
        return [solve(list(map(Scaled, parts, exponents)), False).times_power_of_two(exponent), *parts[1:]]

    def backward(_: Any, parts: list[Vector]) -> list[Vector]:
        adjoint = solve([Scaled(parts[0], exponent)], True)
        passed_on = (part + adjoint.times_power_of_two(other) for part, other in zip(parts[1:], others, strict=True))
        return [adjoint.times_power_of_two(own), *passed_on]

    return lax.custom_linear_solve(equations, [source.values for source in sources], forward, backward)[0]


class Jacobian(NamedTuple):
    """That of A x^p at x, in the unknowns `among`. M is made for each solve, so a backward pass stores none."""

    A: Tensor
    x: Vector
    d: Vector
    among: Mask
    solver: Solver  # None leaves the choice to each solve, which knows whether it is one of a batch
    has_floor: Flag  # whether the check may pass over rows that are tiny both as they are and relative to x

    def solve(self, sources: Sequence[Scaled], exponent: Count) -> Vector:
        """`solve_scaled` with this Jacobian: 0 for the other unknowns, and NaN if its check fails."""

        def apply(v: Vector) -> Vector:
            tensor, point = shielded(self.among.any(), self.A, self.x)
            return jnp.where(self.among, jax.jvp(tensor.contract, (point,), (jnp.where(self.among, v, 0),))[1], 0)

        def solve(sources: Sequence[Scaled], transposed: bool) -> Scaled:
            return _solve_when_lowered((self, sources), transposed)

        return solve_scaled(apply, solve, sources, exponent)


_Equations = tuple[Jacobian, Sequence[Scaled]]


def _solve_when_lowered(equations: _Equations, transposed: bool) -> Scaled:
    """JAX asks for the solve and its transpose, and under `vmap` for each several times. This traces just one."""
    like = jax.eval_shape(lambda source: source, equations[1][0])

    def many(shared: _Equations, stacked: _Equations) -> Scaled:
        wide = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((batch_size(stacked), *leaf.shape), leaf.dtype), like)
        cpu, accelerator = (
            traced_when_lowered(functools.partial(_solve_many, options=(transposed, on_cpu)), wide)
            for on_cpu in (True, False)
        )
        return by_platform((shared, stacked), cpu=cpu, accelerator=accelerator)

    return when_vmapped(traced_when_lowered(functools.partial(_solve_one, options=transposed), like), many)(equations)


def _solve(equations: _Equations, transposed: bool, in_cpu_batch: bool = False) -> Scaled:
    (A, x, d, among, solver, has_floor), sources = equations
    M = jacobian(A, A.linearise(x), d, among=among)._replace(follows=True)
    ladder = choose_ladder(A, solver, in_cpu_batch)
    return checked_change(ladder, M.T if transposed else M, sources, rounding_allowance(A, x.dtype), has_floor)


_solve_one = Jitted(_solve)


@Jitted
def _solve_many(batch: tuple[_Equations, _Equations], options: tuple[bool, bool]) -> Scaled:
    """In the same chunks and lanes as the systems themselves."""
    (shared, stacked), (transposed, on_cpu) = batch, options
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), stacked[0])
    J = eqx.combine(shapes, shared[0])
    sizes = footprint(J.A.traits, J.A.n, choose_ladder(J.A, J.solver, on_cpu), shared, stacked)
    chunk = chunk_under_vmap(stacked, sizes, on_cpu)
    return map_in_chunks(
        lambda own: _solve(eqx.combine(own, shared), transposed, on_cpu), stacked, sizes, chunk, on_cpu
    )
