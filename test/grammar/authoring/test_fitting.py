import math

import numpy as np
import pytest

from cscfg_tracker_ros.grammar.authoring.fitting import WeightFitter
from cscfg_tracker_ros.grammar.authoring.reweighting import changes, reweighted
from cscfg_tracker_ros.grammar.authoring.sampler import sample_roads, start_contexts
from cscfg_tracker_ros.roadmap.grid import grid

SMALL = grid(3, 3, 100)


def samples(kind, count):
    rng, vertices = np.random.default_rng(1), range(len(kind.grammar.geography.roadmap.vertices))
    contexts = [context for vertex in vertices for context in start_contexts(kind, vertex)]
    return [sample_roads(kind, contexts, rng) for _ in range(count)]


def fitted(kind, routes, prior=0.0):
    fitter = WeightFitter(kind, routes)
    factors, history, _ = fitter.fit(prior=prior, rounds=100)
    return changes(fitter.free, factors), history


def test_weights_are_recovered_although_the_map_hides_some_turns(rules):
    """At the map's edge a turn is often missing, so the shares of the turns made are not the weights."""
    text = "Start -> any Go\nGo -> left Go [{}] | right Go [{}] | straight Go [{}] | nothing [{}]"
    truth = [0.1, 0.2, 0.65, 0.05]
    found, history = fitted(rules(text.format(*[0.25] * 4), SMALL), samples(rules(text.format(*truth), SMALL), 400))
    assert [change.new for change in found] == pytest.approx(truth, rel=0.12)
    assert history[-1] > history[0] + 100


def test_a_hidden_choice_is_recovered_and_the_likelihood_never_falls(rules):
    """`any` and `straight` can drive the same road, so no route shows which rule made it."""
    text = "Start -> any Go\nGo -> any Go [{}] | straight Go [{}] | nothing [{}]"
    truth = [0.25, 0.65, 0.1]
    found, history = fitted(rules(text.format(0.7, 0.05, 0.25), SMALL), samples(rules(text.format(*truth), SMALL), 400))
    assert [change.new for change in found] == pytest.approx(truth, abs=0.04)
    assert len(history) > 5
    assert np.diff(history).min() > -1e-9


def test_with_no_rival_missing_the_weights_are_the_relative_frequencies(rules, roads):
    routes = [roads([1, 2, 3, 4]), roads([1, 2]), roads([9, 10, 11])]
    found, _ = fitted(rules("Start -> any Start [0.1] | any [0.9]"), routes)
    assert [change.new for change in found] == [0.5, 0.5]


def test_the_prior_keeps_an_unused_alternative_possible(rules, roads):
    kind, routes = rules("Start -> any [0.5] | any any [0.5]"), [roads([1, 2])] * 9
    assert [change.new for change in fitted(kind, routes, prior=0.5)[0]] == pytest.approx([0.95, 0.05])
    assert 0 < fitted(kind, routes)[0][1].new < 1e-6


FORMS = """\
# Every way to write a weight. → is an arrow.
use laps
let p = 0.5

Start → any Go(1)   # no rival
Go(n) -> left Go(n + 1) say "a # in text"   # none is written
       | right Go(n) [p]
       | straight Go(n) [ 2 / n each ]  # a leading number
       # a comment between alternatives
       | back Go(n)
         [(n > 1) + 0.1 each] if n < 9
       | Lap(b) for b in blocks [(p)]
       | named("Nowhere") [7]
       | nothing
"""


def test_the_written_file_has_the_likelihood_that_was_reported_and_keeps_its_comments(rules, probability):
    routes = samples(rules(FORMS.replace("p = 0.5", "p = 2"), wrong_turn=0), 40)
    kind = rules(FORMS, wrong_turn=0)
    found, history = fitted(kind, routes, prior=0.5)
    text = reweighted(FORMS, found, "first")
    new = rules(text, wrong_turn=0)
    assert history[0] == pytest.approx(sum(math.log(probability(kind, route)) for route in routes))
    assert history[-1] == pytest.approx(sum(math.log(probability(new, route)) for route in routes), abs=0.01)
    assert len(found) == 6
    for before, after in zip(FORMS.splitlines(), text.splitlines()[1:], strict=True):
        assert after.partition("  # ")[2] == before.partition("  # ")[2]
        assert after == before or "[" in after
    assert '| named("Nowhere") [7]\n' in text

    again = reweighted(text, fitted(new, routes[:10], prior=0.5)[0], "second")
    assert (again.count("*"), again.count("\n"), "first" in again) == (text.count("*"), text.count("\n"), False)


def test_a_class_that_begins_with_a_u_turn_is_led_in_by_one_road(rules, roads):
    kind = rules("Start -> back Start [0.5] | back [0.5]")
    assert all(len(route) > 1 and len(set(route)) == 2 for route in samples(kind, 10))
    routes = [roads([1, 2, 1]), roads([1, 2, 1, 2, 1]), roads([1, 2, 1, 8])]
    assert WeightFitter(kind, routes).unparsed == {2: 2}
    assert [change.new for change in fitted(kind, routes)[0]] == [0.5, 0.5]
