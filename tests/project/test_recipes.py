"""The recipes of the manual, each by itself, with more checks than a reader needs."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxhom
from tests.checks import import_nnx

MANUAL = Path(__file__).parents[2] / "docs"

pytestmark = pytest.mark.thorough


@pytest.fixture(autouse=True)
def as_users_have_it():
    with jax.enable_x64(False), jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


def code_of(heading):
    pages = "\n## ".join(page.read_text(encoding="utf-8") for page in MANUAL.glob("*.md"))
    section = pages.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return "".join(re.findall(r"(?ms)^```python\n(.*?)^```", section))


def run(heading):
    exec(compile(code_of(heading), heading, "exec"), names := {})
    return names


def test_every_parameter_of_a_flax_module_changes():
    nnx, names = import_nnx(), run("Flax")

    def parameters(model):
        return jax.tree.leaves(nnx.state(model, nnx.Param))

    spread, b = names["Spread"]([[0, 1, 2], [2, 3]], 4), names["b"]
    untrained = parameters(names["Equilibrium"](4, nnx.Rngs(0))) + parameters(spread)
    names["step"](spread, nnx.Optimizer(spread, names["optax"].adam(0.05), wrt=nnx.Param), b, b)
    trained = parameters(names["model"]) + parameters(spread)
    assert len(trained) == 5
    assert all((np.abs(after - before) > 1e-3).all() for before, after in zip(untrained, trained, strict=True))


def test_nuts_finds_the_posterior_of_a_quadrature():
    names = run("NumPyro")
    s = np.linspace(4.001, 12, 8000)
    sums = np.linspace(1e-3, 200, 200_000)  # x[i]² = (b[i] + sum²) / s, so the sum of x tells s
    s_of_sum = ((np.sqrt(1 + sums**2) + np.sqrt(2 + sums**2)) / sums) ** 2

    def log_x(s):
        total = np.interp(s, s_of_sum[::-1], sums[::-1])
        return np.log((np.array([1, 2]) + total[:, None] ** 2) / s[:, None]) / 2

    weights = np.exp(-((s - 4) ** 2) / 8 - ((log_x(s) - log_x(np.array([4.5]))) ** 2).sum(axis=1) / 0.08)
    mean = np.average(s, weights=weights)
    deviation = np.average((s - mean) ** 2, weights=weights) ** 0.5
    assert abs(names["s"].mean() - mean) < deviation / 3
    assert 0.7 < names["s"].std() / deviation < 1.3

    potential = lambda s: names["infer"].util.log_density(names["model"], (np.ones(2),), {}, {"s": s})[0]  # noqa: E731
    value, slope = jax.value_and_grad(potential)(3.0)
    assert value == -np.inf and np.isfinite(slope)


def test_a_second_run_compiles_nothing(tmp_path):
    counting = (
        "import jax; events = []; jax.monitoring.register_event_listener(lambda event, **_: events.append(event))"
    )
    counts = "print(*(events.count('/jax/compilation_cache/cache_' + name) for name in ('hits', 'misses')))"
    command = [sys.executable, "-c", "\n".join([counting, code_of("The compilation cache"), counts])]
    first, second = (subprocess.check_output(command, cwd=tmp_path, text=True, timeout=200).split() for _ in range(2))
    assert first[:2] == ["True", "0"] and int(first[2]) > 0
    assert second == ["True", first[2], "0"]


def test_results_and_layers_can_be_pickled_and_float64_is_cut_as_the_manual_says():
    with jax.enable_x64(True):
        data = pickle.dumps(jaxhom.solve([[3.0]], [1.0]))
    solution = pickle.loads(data)
    assert abs(3 * float(solution.x[0]) - 1) > 1e3 * solution.error_bound
    layer = jaxhom.nn.MTensorLayer(2, 2, key=jax.random.key(0), margin=0.1, linear_solver=jaxhom.Krylov())
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(layer)).tensor().todense(), layer.tensor().todense())
