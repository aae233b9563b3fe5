"""Every experiment at a small size."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import click
import jax
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from experiments import han_table, labelled_hypergraphs
from experiments.benchmark import chart, race
from tests.checks import thorough

# What each prints when it works, and whether it draws.
EXPECTED = {
    "han_table": (r"(?m)^3  10 \| +5 +11 +0.098 +3.9e-15 \| +5 .* \| +[1-7] .*e-1[2-9]$", False),
    "methods": (r"(?s)Gauss-Seidel +\| \d+ in .*\| 1 in .*\(1.000, -0.303\) +\| \(1.000, 3.303\)", True),
    "curve": (r"MonotoneNewton: [1-7] evaluations", True),
    "recover_coefficient": (r"(?s)to 1\.\de-03, where the noise is 1e-03.*log k ends at 0\.[01]\d", True),
    "recover_tensor": (r"error of x ends at \d", True),
    "layer_in_network": (r"sines of sums +\| with the layer +\| 286 +\| \d.*\n.*plain +\| 303 ", True),
    "gravity": (r"rises to 1\.1\d* m. The methods differ by \S+e-0[6-9] m", True),
    "poisson": (r"\| (1\.9|2\.[01])\d", True),
    "complementarity": (r"least: [12]?\d nonzeros of 40", True),
    "obstacle": (r"u = 0 at [34]\d of 49 points; least slack -?\de[-+](1[3-9]|00)", True),
    "grammar": (r"(?s)dZ/dz = (\S+); counted in the trees, it is \1\n.*loss of (\d\.\d{6})\d*; .* have \2", True),
    "scaling": (r"Jacobi \(ours\) +\| 1,000", True),
    "ranking": (r"\| hub +\| 1 +\| 8", True),
    "pagerank": (r"(?s)0.999 +\| random +\| 2 of 2.*falls back by 0\.0*[1-9]", True),
    "classification": (r"(?s)alone +\| [345]\d\.\d ±.*order 3 +\| [789]\d\.\d ± [\d.]+ +\| 0 ", False),
    "benchmark.layers": (r"(?s)4 of n = 3 +\| \d.*30 random edges.* \| 1 +\| \de-1[2-6] +\| [23]\d\d ", False),
    "hard_systems": (r"MonotoneNewton +\| 8 +\| 0 +\| 0 ", False),
    "benchmark.__main__": (
        r"(?s)dense.*batch.*Han's method on.*PageRank.*gradient.*sparse.*PyAMG.*centrality.*plain it.*"
        r"solve, m = 3, n = 10 +\|",
        True,
    ),
}
QUICK = ("han_table", "curve", "gravity")


def run(module, *arguments):
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        result = CliRunner().invoke(module.main, ["--quick", *arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("name", [name if name in QUICK else thorough(name) for name in EXPECTED])
def test_experiment(name, tmp_path, monkeypatch):
    (pattern, draws), figures, savefig = EXPECTED[name], [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: figures.append(self) or savefig(self, *a, **k))
    output = run(importlib.import_module(f"experiments.{name}"), "--out", str(tmp_path))
    assert re.search(pattern, output), output
    assert "too inaccurate" not in output
    assert len(list(tmp_path.glob("*.png"))) == len(figures) == draws
    for axes in (axes for figure in figures for axes in figure.axes if axes.get_label() != "<colorbar>"):
        assert axes.get_xlabel() and axes.get_ylabel()


def test_the_table_skips_what_does_not_fit(monkeypatch):
    monkeypatch.setattr(han_table, "free_memory", lambda: 1000)
    assert re.search(r"(?m)^3  10 .* skipped", run(han_table))


def test_the_table_needs_only_what_its_script_installs():
    program = "import sys, experiments.han_table; assert not {'optimistix', 'xgi', 'mpmath'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2], timeout=120)


def test_the_public_labelled_hypergraphs_are_read(shared):
    both = labelled_hypergraphs.read_all(shared / "data" / "classification")
    shapes = [(data.name, data.n, len(data.edges), data.splits.shape) for data in both]
    assert shapes == [("cora-coauthorship", 2708, 1072, (10, 140)), ("cora-cocitation", 2708, 1579, (10, 140))]


def test_other_files_are_not_taken_for_labelled_hypergraphs(tmp_path):
    with pytest.raises(click.ClickException, match=r"holds no \.npz file"):
        labelled_hypergraphs.read_all(tmp_path)
    np.savez(tmp_path / "other.npz", words=[1])
    (tmp_path / "text.npz").write_text("words")
    for path in tmp_path.iterdir():
        with pytest.raises(click.ClickException, match="with words, labels, sizes"):
            labelled_hypergraphs.read_all(path)


def test_a_wrong_answer_is_never_timed():
    right, wrong = race.Entrant("right", lambda: 1.0), race.Entrant("wrong", lambda: 1.1)
    assert [result.warm is None for result in race.run(race.Race("", [right, wrong], 1, 1e-9), 0.01)] == [False, True]
    with pytest.raises(RuntimeError, match="off by"):
        race.run(race.Race("", [wrong, right], 1, 1e-9), 0.01)


def test_the_chart_shows_every_peer_and_no_row_without_one():
    names = ["jaxhom", *(f"peer {k}" for k in range(15))]
    results = [race.Result(race.Entrant(name, float), 0, 1, 2.0 + k) for k, name in enumerate(names)]
    (axes,) = chart.plot({"alone": results[:1], "raced": results}).axes
    drawn = {points.get_label(): points.get_offsets().tolist() for points in axes.collections}
    assert drawn == {f"peer {k}": [[(3 + k) / 2, 0]] for k in range(15)}
    assert [label.get_text() for label in axes.get_yticklabels()] == ["raced"]
