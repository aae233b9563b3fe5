"""`Grammar`, against closed forms, NLTK and checks in fractions."""

import math
import pickle
from fractions import Fraction

import jax
import numpy as np
import pytest

import jaxhom
from experiments.grammar import Treebank
from jaxhom import Grammar, Status
from tests.checks import assert_close, compilations, relative_error

HALF = Fraction(1, 2)


def mixed(start="S", s=Fraction(3, 4), t=1, c=HALF):
    """S has Z = 1/3. As given, T diverges, C is critical, D depends on C, and E derives nothing."""
    rules = [("S", "S S", s), ("S", "a", 1 - s), ("S", "E T", 0), ("T", "T T", t), ("T", "b", 1)]
    rules += [("C", "C C", c), ("C", [], HALF), ("D", "C x C", 2), ("D", "S", 3), ("E", "E e", 1)]
    return Grammar(rules, start)


def stacked(p, levels=20):
    rules = [(k, [k, k], p) for k in range(levels)] + [(k, [k + 1], 1 - p) for k in range(levels)]
    return Grammar(rules)


def P(grammar, x):
    sums = dict.fromkeys(grammar.symbols, 0)
    for left, right, weight in grammar.rules:
        sums[left] += Fraction(weight) * math.prod(x[symbol] for symbol in right if symbol in x)
    return sums


def test_each_symbol_gets_its_own_answer():
    grammar = mixed("D")
    assert grammar.symbols == ("D", "S", "T", "C", "E") and grammar.rules[0] == ("S", ("S", "S"), 0.75)
    assert grammar.weights.tolist() == [0.75, 0.25, 0, 1, 1, 0.5, 0.5, 2, 3, 1]
    solution = mixed().solve()
    assert solution.status == Status.NO_FINITE_SOLUTION
    np.testing.assert_allclose(solution.x, [1 / 3, np.inf, np.nan, np.nan, 0], rtol=1e-15)
    assert pickle.loads(pickle.dumps(grammar)).rules == grammar.rules


@pytest.mark.thorough
def test_rounding_the_weights_makes_no_loop_diverge():
    def loop(gap):
        return Grammar([("S", "S a", 0.7), ("S", "S b", Fraction(3, 10) - gap), ("S", "c", Fraction(1, 10**30))])

    assert loop(0).solve().x == np.inf and np.isnan(loop(Fraction(1, 10**30)).solve().x)
    assert loop(Fraction(1, 10**30)).enclose() == {"S": (1, 1)}


@pytest.mark.thorough
def test_the_solves_behind_exact_answers_round_the_exact_weights():
    critical = [("C", "C C", HALF), ("C", "c", HALF)]
    with pytest.raises(jaxhom.SolveError, match="too near to being critical"):  # Z is 1e30, and not infinite
        Grammar([("S", "S C", 1 - Fraction(1, 10**30)), ("S", "s", 1), *critical]).enclose()
    lower, upper = Grammar([("S", "S S", np.float32(0.7)), ("S", "a", np.float32(0.3))]).enclose()["S"]
    assert lower < Fraction(3, 7) < upper < lower + 1e-12


def test_traced_weights_and_expected_counts():
    """Under Z = 1/3, a tree has the rules S S and a with the probabilities 1/4 and 3/4."""
    grammar = mixed()
    weights = np.array([grammar.weights] * 4)
    weights[1, 0], weights[2, :2], weights[3, 1] = 2, [0.125, 1.5], -0.25
    counts = jax.jit(jax.vmap(grammar.expected_counts))(weights)
    assert_close(counts[::2], [[0.5, 1.5, *[0] * 8]] * 2, 1e-14)
    assert np.isnan(counts[1::2]).all()


