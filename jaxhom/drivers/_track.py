"""A user's own homotopy. Under `vmap` its curves go in chunks and lanes, as the systems of a batch do."""

import dataclasses
import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax

from .._results import Solution, Status, first_status
from ..curves import differentiable_end, follow_by_arclength, follow_in_t
from ..linear import suits_own_pivoting
from ..method import SavePath, blank_solution, with_answer_on_path
from ..runtime import (
    Closure,
    Footprint,
    Scalar,
    Vector,
    chunk_under_vmap,
    compiled,
    count_numbers,
    for_platform,
    is_split,
    is_vmapped,
    map_in_chunks,
    traced_when_lowered,
    when_vmapped,
    without_derivatives,
)

_MATRICES = 8  # of n × n that a turn holds: Jacobians, their sum and difference, and the tables of two eliminations


class Curve(NamedTuple):
    """The arguments that the compiled program takes."""

    H: Closure
    x0: Vector
    tol: Scalar | float | None


class CurveOptions(NamedTuple):
    """The arguments that shape it."""

    by_arclength: bool
    max_steps: int
    save_path: SavePath


def track_curve(curve: Curve, options: CurveOptions) -> Solution:
    """The end of the curve, with its derivatives."""
    return _track(curve, (options, is_vmapped(without_derivatives(curve))))


@compiled
def _track(curve: Curve, static: tuple[CurveOptions, bool]) -> Solution:
    options, is_in_batch = static

    def one(curve: Curve) -> Solution:
        return _follow(curve, options)

    def many(shared: Curve, stacked: Curve) -> Solution:
        return for_platform(functools.partial(_follow_many, options=options), shared, stacked)

    like = jax.eval_shape(lambda x0: blank_solution(x0, options.save_path, options.max_steps), curve.x0)
    in_chunks = when_vmapped(traced_when_lowered(one, like) if is_in_batch else one, many)
    # A chunk may repeat a curve, and has no name for the axis of `vmap`.
    end = (one if curve.H.has_effects else in_chunks)(lax.stop_gradient(curve))
    return dataclasses.replace(end, x=differentiable_end(curve.H, end.x))


def _follow(curve: Curve, options: CurveOptions) -> Solution:
    H, x0, tol = curve
    follow = follow_by_arclength if options.by_arclength else follow_in_t
    goal = None if tol is None else jnp.asarray(tol).astype(x0.dtype)
    end = follow(H, x0, goal, options.max_steps, options.save_path)
    status = first_status((~jnp.isfinite(x0).all(), Status.NON_FINITE), otherwise=end.status)
    return with_answer_on_path(dataclasses.replace(end, status=status))


def _follow_many(shared: Curve, stacked: Curve, options: CurveOptions, on_cpu: bool) -> Solution:
    def follow(own: Curve) -> Solution:
        return _follow(eqx.combine(shared, own), options)

    footprint = _footprint(shared, stacked, options)
    chunk = chunk_under_vmap(stacked, footprint, on_cpu)
    if on_cpu and not (is_split(stacked) or footprint.has_lanes(chunk, on_cpu) or footprint.shares_much):
        return lax.map(follow, stacked)  # LAPACK takes one matrix at a time, so a chunk would only wait for its slowest
    return map_in_chunks(follow, stacked, footprint, chunk, on_cpu)


def _footprint(shared: Curve, stacked: Curve, options: CurveOptions) -> Footprint:
    """`jax.jacfwd` holds each array of H once for each unknown."""
    H, x0, _ = eqx.combine(shared, stacked)
    n = x0.shape[-1]
    workspace = (n + 1) * max(H.largest_array, n)
    footprint = Footprint(
        shared=count_numbers(shared),
        each=count_numbers(stacked, from_axis=1) + workspace + _MATRICES * n * n,
        tensor_workspace=workspace,
        seldom_used=0,
        tiny=suits_own_pivoting(n + options.by_arclength) and H.suits_lanes,
        wide=False,
    )
    return footprint.with_path(n * options.max_steps) if options.save_path else footprint
