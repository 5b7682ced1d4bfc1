import numpy as np
import pytest
from footprint import held_by
from grid_searches import search

from cscfg_tracker_ros.grammar.language.closure import Expansion
from cscfg_tracker_ros.grammar.language.compiler import Definition
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.runtime.explanation import block_name, explain
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings

A, B, C = (0, 0), (3, 1), (4, 4)
ROUTES = {
    "equal": search((0, 0), (2, 0), (4, 0), (5, 3), (3, 3), (1, 3)),
    "asym": search(A, A, B, B, B),
    "patrol": search(A, B, C, C, B, A),
    "normal": [1, 2, 3, 10, 17, 18, 19, 26, 33, 32, 31, 38],
}
PAPER = {"classes": ["equal", "asym", "patrol"], "wrong_turn": 0, "track_loss": 0, "pruning": 0, "anticlockwise": False}


def make(roadmap, **grammar):
    return RouteClassifier(roadmap, Settings().with_values({"grammar": grammar}))


@pytest.fixture(scope="module")
def classifier(town):
    return make(town)


def wander(roadmap, count, seed=0):
    rng, route = np.random.default_rng(seed), [0]
    while len(route) < count:
        following, ratios = roadmap.turns(route[-1])
        route.append(int(rng.choice(following, p=ratios)))
    return route


@pytest.mark.parametrize("name", ROUTES)
def test_each_class_is_recognised_and_pruning_changes_little(town, classifier, roads, name):
    posterior = classifier.classify(roads(ROUTES[name]))
    assert posterior[name] > 0.95
    assert sum(posterior.values()) == pytest.approx(1)
    start = roads(ROUTES[name])[:6]
    assert classifier.classify(start) == pytest.approx(make(town, pruning=0).classify(start), abs=0.01)


@pytest.mark.parametrize("name", ["equal", "asym", "patrol"])
def test_a_pattern_is_found_alike_however_it_is_turned_or_mirrored(classifier, roads, name):
    places = [divmod(vertex - 1, 7) for vertex in ROUTES[name]]
    expected = classifier.classify(roads(ROUTES[name]))
    for turned in (lambda y, x: (x, 6 - y), lambda y, x: (6 - y, 6 - x), lambda y, x: (y, 6 - x)):
        route = [7 * y + x + 1 for y, x in (turned(*place) for place in places)]
        assert classifier.classify(roads(route)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ROUTES)
def test_dozing_gives_nearly_the_posterior_of_parsing_every_road(town, classifier, roads, tmp_path, name):
    (tmp_path / "normal.cscfg").write_text(classifier.classes[0].file.path.read_text().replace("wake lap", ""))
    awake = make(town, files=[str(tmp_path)])
    light, full, dozed = classifier.begin(), awake.begin(), 0
    for road in roads([43, 36, 29, 22, 15, 8, *ROUTES[name]]):
        light, full = classifier.extend(light, Traversal(road)), awake.extend(full, Traversal(road))
        assert light.posterior == pytest.approx(full.posterior, abs=0.06)
        assert not full.route.unparsed
        dozed += bool(light.route.unparsed)
    assert dozed >= 8


def test_a_counter_does_not_crowd_out_the_parse_that_finishes_and_an_overflow_is_counted(rules, town, roads):
    text = "prior 1000\nalert finished\nStart -> any Stay(1)\nStay(n) -> any Stay(n + 1) if n < %d | any if n >= %d"
    route = wander(town, 41)
    classifier = make(town, files=[str(rules(text % (40, 40)).file.path)], classes=["normal", "mine"])
    assert (classifier.classify(route)["mine"] > 0.9, classifier.counts) == (True, {})
    text = "prior 1000\nalert finished\nStart -> any Go(a, b) for a in n for b in n\nGo(a, b) -> any"
    path = rules(f"let n = list{tuple(range(21))}\n{text}").file.path
    classifier = make(town, files=[str(path)], classes=["normal", "mine"])
    classifier.classify(route[:1])
    assert classifier.counts == {"roads on which parses were dropped": 1}


def test_an_early_class_that_loses_most_of_its_probability_to_the_beam_is_counted(rules, town):
    text = "prior 0.1\nStart -> any Go(a) [1 + a / 100] for a in n\nGo(a) -> any"
    for choices, counts in [(12, {}), (30, {"roads on which parses were dropped": 1})]:
        path = rules(f"let n = list{tuple(range(choices))}\n{text}").file.path
        classifier = make(town, files=[str(path)], classes=["normal", "mine"])
        classifier.classify([0])
        assert classifier.counts == counts


def test_the_posterior_is_bayes_rule_over_the_likelihoods(rules, town, roads, probability, tmp_path):
    (tmp_path / "other.cscfg").write_text("prior 0.03\nStart -> any Start [3] | any")
    rules("prior 0.01\nStart -> straight Start | any")
    classifier = make(town, **PAPER | {"files": [str(tmp_path)], "classes": ["other", "mine"]})
    route = roads([1, 2, 3, 4, 11])
    joint = {kind.name: kind.prior * probability(kind, route) for kind in classifier.classes[1:]}
    assert classifier.classify(route) == pytest.approx({name: p / sum(joint.values()) for name, p in joint.items()})


def test_as_in_the_paper_only_the_end_tells_the_shortest_asym_from_a_patrol(town, roads):
    classifier, route = make(town, **PAPER), roads(search(A, B, B))
    going_on = classifier.classify(route, ended=False)
    assert (going_on["equal"], min(going_on["asym"], going_on["patrol"]) > 0.2) == (0, True)
    assert classifier.classify(route)["asym"] == pytest.approx(1)