@pytest.mark.thorough
def test_a_sum_of_rules_hides_no_bad_weight():
    grammar = Grammar([("S", "a", 1), ("S", "b", 1), ("S", "S a", 0.25), ("S", "a S", 0.25)])
    assert_close(grammar.solve(np.array([1, 2, 0.5, 0.25])).x, [12], 1e-14)
    for bad, status in [(-0.125, Status.NEGATIVE_ENTRY), (np.nan, Status.NON_FINITE), (1e-320, Status.OUT_OF_RANGE)]:
        assert grammar.solve(np.array([1, bad, 0.25, 0.25])).status == status
    with compilations() as compiled:
        grammar.solve(np.array([1, 3, 0.5, 0.125]))
    assert not compiled
    with jax.enable_x64(False):
        assert Grammar([("S", "a", 1e-60), ("S", "S a", 0.5)]).solve().status == Status.OUT_OF_RANGE


@pytest.mark.thorough
def test_many_rules_of_one_shape_add_up_within_the_bound():
    grammar = Grammar([*(("S", [f"word {k}"], 1) for k in range(40_000)), ("S", "S a", 1), ("A", "S", 1)])
    weights = np.append(np.full(40_000, 0.1), [0.5, 1]).astype(np.float32)
    solution = grammar.solve(weights)
    assert relative_error(solution.x, [80_000 * float(weights[0])] * 2) <= solution.error_bound < 1e-5


def test_the_normalised_grammar():
    normal = mixed().normalised()
    assert normal.symbols == ("S", "C", "D") and normal.is_consistent()
    assert_close(normal.weights, [1 / 4, 3 / 4, 1 / 2, 1 / 2, 2 / 3, 1 / 3], 1e-15)
    for start, cause in [("T", "infinite"), ("E", "0")]:
        with pytest.raises(jaxhom.SolveError, match=f"total weight of '{start}' is {cause}"):
            mixed(start).normalised()


@pytest.mark.parametrize("c", [HALF, Fraction(3, 8)])
def test_anyone_can_check_an_enclosure(c):
    grammar = mixed(c=c)
    ends = grammar.enclose()
    assert ends.pop("T") == (0, math.inf) and ends["E"] == (0, 0)
    lower, upper = ({symbol: pair[k] for symbol, pair in ends.items()} | {"T": 0} for k in (0, 1))
    C = 1 if c == HALF else Fraction(2, 3)
    for symbol, Z in {"S": Fraction(1, 3), "C": C, "D": 2 * C**2 + 1}.items():
        assert type(lower[symbol]) is Fraction and Z - 1e-12 < lower[symbol] <= Z <= upper[symbol] < Z + 1e-12
        assert P(grammar, lower)[symbol] >= lower[symbol] and P(grammar, upper)[symbol] <= upper[symbol]


def test_there_is_no_enclosure_just_beyond_the_critical_weight():
    rules = [
        rule._replace(weight=HALF + Fraction(1, 10**30)) if rule[:2] == ("S", ("a",)) else rule
        for rule in mixed(s=HALF).rules
    ]
    with pytest.raises(jaxhom.SolveError, match="no enclosure"):
        Grammar(rules).enclose()


@pytest.mark.thorough
def test_an_enclosure_beside_an_underflow():
    ends = Grammar([("S", "A A", 1), ("S", "s", 0.1), ("A", "B B", 1), ("B", "b", 1e-200)]).enclose()
    assert (
        ends["S"][0] < Fraction(1, 10) < ends["S"][1] and ends["A"][0] <= Fraction(1, 10**400) < ends["A"][1] < 1e-290
    )


def test_consistency_is_exact():
    assert stacked(HALF).is_consistent() and stacked(HALF - Fraction(1, 10**30)).is_consistent()
    assert not stacked(HALF + Fraction(1, 10**30)).is_consistent()
    assert stacked(0.3).is_consistent() and stacked(0.5 - 2**-53).is_consistent()
    assert not Grammar([("S", "S", 1)]).is_consistent()
    assert not Grammar([("S", "a", 0.9), ("S", "A", 0.1), ("A", "a", 0)]).is_consistent()
    assert Grammar([("S", "a", 1), ("S", "A", 0), ("A", "A A", 1)]).is_consistent()
    with pytest.raises(ValueError, match=r"'S' add up to 1 - 1e-16, not to 1"):
        Grammar([("S", word, 1 / 3) for word in "abc"]).is_consistent()


