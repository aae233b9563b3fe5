"""`info`, `convert`, `demo`, and what all commands share."""

import itertools
import os
import queue
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import jaxhom
from jaxhom.cli import _console, _info, _radius
from jaxhom.io._source import Kind


@pytest.mark.parametrize("name", ["A.npy", "A.csv"])
@pytest.mark.parametrize(("s", "verdict"), [(9.5, True), (8.5, False)])
def test_info_gives_the_margin(run, name, s, verdict, same_keys):
    v = np.array([1, 1.5, 0.5])
    A = -np.einsum("i,j,k->ijk", v**2, 1 / v, 1 / v)  # similar to the tensor of ones, whose spectral radius is 9
    A[np.diag_indices(3, 3)] += s
    jaxhom.save(name, A)
    facts = run("info", name, "--json").json
    assert (facts["order"], facts["n"], facts["entries"], facts["m_tensor"]) == (3, 3, 27, verdict)
    assert facts["margin"] == pytest.approx(s - 9, rel=1e-10)
    assert facts["bracket"][0] <= s - 9 <= facts["bracket"][1]
    assert same_keys(facts, "info")
    assert f"{s - 9}, where the largest diagonal entry is {s - 1}" in run("info", name).stdout


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (np.ones((2, 3, 4)), "not cubical"),
        (np.ones(4), "a vector"),
        (np.ones((3, 3, 3)), "A[0, 0, 1] = 1"),
        (np.full((3, 3, 3), np.nan), "nan"),
        (np.zeros((3, 3, 3)), "a diagonal entry is 0"),
    ],
)
def test_info_says_why_not(run, array, reason):
    np.save("A.npy", array)
    facts = run("info", "A.npy", "--json").json
    assert (facts["shape"], facts["m_tensor"]) == (list(array.shape), False)
    assert reason in facts["reason"]


def test_info_on_a_hypergraph(run):
    Path("H.txt").write_text("a b\nb a\ny z\n")
    facts = run("info", "H.txt", "--json").json
    assert (facts["n"], facts["edges"], facts["distinct_edges"], facts["components"]) == (4, 3, 2, 2)
    assert facts["bracket"][0] <= 2 == pytest.approx(facts["bracket"][1])


def test_convert_keeps_any_shape(run):
    array = np.arange(24.0).reshape(2, 3, 4)
    array[1] = 0
    np.save("0.npy", array)
    names = ["0.npy", "1.csv", "2.mat", "3.tns.gz", "4.npz", "5.txt", "6.npy"]
    for step in itertools.pairwise(names):
        run("convert", *step)
    assert_array_equal(np.load("6.npy"), array)
    run("convert", "0.npy", "frostt.tns", "--frostt")
    assert Path("frostt.tns").read_text().startswith("1 1 2 1.0\n")


def test_convert_refusals(run, system):
    Path("wide.tns").write_text("100000 100000 100000 1\n")
    assert "it is an input" in run("convert", "A.npy", "./A.npy", status=2).stderr
    assert "over the limit" in run("convert", "wide.tns", "wide.npy", status=2).stderr
    assert "cannot be saved as .json" in run("convert", "A.npy", "A.json", status=2).stderr
    assert sorted(os.listdir()) == ["A.npy", "b.npy", "wide.tns"]


def test_demo(run):
    A, b = map(np.asarray, jaxhom.problems.han(3, 10))
    methods = run("demo", "--json").json["methods"]
    assert len(methods) == 2
    for result in methods.values():
        assert_allclose(A @ result["x"] @ result["x"], b, rtol=1e-11)
    assert f"{result['x'][9]:.15f}" in run("demo").stdout


def test_help_version_and_convert_do_not_import_jax(system):
    script = """if True:
        import sys
        from jaxhom.cli import main
        for arguments in [["--version"], ["convert", "A.npy", "A.csv"], *([name, "--help"] for name in main.commands)]:
            main(arguments, standalone_mode=False)
        assert "jax" not in sys.modules
    """
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert printed.startswith(f"jaxhom {jaxhom.__version__}".encode())
    assert printed.isascii()  # so that any console can show it


def example_in(help_text, *words):
    """The lines that the help shows below a command."""
    return help_text.partition(f"'jaxhom {' '.join(words)}'")[2].partition("\n\n")[0].splitlines()[1:]


