"""Each word at vertex 17 of the 6 x 6 grid, (200, 200), after driving east from vertex 16."""

import math
import re
from pathlib import Path

import pytest

from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.language.measures import Condition
from cscfg_tracker_ros.grammar.language.stretch_words import STRETCH_WORDS
from cscfg_tracker_ros.grammar.language.vocabulary import WORDS
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

ZONES = {"gate 10": [200, 500, 10], "gate 2": [300, 200, 10], "yard": [210, 210, 290, 305]}
MAP = load_roadmap(Settings().with_values({"map": {"source": "grid:6x6:100", "zones": ZONES}}).map)
NORTH, EAST, SOUTH, WEST = "24", "18", "10", "16"
HALFWAY = math.exp(-((45 / 25) ** 2) / 2)

# b is the block north-east of the vertex, and c the one north-west of it.
BLOCKS = "for b in blocks for c in blocks if ahead(c, b, 90) > 50 and same_row(c, b, 90) and room(b, 180) == 2"

ROAD_TESTS = {
    "any": {NORTH: 1, EAST: 1, SOUTH: 1, WEST: 0.03},
    "left": {NORTH: 1},
    "right": {SOUTH: 1},
    "straight": {EAST: 1},
    "back": {WEST: 1},
    "north": {NORTH: 1},
    "east": {EAST: 1},
    "south": {SOUTH: 1},
    "west": {WEST: 1},
    "northeast + north": {NORTH: 1 + HALFWAY, EAST: HALFWAY},
    "southeast": {SOUTH: 1, EAST: 1},
    "southwest": {SOUTH: 1, WEST: 1},
    "northwest": {NORTH: 1, WEST: 1},
    "heading(-360 + 10)": {NORTH: 1},
    'named("avenue 3")': {NORTH: 1, SOUTH: 1},
    'inside("gate 2")': {EAST: 1},
    "around(b)": {NORTH: 1},
    "reaches(b)": {NORTH: 1, EAST: 1},
    "along_row(b, 90)": {NORTH: 1, EAST: 1, WEST: 1},
    'towards("gate 10")': {NORTH: 1, EAST: 0.003, SOUTH: 0.003, WEST: 0.003},
    "away(c)": {EAST: 1, SOUTH: 1, NORTH: math.exp(-4), WEST: math.exp(-4)},
    "bearing": {EAST: 90, SOUTH: 180, WEST: 270},
    "not back and (left or right)": {NORTH: 1, SOUTH: 1},
}

VALUES = {
    "length": 100,
    "at(b) + 2 * at(here) + 4 * at(zone('gate 10'))": 3,
    "passed(c) + 2 * passed(b)": 1,
    "distance('gate 10')": 300,
    "distance(b)": math.hypot(50, 50),
    "roads_left(b, here)": 4,
    "room(b, 90) + 10 * room(c, 270)": 13,
    "ahead(b, c, 90)": -100,
    "same_row(b, c, 0) + 2 * same_row(b, c, 270)": 2,
    "count(zones('gate'))": 2,
    "distance(item(zones('gate'), 1))": 100,
    "abs(-3) + min(1, 2) + max(10, 20) + power(10, 2)": 124,
    "1 + 2 * 3 - 8 / 4 / 2": 6,
    "5 / 0 + power(-1, 0.5)": 0,
    "(1 < 2) + (2 <= 2) + (3 > 2) + (2 >= 3) + (b != c) + (b == b) + ('a' == 'b')": 5,
    "(0.5 and 0.4) + 10 * (0.5 or 0.4) + 100 * (not 0.3)": 75.2,
}


def made(kind, context):
    return kind.grammar.rules(kind.start, context)


def ends(found, roadmap=MAP):
    return {roadmap.roads[rule.terminal].end: rule.probability for rule in found}


@pytest.mark.parametrize("test", ROAD_TESTS)
def test_a_test_prefers_its_roads(rules, roads, test):
    weights = ROAD_TESTS[test]
    found = ends(made(rules(f"Start -> {{{test}}} {BLOCKS}", MAP), *roads([16, 17])))
    assert found == pytest.approx({end: weight / sum(weights.values()) for end, weight in weights.items()})


@pytest.mark.parametrize("expression", VALUES)
def test_a_value(rules, roads, expression):
    (rule,) = made(rules(f"Start -> straight Go({expression}) {BLOCKS}\nGo(x) -> any", MAP), *roads([16, 17]))
    assert rule.rest[0][1] == pytest.approx(VALUES[expression])


def test_axes_are_the_headings_of_a_blocks_streets(rules, roads):
    found = made(rules(f"Start -> left Go(h) {BLOCKS} for h in axes(b)\nGo(h) -> any", MAP), *roads([16, 17]))
    assert sorted(rule.rest[0][1] for rule in found) == [0, 90, 180, 270]