def test_as_in_the_paper_a_second_lap_of_the_first_block_shows_asym(town, roads):
    assert make(town, **PAPER).classify(roads(search(A, A)), ended=False)["asym"] == pytest.approx(1)


def test_a_pattern_may_lie_anywhere_in_an_ordinary_drive(classifier, roads):
    pattern = ROUTES["patrol"]
    route = [49, 48, 47, 46, 45, 44, 43, 36, 29, 22, 15, 8, *pattern, 16, 23, 30, 31, 32, 39]
    assert classifier.classify(roads(route))["patrol"] > 0.95


def test_a_wrong_turn_does_not_rule_a_class_out_unless_its_chance_is_zero(town, classifier, roads, probability):
    route = roads([*ROUTES["asym"][:-6], 26, 19, *ROUTES["asym"][-6:]])
    assert classifier.classify(route)["asym"] > 0.95
    assert probability(make(town, **PAPER).classes[2], route) == 0


def test_the_prediction_is_a_distribution_that_knows_the_lap(town, classifier, roads):
    route = roads(ROUTES["asym"])
    prediction = classifier.predict(classifier.parse(route[:-2]))
    assert set(prediction) == set(town.turns(route[-3])[0])
    assert sum(prediction.values()) == pytest.approx(1)
    assert prediction[route[-2]] > 0.9


def test_a_class_with_no_feedback_leaves_the_turn_ratios(rules, town, roads):
    path = rules("prior 100\nfeedback off\nStart -> straight Start [9] | straight").file.path
    classifier, route = make(town, files=[str(path)], classes=["mine"]), roads([15, 16, 17, 18])
    following, ratios = town.turns(route[-1])
    assert classifier.predict(classifier.parse(route)) == pytest.approx(
        dict(zip(following, ratios, strict=True)), abs=1e-4
    )


def test_a_short_gap_is_filled_and_a_long_one_skipped(classifier, roads):
    route = roads(ROUTES["patrol"])
    assert classifier.classify(route[:1] + route[2:]) == classifier.classify(route)
    far = roads([49, 48, 47])
    assert classifier.geography.bridge(46, 0) is None
    assert classifier.classify(far + route)["patrol"] > 0.95
    assert classifier.classify(far + roads(ROUTES["normal"]))["normal"] > 0.95


def test_no_road_gives_the_prior_and_a_route_of_no_class_gives_numbers(town, classifier, roads):
    assert classifier.classify([])["normal"] == 1
    posterior = make(town, **PAPER).classify(roads(ROUTES["normal"]))
    assert sum(posterior.values()) == pytest.approx(1)


@pytest.mark.parametrize("drive", ["wandering", "circling"])
def test_states_and_memory_do_not_grow_with_the_route(town, classifier, roads, drive):
    route = wander(town, 450) if drive == "wandering" else roads([1, 2, 3, 10, 17, 16, 15, 8] * 57)[:450]
    belief, states, objects = classifier.begin(), [], []
    for count, road in enumerate(route):
        belief = classifier.extend(belief, Traversal(road))
        states.append(sum(len(column.waiting) for column in belief.route.charts.ready))
        if count % 10 == 0:
            objects.append(held_by(belief, apart_from=(Expansion, Definition, Block)))
    assert np.mean(states[-200:]) < 2 + 1.3 * np.mean(states[50:250])
    assert np.median(objects[-15:]) < 1.3 * np.median(objects[12:27])


def test_the_work_does_not_grow_with_the_map(roads):
    looked_at = []
    for size in (20, 60):
        roadmap, width = grid(size, size, 100), size + 1
        classifier = make(roadmap)
        classifier.parse(roads([((v - 1) // 7 + 8) * width + (v - 1) % 7 + 8 for v in ROUTES["asym"]], roadmap))
        looked_at.append(classifier.geography.ways.cache_info().currsize)
    assert looked_at[1] <= looked_at[0] + 3 < 100


def timed(route):
    return [Traversal(road, 100.0 + 10 * index) for index, road in enumerate(route)]


def test_an_explanation_counts_the_laps_and_names_the_blocks_and_times(classifier, roads):
    route = roads(ROUTES["asym"])
    why = explain(classifier, classifier.parse(timed(route)), "asym", ended=True, timed=True)
    assert why.text == (
        "asym: 2 laps of the block at Street 1 and Avenue 1, then 3 of the block at Street 2 and Avenue 4. "
        "These were done at 2:50, 5:30"
    )
    assert [set(block) for block in why.blocks] == [set(route[:4]), set(route[-4:])]
    assert why.expected_roads == ()


def test_an_explanation_of_a_patrol_under_way_says_where_it_goes_next(classifier, roads):
    route = roads(ROUTES["patrol"])
    why = explain(classifier, classifier.parse(route[:-5]), "patrol", ended=False, timed=False)
    assert why.text.endswith("Expected next on Avenue 2, for a lap of the block at Street 1 and Avenue 1")
    assert why.expected_roads == route[-5:]


def test_an_explanation_says_the_rules_own_words(rules, town, roads):
    path = rules('Start -> any Go(length)\nGo(m) -> back Go(m) say "turned after {m} m" | nothing').file.path
    classifier = make(town, files=[str(path)], classes=["mine"])
    why = explain(classifier, classifier.parse(roads([1, 2, 1, 2, 1])), "mine", ended=True, timed=False)
    assert why.text == "mine: turned after 100 m (3 times)"


def test_a_block_of_nameless_streets_is_named_by_its_place():
    roadmap = Roadmap({"a": (0, 0), "b": (0, 90), "c": (90, 0)}, [Road("a", "b"), Road("b", "c"), Road("c", "a")])
    geography = Geography(roadmap, Settings().grammar)
    assert block_name(geography, *geography.blocks) == "the block at (30, 30)"
