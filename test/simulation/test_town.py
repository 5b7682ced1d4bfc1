import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError


def test_ways_are_shortest_until_drivers_take_wrong_turns(simulate):
    def lengths(wrong_turns):
        town, rng = simulate(wrong_turns=wrong_turns).town, np.random.default_rng(0)
        labels = [town.roadmap.label(road) for road in town.roads]
        return [len(town.path(labels.index("1>2"), [labels.index("48>49")], rng)) for _ in range(20)]

    assert set(lengths(0)) == {11}
    assert np.mean(lengths(0.3)) > 13


def test_vehicles_stay_in_the_area(simulate):
    scenario = simulate(scenario="normal,asym", vehicles=6, area=[150, 150, 600, 450], lead_in=500, wrong_turns=0.2)
    points = np.concatenate([scenario.roadmap.line(road) for trip in scenario.trips for road in trip.route])
    assert [*points.min(axis=0), *points.max(axis=0)] == [200, 200, 600, 400]


def test_a_pattern_lies_between_its_lead_in_and_lead_out(simulate):
    bare, padded = simulate().trips[0].route, simulate(lead_in=1500, lead_out=800).trips[0].route
    (before,) = [i for i in range(len(padded)) if padded[i : i + len(bare)] == bare]
    assert before >= 14
    assert len(padded) - before - len(bare) >= 8


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ({"map.source": ""}, "needs a map with roads"),
        ({"simulator.area": [5000, 5000, 6000, 6000]}, "no round trip"),
        ({"map.vertex_positions": [0, 0, 90, 0], "map.roads": ["1 > 2"]}, "no round trip"),
    ],
)
def test_a_map_that_cannot_be_driven_is_refused(simulate, others, cause):
    with pytest.raises(InputError, match=cause):
        simulate(others)


def test_every_class_is_driven_on_one_way_streets(simulate, shared):
    place = {"map.source": str(shared / "data/maps/denver_osmnx.graphml")}
    scenario = simulate(place, scenario="equal,asym,patrol,normal", vehicles=4, lead_in=300, wrong_turns=0.05)
    for trip in scenario.trips:
        route = list(trip.route)
        assert (scenario.roadmap.end[route[:-1]] == scenario.roadmap.start[route[1:]]).all()
