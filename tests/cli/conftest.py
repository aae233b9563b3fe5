import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from jaxhom.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    """Run a command in this process. With --json, what it printed is in `.json`."""

    def not_json(word):
        raise AssertionError(f"{word} is not JSON")

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and status != 2:
            result.json = json.loads(result.stdout, parse_constant=not_json)
        return result

    return run


@pytest.fixture
def system():
    """An unsymmetric A and a b made from a chosen x, also in A.npy and b.npy."""
    rng = np.random.default_rng(0)
    A = -rng.random((3, 3, 3))
    A[np.diag_indices(3, 3)] = 20 + rng.random(3)
    x = np.array([1.0, 1.25, 0.75])
    np.save("A.npy", A)
    np.save("b.npy", A @ x @ x)
    return A, A @ x @ x, x


@pytest.fixture
def same_keys():
    """Whether a result has every key of the kept sample of version 1, with a value of the same type."""

    def same_keys(result, command):
        kept = json.loads((Path(__file__).parent / "samples" / f"{command}-1.json").read_text())
        return {key: type(result.get(key)) for key in kept} == {key: type(value) for key, value in kept.items()}

    return same_keys