def test_the_example_in_the_help_of_info_works(run):
    Path("A.csv").write_text("\n".join(example_in(run("info", "--help").stdout, "info A.csv")))
    found = run("info", "A.csv", "--json").json
    assert found["m_tensor"] and found["margin"] == pytest.approx(1)


def test_the_example_in_the_help_of_convert_works(run):
    Path("A.csv").write_text("\n".join(example_in(run("convert", "--help").stdout, "convert A.csv A.mat")))
    run("convert", "A.csv", "A.mat")
    assert loadmat("A.mat")["A"].tolist() == [[2, -1], [-1, 2]]


@pytest.mark.parametrize(("command", "files"), [("solve", ["A.csv", "b.csv"]), ("centrality", ["teams.txt"])])
def test_the_example_in_the_help_works(run, command, files):
    text = run(command, "--help").stdout
    assert all(word in text for word in (".npy", ".mtx", ".xlsx", "--columns", "--kind says", *get_args(Kind)))
    lines = example_in(text, command, *files)
    if command == "solve":
        rows = [[word for word in line.split() if not word.endswith(":")] for line in lines]
        Path("A.csv").write_text("\n".join(row[0] for row in rows))
        Path("b.csv").write_text("\n".join(row[1] for row in rows[:2]))
        assert_allclose(run(command, *files, "--json").json["x"], [3, 2])
    else:
        Path("teams.txt").write_text("\n".join(lines))
        assert "as 3 edges on 4 nodes" in run("convert", "teams.txt", "teams.json").stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.parametrize("arguments", ["--help", "info b.npy", "info b.npy --json"])
def test_a_full_disk_behind_standard_output(system, arguments):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "jaxhom", *arguments.split()]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 2
    assert result.stderr.endswith("Error: the output could not be written: No space left on device\n")
    assert "Traceback" not in result.stderr


def test_a_disk_that_fills_up_while_a_file_is_written():
    pytest.importorskip("resource")
    np.save("A.npy", np.random.default_rng(0).random((20, 20, 20)))
    names = ["B.npy", "B.npz", "B.mat", "B.csv", "B.tns.gz"]
    script = f"""if True:
        import resource
        from jaxhom.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
        for name in {names}:
            try:
                main(["convert", "A.npy", name])
            except SystemExit as end:
                assert end.code == 2
    """
    said = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True, check=True).stderr
    assert [line.split(": ")[1] for line in said.splitlines() if not line.startswith("Read ")] == names
    assert os.listdir() == ["A.npy"]


def test_a_new_process_works_in_float64(system):
    environment = os.environ | {"JAX_ENABLE_X64": "0", "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-m", "jaxhom", "solve", "A.npy", "b.npy", "-o", "x.npy"]
    subprocess.run(command, env=environment, capture_output=True, check=True)
    assert_allclose(np.load("x.npy"), system[2], rtol=1e-12, strict=True)


def test_long_work_shows_the_step_and_the_bracket(monkeypatch):
    said = queue.Queue()
    monkeypatch.setattr(_console, "_LONG", 0.001)
    monkeypatch.setattr(_console.click, "echo", lambda line, err: said.put((line, err)))
    with _console.working("Ranking"):
        assert said.get(timeout=60) == ("Ranking ...", True)
        pair, _ = _radius.perron_pair(np.arange(1.0, 28).reshape(3, 3, 3))
        while f"step {pair.steps}," not in (line := said.get(timeout=60)[0]):
            assert line.startswith("Ranking, step ")
    assert float(line.split()[-2]) < 1e-13


def test_info_prints_its_counts_before_it_computes(run, monkeypatch):
    def out_of_memory(*_):
        raise MemoryError

    Path("H.txt").write_text("a b c\nb c d\n")
    monkeypatch.setattr(_info, "_examine", out_of_memory)
    assert ["edges", "2"] in map(str.split, run("info", "H.txt", status=2).stdout.splitlines())


def test_info_takes_the_radius_of_each_component_in_the_order_of_the_whole(run):
    Path("H.txt").write_text("p q r\na b\na c\n")
    ratio = next(root.real for root in np.roots([2, 4, 0, -2, -1]) if root.real > 0)  # of x at a leaf to x at a
    radius = 2 * (2 * ratio + ratio**2) / 3
    assert radius == pytest.approx((2 * ratio + 1) / 3 / ratio**2)
    assert run("info", "H.txt", "--json").json["bracket"] == pytest.approx([radius, radius], rel=1e-13)
