"""The paper's condition for a generative model: a class makes only its own routes, and all of them."""

import numpy as np
import pytest
from grid_searches import DEFINITIONS, SIZE, meets, search

from cscfg_tracker_ros.grammar.authoring.sampler import sample_roads, sample_route
from cscfg_tracker_ros.grammar.language.classes import load_classes
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.routes import vertices_of
from cscfg_tracker_ros.settings import Settings

STRICT = Settings().with_values({"grammar.wrong_turn": 0, "grammar.anticlockwise": False})
A, B, C, D = (0, 0), (2, 1), (4, 4), (1, 3)


@pytest.fixture(scope="module")
def classes(town):
    return load_classes(town, STRICT)


def blocks_by_definition(name, rng):
    if name == "equal":
        count, rows = rng.integers(2, 5), rng.choice(SIZE, 2, replace=False).tolist()
        out, back = (sorted(rng.choice(SIZE, count, replace=False).tolist()) for _ in rows)
        return [(column, rows[0]) for column in out] + [(column, rows[1]) for column in back[::-1]]
    blocks = [divmod(number, SIZE) for number in rng.choice(SIZE**2, rng.integers(2, 5), replace=False).tolist()]
    laps = rng.integers(1, 4)
    return blocks + blocks[::-1] if name == "patrol" else blocks[:1] * laps + blocks[1:2] * (laps + rng.integers(1, 4))


@pytest.mark.parametrize("name", DEFINITIONS)
def test_samples_meet_the_definition(town, classes, name):
    rng, contexts = np.random.default_rng(0), [at_vertex(vertex) for vertex in range(len(town.vertices))]
    routes = [[*map(int, vertices_of(town, sample_roads(classes[name], contexts, rng)))] for _ in range(50)]
    assert len({len(route) for route in routes}) > 10
    assert [route for route in routes if not meets(name, route)] == []


@pytest.mark.parametrize("name", DEFINITIONS)
def test_routes_that_meet_the_definition_parse(classes, roads, probability, name):
    rng = np.random.default_rng(1)
    routes = [search(*blocks_by_definition(name, rng), rng=rng) for _ in range(30)]
    assert all(meets(name, route) for route in routes)
    assert [route for route in routes if not probability(classes[name], roads(route))] == []


@pytest.mark.parametrize(
    ("name", "route"),
    [
        ("asym", search(A, A, B, B)),
        ("asym", search(A, A, A, B, B)),
        ("asym", search(A, A, A)),
        ("asym", search(A, B, B, C, C, C)),
        ("asym", search(A, B, B)[:-1]),
        ("asym", search(A, B, B)[::-1]),
        ("patrol", search(A, A)),
        ("patrol", search(A, B, A)),
        ("patrol", search(A, B, A, B)),
        ("patrol", search(A, B, B, D)),
        ("patrol", search(A, A, A, A)),
        ("patrol", search(A, B, C, C, A, B)),
        ("patrol", search(A, B, C, C, B)),
        ("equal", search(A, C)),
        ("equal", search((0, 0), (2, 0), (3, 2))),
        ("equal", search((0, 0), (2, 0), (4, 2), (2, 2), (0, 2))),
        ("equal", search((0, 0), (2, 0), (5, 0), (4, 0))),
        ("equal", search((0, 0), (2, 0), (1, 2), (3, 2))),
        ("equal", search((0, 0), (2, 1), (3, 3), (1, 3))),
        ("equal", search((0, 0), (0, 0), (3, 3), (1, 3))),
    ],
)
def test_near_misses_do_not_parse(classes, roads, probability, name, route):
    assert not meets(name, route)
    assert probability(classes[name], roads(route)) == 0


@pytest.mark.parametrize("name", DEFINITIONS)
def test_rules_and_definition_agree_when_one_block_is_changed(classes, roads, probability, name):
    rng, verdicts = np.random.default_rng(2), []
    for _ in range(40):
        blocks = blocks_by_definition(name, rng)
        place = rng.integers(len(blocks))
        blocks[place : place + 1] = [[], [blocks[place]] * 2, [(rng.integers(SIZE), blocks[place][1])]][rng.integers(3)]
        route = search(*blocks, rng=rng)
        verdicts.append(meets(name, route))
        assert (probability(classes[name], roads(route)) > 0) == verdicts[-1], blocks
    assert set(verdicts) == {True, False}


def test_the_papers_patrol_of_blocks_10_and_4(roads, probability):
    roadmap = grid(4, 4, 100)
    route = [12, 17, 18, 13, 12, 13, 14, 9, 10, 5, 4, 9, 10, 5, 4, 9, 14, 13, 12, 17, 18, 13]
    classes = load_classes(roadmap, STRICT, DEFINITIONS)
    assert [name for name, kind in classes.items() if probability(kind, roads(route, roadmap))] == ["patrol"]


def test_the_papers_four_strings_are_the_searches_of_its_block(rules, roads, probability):
    roadmap = grid(4, 4, 100)
    kind = rules("use laps\nStart -> Lap(block) for block in blocks", roadmap, wrong_turn=0)
    for first in range(4):
        lap = ([12, 17, 18, 13] * 2)[first : first + 5]
        assert probability(kind, roads(lap, roadmap)) == pytest.approx(1 / 4)
        assert probability(kind, roads(lap[::-1], roadmap)) == 0


def test_the_papers_arc_is_made_and_its_unconnected_twin_is_not(rules, roads, probability):
    roadmap = grid(4, 4, 100)
    text = "Start -> {north > 0.9} Start {south > 0.9} | Across\nAcross -> {east > 0.9} Across | {east > 0.9}"
    kind = rules(text, roadmap)
    assert probability(kind, roads([6, 11, 16, 17, 12, 7], roadmap)) == pytest.approx(1 / 16)
    assert probability(kind, roads([6, 11, 16, 17, 12], roadmap)) == 0
    unconnected = [roads(pair, roadmap)[0] for pair in ((6, 11), (12, 17), (18, 19), (20, 15), (14, 9))]
    assert probability(kind, unconnected) == 0


def test_routes_are_sampled_as_often_as_the_parser_says(rules, probability):
    kind, rng = (
        rules("Start -> any Start [1] | left Start any [1] | any [3]", grid(1, 2, 100)),
        np.random.default_rng(0),
    )
    routes = [tuple(passage.road for passage in sample_route(kind, 2, rng)) for _ in range(1500)]
    for route in {route for route in routes if len(route) <= 3}:
        expected = 1500 * probability(kind, route)
        assert abs(routes.count(route) - expected) < 4 * expected**0.5 + 2


def test_a_sample_has_the_measures_that_its_rules_ask_for(rules):
    kind = rules("Start -> back {any and speed < 4} {stopped > 90 and speed > 2 and speed < 3}")
    lead_in, turn, slow, stop = sample_route(kind, 8, np.random.default_rng(0))
    assert kind.grammar.geography.roadmap.opposite[lead_in.road] == turn.road
    assert (turn.measures, 0 < slow.measures["speed"] < 4) == ({}, True)
    assert (stop.measures["stopped"] > 90, 2 < stop.measures["speed"] < 3) == (True, True)
