"""Rules of language 2, on the 6 x 6 grid. Its roads are 100 m long, and take 10 s unless a test says otherwise."""

import functools
import re

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.grammar.classifier import Classifier
from cscfg_tracker_ros.grammar.events.legs import whole_leg
from cscfg_tracker_ros.grammar.events.matcher import Matcher
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.stochastic.route_classifier import OVERFLOWS
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings

ZONES = {"site": [150, 0, 20], "closed": [150, 0, 20], "end_a": [50, 0, 20], "end_b": [350, 0, 20]}
SETTINGS = Settings().with_values({"map.source": "grid:6x6:100", "map.zones": ZONES})
RING = [2, 3, 10, 9]
LONG_RING = [2, 3, 4, 5, 6, 7, 14, 21, 28, 35, 42, 49, 48, 47, 46, 45, 44, 43, 36, 29, 22, 15, 8, 1]


@pytest.fixture(scope="module")
def zoned():
    return load_roadmap(SETTINGS.map)


@pytest.fixture
def classifier(zoned, tmp_path):
    """Load a built-in class by its name, or else rules."""

    def load(rules, roadmap=zoned, **values):
        name = rules if rules.isidentifier() else "mine"
        (tmp_path / "mine.cscfg").write_text(f"language 2\n{rules}")
        values |= {"files": [str(tmp_path)], "classes": ["normal", name]}
        return Classifier(roadmap, SETTINGS.with_values({"grammar": values}))

    return load


def meets(classifier, route, **measures):
    return classifier.classify([Traversal(road, measures=measures) for road in route])["normal"] == 0


@pytest.mark.parametrize(
    ("name", "vertices", "measures", "met"),
    [
        ("revisit", [*RING, *RING, 2, 3], {}, True),
        ("revisit", [*RING, *RING, 2], {}, False),
        ("revisit", [*LONG_RING, *LONG_RING, 2, 3], {}, True),
        ("revisit", [*LONG_RING, *LONG_RING, 2, 3], {"speed": 7.5}, False),
        ("revisit", [*LONG_RING * 2, *LONG_RING[:6], 6, 5, 4, 3, 2], {"speed": 7.5}, True),
        ("revisit", [1, 2, 3, 4], {"speed": 0.5, "stopped": 100}, False),
        ("loiter", RING * 8, {}, True),
        ("loiter", RING * 7, {}, False),
        ("loiter", RING * 2, {"stopped": 600}, False),
        ("loiter", [*RING * 5, 2, 3, 4, 5, 6, 5, 4, 3, *RING * 5], {}, False),
        ("closed_zone", [1, 2, 3], {}, True),
        ("closed_zone", [1, 2, 9, 10, 3], {}, False),
        ("shuttle", [*[1, 2, 3, 4, 5, 4, 3, 2] * 2, 1], {}, True),
        ("shuttle", [*[5, 4, 3, 2, 1, 2, 3, 4] * 2, 5], {}, True),
        ("shuttle", [1, 2, 3, 4, 5, 4, 3, 2, 1, 2, 3, 4, 5], {}, False),
        ("shuttle", [1, 2] * 6, {}, False),
        ("circuit", [1, *RING * 3, 2], {}, True),
        ("circuit", [*LONG_RING[::-1] * 3, 1], {}, True),
        ("circuit", [*RING * 2, 2, 3, 10], {}, False),
        ("circuit", [1, 2, 3, 2] * 4, {}, False),
    ],
)
def test_a_built_in_class_meets_its_definition(classifier, roads, name, vertices, measures, met):
    assert meets(classifier(name), roads(vertices), **measures) == met


def test_a_corner_is_a_change_of_course_and_a_jog_is_none(classifier):
    places = {"a": (0, 0), "b": (100, 0), "c": (100, 8), "d": (200, 8), "e": (100, 108)}
    staggered = Roadmap(places, [Road(*ends) for ends in ("ab", "bc", "cd", "ce")])
    turns = classifier("Start -> corner", staggered)
    assert [meets(turns, roads_through(staggered, route)) for route in ("abcd", "abce")] == [False, True]


def test_constants_are_set_with_their_units(classifier, roads):
    assert meets(classifier("loiter", constants={"loiter.period": "1 min"}), roads(RING * 2))
    with pytest.raises(SettingError, match="do not go together"):
        classifier("loiter", constants={"loiter.period": "1 km"})


@pytest.mark.parametrize(
    ("rules", "expression"),
    [
        ("east north+ west", "EN+W"),
        ("(east | north) times 3 south? west", "[EN]{3}S?W"),
        ("(north any* south any* west) within 40 s", "N(?=.{1,3}W)(S.{0,2}|.S.?|..S)W"),
        ("east {not east}+ lasting 300 m east", "E[^E]{3,}E"),
        ("Nest\nNest -> north Nest south | north east south", "NES"),
    ],
)
def test_rules_agree_with_regular_expressions(classifier, zoned, rules, expression):
    mine, rng, outcomes = classifier(f"Start -> {rules}"), np.random.default_rng(0), set()
    for _ in range(40):
        route = [int(rng.integers(len(zoned)))]
        for _ in range(14):
            route.append(int(rng.choice(zoned.turns(route[-1])[0])))
        moves = zoned.vertices[zoned.end[route]] - zoned.vertices[zoned.start[route]]
        letters = "".join("E" if x > 0 else "W" if x < 0 else "N" if y > 0 else "S" for x, y in moves)
        outcomes.add(found := meets(mine, route))
        assert found == bool(re.search(expression, letters)), letters
    assert outcomes == {True, False}


def test_a_clock_adds_no_parses_however_long_the_drive(zoned, rules, roads):
    pattern = rules('language 2\nStart -> (enters("site") any* back) within 2 h', zoned).matched
    legs, matcher = [whole_leg(pattern.geography, Traversal(road)) for road in roads([*RING, 2])], Matcher(pattern)
    sizes = [len(functools.reduce(matcher.drive, legs * laps, matcher.begin(0.0)).parses) for laps in (2, 40)]
    assert sizes[0] == sizes[1] > 0


def test_unlikely_turns_after_a_long_drive_are_found(classifier, roads):
    assert meets(classifier("Start -> back times 9"), roads([*LONG_RING * 5, *[2, 3] * 6]))


def test_parses_that_are_dropped_are_counted(classifier, roads, monkeypatch):
    monkeypatch.setattr("cscfg_tracker_ros.grammar.events.matcher.MAX_PARSES", 5)
    mine = classifier("Start -> any Since(now)\nSince(then) -> any* {back and now > then}")
    mine.classify(roads(LONG_RING))
    assert mine.counts[OVERFLOWS] > 0


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("Start -> any+ within 5", "line 2: within needs a time or a distance"),
        ("Start -> {speed > 5 min}", "a time and a speed|a speed and a time"),
        ("prior 3\nStart -> any", "has no prior"),
        ("Start -> Start any | back", "must not begin with itself"),
    ],
)
def test_a_faulty_rule_is_refused_with_a_hint(classifier, roads, rules, message):
    with pytest.raises(InputError, match=message):
        classifier(rules).classify(roads(RING))
