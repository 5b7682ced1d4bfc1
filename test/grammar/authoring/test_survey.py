import math

import numpy as np
import pytest
from scipy import sparse

from cscfg_tracker_ros.grammar.authoring.findings import of_survey, verdict
from cscfg_tracker_ros.grammar.authoring.mean_matrix import spectral_radius
from cscfg_tracker_ros.grammar.authoring.sampler import Ending
from cscfg_tracker_ros.grammar.authoring.survey import survey
from cscfg_tracker_ros.grammar.authoring.trial import Drives, Exposure
from cscfg_tracker_ros.grammar.language.classes import load_classes
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

SMALL = grid(2, 2, 100)


@pytest.fixture(autouse=True)
def few_tries(monkeypatch):
    monkeypatch.setattr("cscfg_tracker_ros.grammar.authoring.survey.DERIVATIONS", 40)
    monkeypatch.setattr("cscfg_tracker_ros.grammar.authoring.survey.MAX_STEPS", 4000)


def examine(kind, **options):
    found = survey(kind, np.random.default_rng(0), **options)
    return found, dict(of_survey(kind, found), verdict=verdict(kind, found, Drives(), Exposure()))


@pytest.mark.parametrize("max_states", [0, 8000], ids=["estimated", "exact"])
@pytest.mark.parametrize(
    ("text", "radius"),
    [
        ("Start -> any any", 0),
        ("Start -> any Start [0.9] | any [0.1]", 0.9),
        ("Start -> any Start Start [0.3] | any [0.7]", 0.6),
        ("Start -> any Start Start [0.5] | any [0.5]", 1),
        ("Start -> any Start Start [0.7] | any [0.3]", 1.4),
        ("Start -> Start any Start Start [1] | any [4]", 0.6),
        ("Start -> any B B B [0.6] | any [0.4]\nB -> Start [0.2] | nothing [0.8]", math.sqrt(1.8 * 0.2)),
        # The shape of the paper's asym, whose radius is the largest of the diagonal.
        ("Start -> B X B D\nX -> B X B [0.4] | any [0.6]\nD -> B D [0.55] | B [0.45]\nB -> any any", 0.55),
    ],
)
def test_the_radius_has_its_closed_form(rules, text, radius, max_states):
    found, facts = examine(rules(text, SMALL), max_states=max_states)
    assert found.radius == pytest.approx(radius, abs=1e-9)
    assert found.consistent == (radius < 1) == facts["verdict"].startswith("consistent")
    assert ("exact" in facts["radius"]) == (max_states > 0 and radius != 1)


def test_a_later_symbol_has_the_context_in_which_the_one_before_it_ends(rules):
    """On a one-way ring of a long and a short road, only the long one branches. Either ends where it began or not."""
    ring = Roadmap({"a": (0, 0), "b": (100, 0)}, [Road("a", "b", ((50, 90),)), Road("b", "a")])
    text = "Start -> any Pair Start if length > 150 [0.8] | any Start if length < 150 [0.1] | nothing [0.2]\n"
    # From a, Start comes again at b (0.8 x 0.25) or at a (0.8 x 0.75). From b it comes at a (1/3).
    expected = max(np.linalg.eigvals([[0.6, 0.2], [1 / 3, 0]]))
    found, _ = examine(rules(text + "Pair -> any [3] | any any [1]", ring))
    assert found.states
    assert found.radius == pytest.approx(expected)


def test_a_large_sparse_radius_matches_the_dense_one():
    matrix = sparse.random(260, 260, 0.02, random_state=0) + sparse.eye(260, k=1) + sparse.eye(260, k=-259)
    assert spectral_radius(matrix)[0] == pytest.approx(np.abs(np.linalg.eigvals(matrix.toarray())).max())


def test_a_rare_supercritical_branch_is_found(rules):
    found, facts = examine(rules("Start -> any | Burst [1e-9]\nBurst -> any Burst Burst [2] | any", SMALL))
    assert found.outcomes == {Ending.ENDED: 40}
    assert found.radius == pytest.approx(4 / 3)
    assert facts["verdict"].startswith("inconsistent")
    assert facts["verdict"].endswith("Burst")


@pytest.mark.parametrize(("weight", "consistent"), [("n / 10", True), ("1 / n / n / 3", False)])
def test_a_counter_is_estimated_and_can_fail(rules, weight, consistent):
    """With the second weight, the chances of stopping have a finite sum, so the walk may never stop."""
    found, facts = examine(rules(f"Start -> Go(1)\nGo(n) -> any Go(n + 1) | any [{weight}]", SMALL), max_states=300)
    assert "estimated" in facts["radius"]
    assert found.consistent == consistent


def test_unreachable_symbols_dead_ends_and_idle_alternatives_are_named(rules):
    text = 'Start -> any Up\nUp -> {heading(0) > 0.9}\n | named("Nowhere")\nSpare -> Other\nOther -> any'
    found, facts = examine(rules(text, SMALL))
    assert facts["unreachable"] == "Spare (line 4), Other (line 5)"
    assert facts["dead ends"].startswith("Up (line 2) has no way on at vertices ")
    assert {SMALL.vertex_ids[vertex] for places in found.dead_ends.values() for vertex in places} == {"7", "8", "9"}
    assert facts["idle"].endswith("line 3")
    assert found.consistent


@pytest.mark.parametrize("max_states", [0, 8000], ids=["estimated", "exact"])
def test_a_trap_is_named_and_left_out_of_the_radius(rules, max_states):
    streets = [Road("a", "b", name="Home"), Road("b", "a"), Road("b", "c"), Road("c", "d"), Road("d", "c")]
    roadmap = Roadmap({name: (100 * n, 0) for n, name in enumerate("abcd")}, streets)
    found, facts = examine(rules('Start -> any Start | named("Home")', roadmap), max_states=max_states)
    assert {roadmap.vertex_ids[vertex] for places in found.traps.values() for vertex in places} >= {"c", "d"}
    assert found.radius < 0.9
    assert facts["verdict"].startswith("consistent outside its traps")


@pytest.mark.parametrize(("text", "verb"), [('Start -> named("X")', "begin"), ('Start -> any named("X")', "end")])
def test_a_class_with_no_route_fails(rules, text, verb):
    found, facts = examine(rules(text, SMALL))
    assert not found.consistent
    assert facts["verdict"] == f"no route of this class can {verb} on this map"


def test_what_follows_a_u_turn_is_examined_too(rules):
    found, _ = examine(rules("Start -> any | back Burst\nBurst -> any Burst Burst [2] | any", SMALL))
    assert found.radius == pytest.approx(4 / 3)


@pytest.mark.parametrize("name", ["normal", "equal", "asym", "patrol", "arc", "move_stop_move"])
def test_built_in_classes_are_consistent_on_real_streets(shared, name):
    settings = Settings().with_values({"map.source": str(shared / "data/maps/krems.osm.gz")})
    found, _ = examine(load_classes(load_roadmap(settings.map), settings, [name])[name], max_states=2000)
    assert found.consistent
