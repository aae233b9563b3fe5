"""Grammars in files, as people type them and as NLTK and spreadsheets save them."""

import gzip
from fractions import Fraction
from pathlib import Path

import pytest

import jaxhom

RULES = (
    ("S", ("NP", "runs"), Fraction(7, 10)),
    ("S", ("New York",), Fraction(3, 10)),
    ("NP", ("café",), 1250),
    ("NP", (), Fraction(1, 4)),
)
NLTK = "S -> NP 'runs' [0.7] | 'New York' [0.3]\nNP -> \"café\" [1250] | [0.25]\n"
TABLE = '0.7\tS\tNP "runs"\n0.3\tS\t"New York"\n1250\tNP\t"café"\n0.25\tNP\t\n'


@pytest.mark.parametrize(
    "content",
    [
        NLTK,
        TABLE,
        NLTK.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(TABLE.encode(), mtime=0),  # the bytes are in the test's name, which all workers must agree on
        "# toy\n\nS->NP 'runs'[.7]  # first\n  | ‘New York’ [ 3/10 ]\nNP → \\\n 'cafe\u0301' [1.25e3]|[0,25]",
        "0.7 S --> NP 'runs'  # first\n0.3 S --> 'New York'\n1250 NP --> 'café'\n0.25 NP -->\n",
        "0.7: S -> NP 'runs'\n0.3:S -> 'New York'\n1250: NP -> 'café'\n1/4: NP ->\n",
        "count\tleft\tright\n" + TABLE.replace("0.", "0,").replace("1250", "1 250"),
        '0.7\tS\t"NP ""runs"""\n0.3\tS\t"""New York"""\n1250\tNP\t"""café"""\n0.25\tNP\t\n',
        'weight;lhs;rhs\n0,7;S;"NP ""runs"""\n0,3;S;"""New York"""\n1250;NP;"""café"""\n0,25;NP;\n',
    ],
)
def test_one_grammar_in_many_forms(put, content):
    grammar = jaxhom.load(put("rules.txt", content), kind="grammar")
    assert grammar.rules == RULES and grammar.start == "S"


def test_a_grammar_is_known_by_its_content(put):
    for text in (NLTK, TABLE, "0.5 S -> S a\n0.5 S -> a\n"):
        assert isinstance(jaxhom.load(put("rules.txt", text)), jaxhom.Grammar)
        assert isinstance(jaxhom.load("rules.txt", kind="hypergraph"), jaxhom.HypergraphTensor)
    for text in (
        '1\tred\t"fox, owl"\n2\tblue\t"owl, elk"\n',
        '1 fox owl\n2 owl "sea bat"\n3 elk cod\n',
    ):
        assert isinstance(jaxhom.load(put("edges.txt", text)), jaxhom.HypergraphTensor)


def test_a_grammar_with_a_bad_first_line_is_not_taken_for_edges(put):
    for first, words in [("My grammar", "--skip-rows"), ("S -> NP VP", "must end with its weight")]:
        with pytest.raises(ValueError, match=f"line 1: .*{words}"):
            jaxhom.load(put("rules.txt", f"{first}\n{NLTK}"))


def test_symbols_stay_text(put, caplog):
    text = "%start 1\n1 NA -> 1 nan\n1 1 -> NA # '' 007\n1 # -> '#'\n1 '' -> `` 'NA'\n"
    grammar = jaxhom.load(put("rules.txt", text), kind="grammar")
    assert grammar.symbols == ("1", "NA", "#", "''")
    assert [rule.right for rule in grammar.rules] == [("1", "nan"), ("NA", "#", "''", "007"), ("'#'",), ("``", "'NA'")]
    assert "are terminals, although some have quotes" in caplog.text


def test_a_bare_symbol_without_rules(put, caplog):
    assert jaxhom.load(put("rules.txt", "S -> a S [0.5] | b [0.5]")).symbols == ("S",) and not caplog.text
    grammar = jaxhom.load(put("rules.txt", "S -> 'a' S [0.5]\nS -> VP [0.5]"))
    assert grammar.rules[-1] == ("VP", (), 0) and "line 2: took it that symbols" in caplog.text


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("S -> a [-0.5]", "-0.5 is negative"),
        ("−2 S -> a", "−2 is negative"),
        ("S -> a", "must end with its weight"),
        ("S -> a [0.5] b", "must end with its weight"),
        ("S -> a | b [0.5]", "must end with its weight"),
        ("S -> a [0.5] |", "must end with its weight"),
        ("S -> a [half]", "'half' is not a number"),
        ("S -> a [nan]", "'nan' is not a number"),
        ("S -> a [1/0]", "'1/0' is not a number"),
        ("S -> a [1e999999999]", "range of float64"),
        ("S -> a [1e-400]", "range of float64"),
        ("S -> a [1,250]", "may start the decimals or group thousands"),
        ("S -> 'a [0.5]", "not closed"),
        ("'S' -> a [0.5]", "in quotes"),
        ("0.5 S -> a | b", "'|' is out of place"),
        ("0.5 S -> a [0.5]", "out of place"),
        ("0.5 S NP -> a", "only some rules have an arrow"),
        ("0.5 S -> 's S dogs'", "one terminal or several symbols"),
        ("S NP VP", "is no rule"),
        ("#DIV/0!\tS -> a", "is no rule"),
        ("%start T", "'T' has no rule"),
        ("1 S -> " + "S " * 257, "over 256 nonterminals.*max_bytes"),
    ],
)
def test_a_bad_line_is_named(put, line, words):
    with pytest.raises(ValueError, match=f"rules.txt, line 3: .*{words.replace('|', '[|]')}"):
        jaxhom.load(put("rules.txt", f"S -> S S [0.5]\n\n{line}\n"), kind="grammar")


def test_limits_and_other_files(put):
    with pytest.raises(ValueError, match="a grammar of this length needs"):
        jaxhom.load(put("rules.txt", NLTK), max_bytes=1000)
    with pytest.raises(ValueError, match="holds no rule"):
        jaxhom.load(put("rules.txt", "# nothing\n"), kind="grammar")
    jaxhom.save("x.npy", [1.0])
    with pytest.raises(ValueError, match="holds no grammar"):
        jaxhom.load("x.npy", kind="grammar")


def test_what_is_saved_reads_back():
    nltk = pytest.importorskip("nltk")
    rules = [
        ("NP", ["'NP'", "it's"], 1),
        ("S", ["NP", "a | b"], Fraction(1, 10**20)),
        ("S", [], 1 - Fraction(1, 10**20)),
    ]
    jaxhom.save("rules.pcfg", jaxhom.Grammar(rules, "S"))
    loaded, theirs = jaxhom.load("rules.pcfg"), nltk.PCFG.fromstring(Path("rules.pcfg").read_text())
    assert loaded.rules == jaxhom.Grammar([*rules[1:], rules[0]]).rules and loaded.start == "S"
    assert [rule[:2] for rule in jaxhom.Grammar.from_nltk(theirs).rules] == [rule[:2] for rule in loaded.rules]

    odd = jaxhom.Grammar([("#", ["|", ",", "->"], Fraction(1, 3)), (",", ["[1]", "#", "1"], 2), ("1", ["''"], 1)])
    jaxhom.save("odd.txt.gz", odd)
    assert jaxhom.load("odd.txt.gz").rules == odd.rules
    with pytest.raises(ValueError, match="'a b' cannot be written"):
        jaxhom.save("odd.txt", jaxhom.Grammar([("a b", [], 1)]))
    with pytest.raises(ValueError, match=r"not as \.npz"):
        jaxhom.save("odd.npz", odd)
