import math

import numpy as np
import pytest
from toy_grammars import BEGINNING, TOYS, Toy, enumerate_strings

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.authoring import parse_forest as module
from cscfg_tracker_ros.grammar.authoring.parse_forest import ParseForest

STRINGS = ["a", "ab", "aba", "bab", "abb", "ab"]


def expect(forest):
    return forest.expect(np.log([choice.rule.probability for choice in forest.choices]))


@pytest.mark.parametrize("name", TOYS)
def test_the_likelihood_is_that_of_enumeration_and_the_counts_are_its_gradient(name):
    toy = Toy(TOYS[name])
    _, strings = enumerate_strings(toy, 3)
    forest = ParseForest(toy, "S", [BEGINNING + string for string in STRINGS])
    likelihood, uses = expect(forest)
    assert set(forest.unparsed) == {index for index, string in enumerate(STRINGS) if not strings[string]}
    assert likelihood == pytest.approx(sum(math.log(strings[string]) for string in STRINGS if strings[string]))

    side, p = next(iter(TOYS[name]["S"].items()))
    _, nudged = enumerate_strings(Toy(TOYS[name] | {"S": TOYS[name]["S"] | {side: p * math.exp(1e-5)}}), 3)
    slope = sum(math.log(nudged[string] / strings[string]) for string in STRINGS if strings[string]) / 1e-5
    counted = sum(use for use, choice in zip(uses, forest.choices, strict=True) if choice.rule.source == ("S", side))
    assert counted == pytest.approx(slope, rel=1e-3, abs=1e-4)


def test_a_long_string_does_not_underflow():
    likelihood, uses = expect(ParseForest(Toy(TOYS["right recursion"]), "S", [BEGINNING + "b" * 1000 + "a"]))
    assert likelihood == pytest.approx(1001 * math.log(0.3))
    assert uses.sum() == pytest.approx(1001)


def test_a_string_with_no_parse_says_how_far_it_got():
    assert ParseForest(Toy(TOYS["right recursion"]), "S", ["^abca", "^ab", "^a"]).unparsed == {0: 2, 1: 2}


def test_too_many_parses_are_refused(monkeypatch):
    monkeypatch.setattr(module, "MAX_EDGES", 500)
    with pytest.raises(InputError, match="too many at route 2"):
        ParseForest(Toy(TOYS["both recursions"]), "S", ["^aa", "^" + "a" * 30])