@pytest.mark.parametrize("n", [2, 8, 9, 40])
def test_consistency_of_one_component_against_a_chosen_eigenvector(n):
    """Each symbol i has two children j with a chance that makes P′(1) v = ρ v."""
    rng = np.random.default_rng(n)
    for v in (rng.integers(10, 19, n).tolist(), [1] * n):
        children = [[(i + 1) % n, int(rng.integers(n))] for i in range(n)]
        for excess in (0, *(sign * Fraction(1, 10**digits) for sign in (1, -1) for digits in (2, 40))):
            chances = [(1 + excess) * Fraction(v[i], v[j] + v[k]) for i, (j, k) in enumerate(children)]
            rules = [rule for i, p in enumerate(chances) for rule in [(i, children[i], p), (i, "a", 1 - p)]]
            assert Grammar(rules).is_consistent() == (excess <= 0)


def test_from_counts_and_from_nltk():
    nltk = pytest.importorskip("nltk")
    counted = Grammar.from_counts([("S", "S S", 1), ("S", "a", 2), ("A", "a", 0)])
    assert [rule.weight for rule in counted.rules] == [Fraction(1, 3), Fraction(2, 3), 0]
    grammar = Grammar.from_nltk(nltk.PCFG.fromstring("%start S\nN -> 'N' [1.0]\nS -> N 'runs' [0.7] | V [0.3]"))
    assert grammar.rules == (("N", ("'N'",), 1), ("S", ("N", "runs"), 0.7), ("S", ("V",), 0.3), ("V", (), 0))
    assert grammar.start == "S" and not grammar.is_consistent()
    with pytest.raises(TypeError, match="needs a PCFG"):
        Grammar.from_nltk(nltk.CFG.fromstring("S -> 'a'"))


@pytest.mark.parametrize(
    ("rules", "error", "words"),
    [
        ([], ValueError, "at least one rule"),
        ("S -> a [1]", TypeError, "jaxhom.load"),
        ([("S", "a")], TypeError, r"rules\[0\] must be \(left"),
        ([("S", "a", 1), ("S", "a", -0.5)], ValueError, r"rules\[1\] has the weight -0.5"),
        ([("S", "a", math.nan)], ValueError, "must be finite"),
        ([("S", "a", Fraction(1, 10**400))], ValueError, "range of float64"),
        ([("S", "a", 10**400)], ValueError, "range of float64"),
        ([("S", "a", "1")], TypeError, "an int, a float or a Fraction"),
        ([("S", "aSb", 1)], ValueError, "one symbol or several"),
        ([("S", 3, 1)], TypeError, "list of symbols"),
    ],
)
def test_wrong_rules(rules, error, words):
    with pytest.raises(error, match=words):
        Grammar(rules)


def test_a_wrong_start_and_wrong_weights():
    with pytest.raises(ValueError, match="'a' is the left side of no rule"):
        mixed("a")
    with pytest.raises(ValueError, match=r"shape \(2, 10\), but the rules need \(10,\); for a batch use jax.vmap"):
        mixed().solve(np.ones((2, 10)))


@pytest.mark.thorough
def test_the_grammar_of_the_gum_corpus(shared):
    gum = Treebank.read(shared / "data" / "grammars" / "gum-rules.tsv")

    def total(z):
        solution = gum.solve(z)
        return solution.x[0], solution.status

    critical = 1.0113260941  # mpmath finds a solution at 1e-10 below, and none at 1e-10 above
    z = np.array([1, critical - 1e-6, critical - 1e-9, critical + 1e-9, critical + 1e-6])
    (Z, status), length = jax.jit(jax.vmap(jax.value_and_grad(total, has_aux=True)))(z)
    assert abs(Z[0] - 1) < 1e-12 and abs(length[0] - 17.6374877479) < 1e-10
    assert status.tolist() == [Status.SUCCESS] * 3 + [Status.NO_FINITE_SOLUTION] * 2
    assert relative_error(gum.grammar.expected_counts(), gum.counts / 13_263) < 1e-11
    assert gum.grammar.is_consistent() and all(low < 1 < high for low, high in gum.grammar.enclose().values())
