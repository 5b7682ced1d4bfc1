import itertools
import math

import numpy as np
import pytest
from toy_grammars import BEGINNING, TOYS, Toy, enumerate_strings

from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.stochastic.parser import Beam, Parser, events_of

LONGEST = 4
STRINGS = ["".join(letters) for size in range(1, LONGEST + 1) for letters in itertools.product("ab", repeat=size)]


def parse(toy, evidence):
    """Return the probability of a prefix, that of it as a whole string, and that of it with each next terminal."""
    steps = list(Parser(toy).prefixes("S", BEGINNING, evidence))
    if len(steps) < len(evidence):
        return 0.0, 0.0, {"a": 0.0, "b": 0.0}
    prefix, column = math.exp(steps[-1][0]), steps[-1][1]
    return prefix, prefix * column.finished[0], {letter: prefix * column.expected.get(letter, 0.0) for letter in "ab"}


def hard(string):
    return [{letter: 1.0} for letter in string]


@pytest.fixture(scope="module", params=TOYS)
def enumerated(request):
    toy = Toy(TOYS[request.param])
    return toy, *enumerate_strings(toy, LONGEST)


def test_prefixes_ends_and_predictions_match_enumeration(enumerated):
    toy, prefixes, strings = enumerated
    assert sum(strings[string] for string in STRINGS) > 0.4
    for string in STRINGS:
        prefix, whole, following = parse(toy, hard(string))
        assert (prefix, whole) == pytest.approx((prefixes[string], strings[string]), abs=1e-10), string
        assert following == pytest.approx({letter: prefixes[string + letter] for letter in "ab"}, abs=1e-10), string


def test_soft_terminals_sum_over_the_hard_strings(enumerated):
    toy, prefixes, strings = enumerated
    evidence = [dict(zip("ab", row, strict=True)) for row in np.random.default_rng(0).uniform(0.1, 2, (LONGEST, 2))]
    weights = {s: math.prod(map(dict.get, evidence, s)) for s in STRINGS if len(s) == LONGEST}
    prefix, whole, following = parse(toy, evidence)
    assert prefix == pytest.approx(sum(weight * prefixes[s] for s, weight in weights.items()))
    assert whole == pytest.approx(sum(weight * strings[s] for s, weight in weights.items()))
    assert following["b"] == pytest.approx(sum(weight * prefixes[s + "b"] for s, weight in weights.items()))


def random_table(rng):
    """Rules that differ after each terminal, with cycles of every kind. Most stop, so the grammar is consistent."""
    sides = ["", "S", "T", "ST", "TS", "SS", "aS", "bT", "aTS", "TST"]
    table = {}
    for key in ("S", "T", "S|a", "T|a", "S|b", "T|b"):
        chosen = ["a", "b", *map(str, rng.choice(sides, 3, replace=False))]
        table[key] = dict(zip(chosen, [*0.7 * rng.dirichlet([2, 2]), *0.3 * rng.dirichlet([2, 2, 2])], strict=True))
    return table


def as_scfg(genlm, toy):
    """Return the SCFG whose nonterminals are (X, the terminal before it, its last terminal)."""
    scfg, contexts = genlm.CFG(genlm.Float, "start", {"a", "b"}), (BEGINNING, "a", "b")
    for before in contexts:
        scfg.add(1.0, "start", ("S", BEGINNING, before))
        for symbol in "ST":
            for p, terminal, rest, _, _ in toy.rules(symbol, before):
                for ends in itertools.product(contexts, repeat=len(rest)):
                    joints = (terminal or before, *ends)
                    scfg.add(p, (symbol, before, joints[-1]), *(terminal or ""), *zip(rest, joints, ends, strict=False))
    return scfg.trim()


@pytest.mark.parametrize("seed", range(6))
def test_random_grammars_match_genlm(monkeypatch, seed):
    genlm, rng = pytest.importorskip("genlm.grammar"), np.random.default_rng(seed)
    # genlm's default solver stops at a cap on its iterations, short of these grammars' sums. Its plain one converges.
    monkeypatch.setattr(genlm.CFG, "agenda", lambda cfg: cfg.naive_bottom_up(tol=1e-13))
    toy = Toy(random_table(rng))
    scfg = as_scfg(genlm, toy)
    prefixes = genlm.Earley(scfg.prefix_grammar)
    string = tuple(map(str, rng.choice(["a", "b"], 7)))
    for size in range(1, len(string) + 1):
        prefix, whole, following = parse(toy, hard(string[:size]))
        assert prefix == pytest.approx(prefixes(string[:size]), rel=1e-6)
        assert whole == pytest.approx(scfg(string[:size]), rel=1e-6)
        assert following["a"] == pytest.approx(prefixes((*string[:size], "a")), rel=1e-6)


def test_a_long_string_does_not_underflow_and_right_recursion_makes_no_call():
    steps = list(Parser(Toy(TOYS["right recursion"])).prefixes("S", BEGINNING, hard("b" * 3000)))
    assert steps[-1][0] == pytest.approx(3000 * math.log(0.3))
    assert [call for _, _, call in steps[-1][1].waiting] == [None]


def test_a_column_is_not_changed_by_the_routes_that_go_on_from_it():
    parser = Parser(Toy(TOYS["both recursions"]))
    *_, (_, fork) = parser.prefixes("S", BEGINNING, hard("ab"))
    first = parser.scan(fork, {"a": 1.0})
    parser.scan(parser.scan(fork, {"b": 1.0}), {"a": 1.0})
    again = parser.scan(fork, {"a": 1.0})
    assert (again.expected, again.finished) == (first.expected, first.finished)


def test_a_beam_keeps_the_likeliest_states():
    parser = Parser(Toy({"S": {"aA": 0.6, "aB": 0.3, "aC": 0.1}, "A": {"a": 1}, "B": {"b": 1}, "C": {"c": 1}}))
    first = parser.begin("S", BEGINNING)
    for beam, kept in {Beam(0, 0, 9): "abc", Beam(0, 0, 2): "ab", Beam(0.2, 0, 9): "ab", Beam(0, 0.6, 9): "a"}.items():
        assert set(parser.scan(first, {"a": 1.0}, beam=beam).expected) == set(kept)


def test_the_trace_is_of_the_likeliest_derivation():
    class Noting(Toy):
        def rules(self, symbol, context):
            return [rule._replace(note=rule.source) for rule in super().rules(symbol, context)]

    toy = Noting({"S": {"AB": 0.4, "BA": 0.6}, "A": {"a": 0.9, "b": 0.1}, "B": {"a": 0.5, "b": 0.5}})
    *_, (_, column) = Parser(toy).prefixes("S", BEGINNING, hard("ab"))
    assert [event.note for event in events_of(column.finished[2])] == [("A", "a"), ("B", "b")]


def test_a_cycle_that_never_gives_a_terminal_is_refused_or_reported():
    toy, faults = Toy({"S": {"SA": 1.0}, "A": {"a": 1}}), []
    with pytest.raises(RuleError, match="S is endless"):
        Parser(toy).begin("S", BEGINNING)
    assert Parser(toy, faults.append).begin("S", BEGINNING).expected == {}
    assert len(faults) == 1
