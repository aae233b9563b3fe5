"""`jaxhom grammar`, and what the other commands say of a grammar."""

from fractions import Fraction
from pathlib import Path

import pytest

import jaxhom


@pytest.fixture(autouse=True)
def rules(in_empty_folder):
    Path("S.txt").write_text("3 S -> S S\n1 S -> a\n")


def test_counts_with_a_proof_and_the_normalised_grammar(run, same_keys):
    result = run("grammar", "S.txt", "--counts", "--verify", "--json", "-o", "normal.pcfg").json
    assert same_keys(result, "grammar") and result["consistent"] is False
    assert abs(result["total_weights"]["S"] - 1 / 3) < 1e-15
    assert Fraction(result["lower"]["S"]) < Fraction(1, 3) < Fraction(result["upper"]["S"])
    assert jaxhom.load("normal.pcfg").weights.tolist() == pytest.approx([0.25, 0.75], abs=1e-15)
    assert "yes: proved that Z = 1" in run("grammar", "normal.pcfg", "--verify").stdout


def test_a_divergent_grammar_is_not_written(run):
    result = run("grammar", "S.txt", "--verify", "--json", "-o", "normal.pcfg", status=1)
    assert result.json["total_weights"] == {"S": None} and result.json["infinite"] == ["S"]
    assert not result.json["verified"] and "was not written" in result.stderr and not Path("normal.pcfg").exists()


def test_each_symbol_is_told_apart_and_stays_text(run):
    rules = [
        "0.5 [b] -> [b] [b]",
        "0.5 [b] -> a",
        "1 007 -> 007 007",
        "1 007 ->",
        "1 \x1b[2J -> \x1b[2J",
        "2 NA -> [b]",
    ]
    Path("parts.txt").write_text("\n".join(rules))
    result = run("grammar", "parts.txt", "--start", "NA", status=1)
    rows = [" ".join(line.split()) for line in result.stdout.splitlines()[-4:]]
    assert rows == ["NA 2.0", "[b] 1.0", "007 inf diverges", r"\x1b[2J 0.0 derives nothing"]
    assert "the total weight of 007 diverges" in result.stderr


def test_wrong_calls(run):
    assert "no rule has the start symbol 'a'" in run("grammar", "S.txt", "--start", "a", status=2).stderr
    assert "it is an input" in run("grammar", "S.txt", "-o", "S.txt", status=2).stderr
    assert "not as .json" in run("grammar", "S.txt", "-o", "S.json", status=2).stderr
    for command in (["centrality", "S.txt"], ["convert", "S.txt", "S.npz"]):
        assert "give it to 'jaxhom grammar'" in run(*command, status=2).stderr


def test_info_knows_a_grammar(run):
    result = run("info", "S.txt", "--json").json
    assert [result[key] for key in ("kind", "order", "n", "rules", "terminals", "start")] == [
        "grammar",
        3,
        1,
        2,
        1,
        "S",
    ]


@pytest.mark.thorough
def test_the_gum_corpus(run, shared):
    file = shared / "data" / "grammars" / "gum-rules.tsv"
    result = run("grammar", file, "--counts", "--verify", "--json").json
    assert result["consistent"] and result["total_weights"]["ROOT"] == pytest.approx(1, abs=1e-13)
    assert run("info", file, "--json").json["kind"] == "grammar"