@pytest.mark.parametrize(("items", "count"), [("list(1, 2)", 2), ("blocks", 4), ("zones('gate')", 2), ("axes(b)", 4)])
def test_a_list_may_be_an_argument(rules, roads, items, count):
    kind = rules(f"Start -> Go({items}) {BLOCKS}\nGo(items) -> straight for x in items", MAP)
    (context,) = roads([16, 17])
    assert len(kind.grammar.rules(made(kind, context)[0].rest[0], context)) == count


def test_a_sum_that_keeps_doubling_stays_a_number(rules):
    kind = rules("Start -> Go(1)\nGo(n) -> {1 + heading(n)} Go(n + n) | nothing")
    (rule,) = made(kind, 0)
    for _ in range(1100):
        rule = kind.grammar.rules(rule.rest[0], 0)[0]
    assert 1e20 < rule.rest[0][1] < math.inf


def test_retraces_is_the_way_back_along_a_road(rules, roads, probability):
    kind = rules("Start -> any any any Back(road)\nBack(r) -> retraces(r)")
    assert probability(kind, roads([1, 2, 9, 2, 1])) > 0
    assert probability(kind, roads([1, 2, 9, 2, 3])) == 0


def test_a_transit_holds_no_whole_lap(rules, roads, probability):
    kind = rules("Start -> Go(transit(here))\nGo(way) -> away(way) Go(onward(way)) | nothing")
    assert probability(kind, roads([1, 8, 9, 2, 3])) > 0
    assert probability(kind, roads([1, 8, 9, 2, 1])) == 0


@pytest.mark.parametrize("metres", [30, 1000])
def test_town_ahead_is_one_amid_streets_and_low_at_their_edge(rules, metres):
    roadmap = grid(12, 12, metres)
    kind = rules("Start -> town_ahead [1 each] | nothing", roadmap)

    def weights(column, row):
        here = roadmap.vertices.tolist().index([column * metres, row * metres])
        found = {rule.terminal: rule.probability for rule in made(kind, at_vertex(here))}
        nothing = found.pop(None)
        return {tuple(roadmap.vertices[roadmap.end[road]] / metres): p / nothing for road, p in found.items()}

    assert list(weights(6, 6).values()) == pytest.approx([1, 1, 1, 1])
    beside_the_edge = weights(1, 6)
    assert beside_the_edge[0, 6] == pytest.approx(0.02)
    assert beside_the_edge[2, 6] > 1


def test_town_ahead_needs_no_town(rules):
    roadmap = Roadmap({"a": (0, 0), "b": (100, 0)}, [Road("a", "b")])
    assert ends(made(rules("Start -> town_ahead", roadmap), at_vertex(0)), roadmap) == {"b": 1}


def test_tagged_and_turns_after_a_gap(rules):
    streets = [Road("a", "b", tags={"highway": "primary"}), Road("a", "c", tags={"highway": "service"})]
    roadmap = Roadmap({"a": (0, 0), "b": (100, 0), "c": (0, 100)}, streets)
    assert ends(made(rules('Start -> tagged("highway", "primary")', roadmap), at_vertex(0)), roadmap) == {"b": 1}
    assert ends(made(rules("Start -> left | back", roadmap), at_vertex(0)), roadmap) == {"b": 0.5, "c": 0.5}


def test_a_weight_is_shared_unless_it_is_for_each_and_what_cannot_be_driven_is_dropped(rules, roads):
    context = roads([16, 17])[0]
    shared = ends(made(rules('Start -> {left or right} [2] | straight | named("X") [9]'), context))
    assert shared == pytest.approx({NORTH: 1 / 3, SOUTH: 1 / 3, EAST: 1 / 3})
    each = ends(made(rules('Start -> {left or right} [2 each] | straight | Go [9]\nGo -> named("X")'), context))
    assert each == pytest.approx({NORTH: 0.4, SOUTH: 0.4, EAST: 0.2})


def test_speed_and_stopped_become_soft_conditions(rules, roads):
    (rule,) = made(rules("Start -> {left and speed > 2 and speed < 6 and stopped > 90}"), *roads([16, 17]))
    speed, stopped = rule.terminal.conditions
    assert (speed, stopped) == (Condition("speed", 2, 6), Condition("stopped", 90, math.inf))
    ratios = [speed.likelihood_ratio({"speed": value}) for value in (4, 6, 12)]
    assert ratios == pytest.approx([ratios[0], ratios[0] / 2, 0], rel=0.02, abs=0.01)
    assert ratios[0] > 1
    assert speed.likelihood_ratio({}) == 0


@pytest.mark.parametrize("words", [WORDS, STRETCH_WORDS], ids=["language 1", "language 2"])
def test_every_word_is_in_the_reference(words):
    page = "".join(
        (Path(__file__).parents[3] / f"docs/{name}.md").read_text() for name in ("rule-files", "weighted-rules")
    )
    between = {"east", "southeast", "south", "southwest", "west"}
    assert set(words) - set(re.findall(r"`(\w+)", page)) - between == set()
