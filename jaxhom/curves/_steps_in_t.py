"""Follow a user's curve that does not turn back, by steps in t."""

import jax
import jax.numpy as jnp

from .._results import Solution
from ..method import SavePath
from ..runtime import Scalar, Vector
from ._own_curve import CLOSE, Homotopy, Memory, judge, scale_of, solution_at, solve_newton
from ._predictor_corrector import Course, Local, Trial, follow


def follow_in_t(H: Homotopy, x0: Vector, tol: Scalar | None, max_steps: int, save_path: SavePath) -> Solution:
    """It ends when, at t = 1, Newton's correction relative to x is at most `tol`."""

    def evaluate(trial: Trial) -> Local:
        x, t, scale = trial.x, trial.t, scale_of(trial.x, trial.anchor.x, trial.frame.extent)
        value, (D_xH, D_tH) = H(x, t), jax.jacfwd(H, argnums=(0, 1))(x, t)
        newton = solve_newton(D_xH, trial.frame.jacobian, -jnp.stack([value, D_tH], axis=1), x)
        return judge(trial, trial.frame, value, D_xH, newton, scale, CLOSE, tol, at_end=t == 1, n=len(x))

    end = follow(evaluate, Course(first_frame=Memory.before(x0)), x0, max_steps, save_path)
    return solution_at(end, end.anchor.frame, len(x0))
