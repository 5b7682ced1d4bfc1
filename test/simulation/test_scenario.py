import numpy as np
import pytest

from cscfg_tracker_ros.errors import SettingError


def detections(scenario):
    return np.concatenate([scan.detections for scan, _ in scenario])


def test_the_seed_alone_decides(simulate):
    scenario = simulate(traffic=2, duration=10)
    assert np.array_equal(detections(scenario), detections(scenario))
    assert np.array_equal(detections(scenario), detections(simulate(traffic=2, duration=10)))
    assert not np.array_equal(detections(scenario)[:5], detections(simulate(traffic=2, duration=10, seed=1))[:5])


def test_traffic_and_the_radar_do_not_change_a_drive(simulate):
    alone = [truth.states[0] for _, truth in simulate(duration=60)]
    busy = simulate({"radar.sigma_range": 9}, duration=60, traffic=3, revisit_interval=3)
    assert np.array([truth.states[0] for _, truth in busy]) == pytest.approx(np.array(alone[::15]))


def test_traffic_is_replaced_as_it_arrives(simulate):
    scenario = simulate(scenario="asym", n=1, delta=1, traffic=4, duration=700, revisit_interval=2, start_time=1.7e9)
    pairs = list(scenario)
    assert [scan.time for scan, _ in pairs] == [truth.time for _, truth in pairs] == [1.7e9 + 2 * k for k in range(351)]
    assert len(scenario) == 351
    assert {truth.classes.count("normal") for _, truth in pairs} == {4}
    assert (pairs[0][1].classes[0], len(pairs[-1][1].vehicles)) == ("asym", 4)
    assert pairs[-1][1].vehicles.min() > 8


def test_truth_names_the_road_that_the_vehicle_is_on(simulate):
    scenario = simulate(traffic=2, revisit_interval=3)
    for _, truth in scenario:
        for state, road in zip(truth.states, truth.roads, strict=True):
            start, end = scenario.roadmap.line(road)
            assert np.hypot(*(state[:2] - start)) + np.hypot(*(state[:2] - end)) == pytest.approx(100)
            assert state[2:] @ (end - start) > 0


def test_an_operators_class_is_driven_from_its_rules(simulate, tmp_path):
    rules = tmp_path / "crawl.cscfg"
    rules.write_text("Start -> any right {left and speed < 3} {straight and stopped > 30}\n")
    scenario = simulate({"grammar.files": [str(rules)]}, scenario="crawl", sigma_acceleration=0)
    (trip,) = scenario.trips
    headings = [np.diff(scenario.roadmap.line(road), axis=0)[0] @ (1, 1j) for road in trip.route]
    assert np.divide(headings[1:], headings[:-1]) == pytest.approx([-1j, 1j, 1])
    states, places = trip.sample(scenario.roadmap, np.arange(0, trip.end))
    speeds = np.hypot(*states[:, 2:].T)
    assert speeds[places == 2].max() < 3 < speeds[places == 0].min()
    assert (speeds[places == 3] == 0).sum() > 30


def test_an_unknown_class_gets_a_hint(simulate):
    with pytest.raises(SettingError, match="did you mean 'patrol'"):
        simulate(scenario="patrl")
