import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.roadmap.turns import count_turns, estimate_ratios

GRID = "grid:2x2:100"  # 5 is in the middle, with 4 to its west.


def ratios_after(roadmap, *vertex_ids):
    following, ratios = roadmap.turns(*roads_through(roadmap, vertex_ids))
    return {roadmap.roads[road].end: ratio for road, ratio in zip(following, ratios, strict=True)}


def shares(weights):
    return pytest.approx({name: weight / sum(weights.values()) for name, weight in weights.items()})


def test_a_grid_has_equal_ratios(load):
    assert ratios_after(load(GRID), "4", "5") == shares({"2": 1, "6": 1, "8": 1, "4": 0.03})


def test_a_map_file_has_the_habits_of_drivers(load, geojson):
    lines = [([[-9, 0], [0, 0], [9, 0]], {}), ([[0, 0], [0, 9]], {}), ([[0, 0], [0, -9]], {"highway": "service"})]
    lines.append(([[9, 9], [9, 0], [9, -9]], {}))
    path = geojson(*(("LineString", *line) for line in lines), crs="local")
    expected = {"1": 0.03, "3": 3, "4": 0.3, "5": 0.3 * 0.2}
    assert ratios_after(load(path, highways=["service"]), "1", "2") == shares(expected)
    assert ratios_after(load(path, default_turns="equal"), "1", "2") == shares({"1": 0.03, "3": 1, "4": 1})


def test_turns_that_are_not_named_share_the_rest(load):
    ratios = ratios_after(load(GRID, turns=["4 5 6 0.797"]), "4", "5")
    assert ratios == pytest.approx({"6": 0.797, "2": 0.1, "8": 0.1, "4": 0.003})


def test_counts_serve_as_ratios_and_no_turn_is_ruled_out(load):
    ratios = ratios_after(load(GRID, turns=["4 5 6 30", "4 5 2 10", "4 5 8 0"]), "4", "5")
    assert ratios == pytest.approx({"6": 0.75, "2": 0.25, "8": 0, "4": 0}, abs=1e-4)
    assert min(ratios.values()) > 0


@pytest.mark.parametrize("line", ["4 5 9 0.5", "4 5 0.5", "4 5 6 -1", "4 5 6 nan", "4 5 6 half"])
def test_a_bad_turn_is_quoted(load, line):
    with pytest.raises(InputError, match=line):
        load(GRID, turns=[line])


def test_a_file_of_turns_may_cover_more_than_the_map_but_not_another(load, tmp_path, caplog):
    path = tmp_path / "turns.yaml"
    path.write_text("map:\n  turns: ['4 5 6 0.9', '40 50 60 0.5']\n")
    assert ratios_after(load(GRID, turns_file=str(path)), "4", "5")["6"] == pytest.approx(0.9)
    assert "1 of 2 turn ratios were skipped" in caplog.text
    with pytest.raises(InputError, match="not on this map"):
        load("grid:1x1:100", turns_file=str(path))


def test_the_ratios_of_a_random_walk_are_recovered(load):
    generator, plain = np.random.default_rng(0), load(GRID)
    true = plain.reweighted(generator.uniform(0.3, 1, len(plain.next_roads)))
    walk = [0]
    for _ in range(20_000):
        following, ratios = true.turns(walk[-1])
        walk.append(int(generator.choice(following, p=ratios)))
    learnt = estimate_ratios(plain, count_turns(plain, [walk]), prior_weight=3)
    turns = zip(true.previous_roads, true.next_roads, strict=True)
    np.testing.assert_allclose([learnt[turn] for turn in turns], true.next_ratios, atol=0.07)
