"""One vehicle, driven in the ways that real ones are."""

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import Fixes
from cscfg_tracker_ros.records import OFF_MAP, Entry
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.tracking.management.route_tree import U_TURN
from cscfg_tracker_ros.tracking.models.off_map import cross_over

STAIRS = [(10, 100), (200, 100), (200, 300), (400, 300), (400, 480)]
STAIRS_ROUTE = ["8>9", "9>10", "10>17", "17>24", "24>25", "25>26", "26>33", "33>40"]
FILTERS = pytest.mark.parametrize("method", ["gaussian_sum", "particle"])


@FILTERS
def test_a_track_starts_from_detections_alone_and_finds_the_route(scene, method):
    car = scene.vehicle(STAIRS)
    outcome = scene.track(scene.scans(car, interval=0.5), tracker_filter=method)
    assert outcome.ids == [1]
    assert outcome.route()[-7:] == STAIRS_ROUTE[1:]
    assert np.sqrt(np.mean(outcome.errors(car)[30:] ** 2)) < 5


def test_scans_may_be_missing_and_uneven(scene):
    scans = scene.scans(scene.vehicle(STAIRS), interval=0.1)
    kept = np.sort(np.random.default_rng(0).choice(len(scans), 35, replace=False))
    assert scene.track([scans[i] for i in kept]).route()[-6:] == STAIRS_ROUTE[2:]


def test_one_step_may_cross_many_short_roads(scene):
    outcome = scene.track(
        scene.scans(scene.vehicle([(0, 0), (590, 0)]), interval=3),
        short := scene.streets({str(n): (10.0 * n, 0.0) for n in range(61)}, [(str(n), str(n + 1)) for n in range(60)]),
    )
    steps = outcome.steps()
    assert len(steps) > 50
    assert (np.diff(short.start[[step.road for step in steps[3:]]]) == 1).all()


def test_velocity_follows_a_curved_road(scene):
    arc = [(300 * np.cos(a), 300 * np.sin(a)) for a in np.linspace(0, np.pi, 40)]
    road = Road("a", "b", tuple(arc[1:-1]))
    car = scene.vehicle(arc)
    outcome = scene.track(scene.scans(car), Roadmap({"a": arc[0], "b": arc[-1]}, [road, road.reversed()]))
    assert np.mean([np.hypot(*(outcome.at(t)[0].state - car.state(t))[2:]) for t in range(15, 90)]) < 1


def test_a_wait_at_lights_in_the_blind_zone_keeps_the_track_and_is_timed(scene):
    times = [(10, 100, 0), (160, 100, 15), (184, 100, 19), (190, 100, 23), (190, 100, 73), (198, 100, 77)]
    car = scene.vehicle([*times, (222, 100, 81), (392, 100, 98)])
    scans = scene.scans(car, aircraft=(-2500, 0, 0, 0), blind=1.0)
    outcome = scene.track(scans, radar_min_detectable_velocity=1.0)
    assert outcome.ids == [1]
    assert outcome.errors(car).max() < 35
    assert sum(step.stopped for step in outcome.steps()) == pytest.approx(50, abs=12)


def test_steps_carry_their_speed_and_entry_time(scene):
    steps = scene.track(scene.scans(scene.vehicle([(10, 100), (590, 100)], speed=14))).steps()
    assert [step.speed for step in steps[-4:]] == pytest.approx([14] * 4, abs=1)
    assert np.diff([step.entered for step in steps[-4:]]) == pytest.approx([100 / 14] * 3, abs=1.5)


@FILTERS
def test_a_u_turn_in_mid_road(scene, method):
    car = scene.vehicle([(20, 0), (250, 0), (20, 0)])
    outcome = scene.track(scene.scans(car), grid(1, 1, 600), tracker_filter=method)
    assert outcome.ids == [1]
    assert outcome.route() == ["1>2", "2>1"]
    assert outcome.steps()[-1].entry == Entry.U_TURN


def test_a_vehicle_beside_the_centre_line_stays_on_its_road(scene):
    assert scene.track(scene.scans(scene.vehicle([(20, 7), (580, 7)])), grid(1, 1, 600)).route() == ["1>2"]


@FILTERS
def test_the_route_resumes_after_a_missing_road(scene, method):
    car = scene.vehicle([(20, 0), (300, 0), (300, 600), (580, 600)])
    outcome = scene.track(scene.scans(car), grid(1, 1, 600), tracker_filter=method)
    assert outcome.route() == ["1>2", "off", "3>4"]
    assert outcome.at(60)[0].road == OFF_MAP
    assert outcome.errors(car).max() < 50


def test_the_wrong_way_up_a_one_way_street(scene):
    roadmap = scene.streets({"a": (0, 0), "b": (200, 0), "c": (200, 300), "d": (500, 300)}, ["ab", "cd"], ["cb"])
    outcome = scene.track(scene.scans(scene.vehicle([(10, 0), (200, 0), (200, 300), (480, 300)])), roadmap)
    assert outcome.route() == ["a>b", "c>b", "c>d"]
    assert outcome.steps()[1].entry == Entry.WRONG_WAY


@FILTERS
@pytest.mark.parametrize(("last", "road"), [((20, 0), "b>a"), ((700, 0), "off")])
@pytest.mark.parametrize("one_way", [False, True])
def test_at_a_dead_end_a_vehicle_turns_round_or_leaves_the_map(scene, method, last, road, one_way):
    roadmap = scene.streets({"a": (0, 0), "b": (300, 0)}, [] if one_way else ["ab"], ["ab"] if one_way else [])
    car = scene.vehicle([(20, 0), (300, 0), last])
    outcome = scene.track(scene.scans(car), roadmap, tracker_filter=method, tracker_particles=200)
    assert outcome.ids == [1]
    assert outcome.route()[-1] == ("a>b" if one_way and road == "b>a" else road)
    assert outcome.errors(car)[-1] < 25


@FILTERS
def test_roads_of_no_length_loops_and_twins_do_no_harm(scene, method):
    vertices = {"a": (0, 0), "b": (200, 0), "same": (200, 0), "c": (400, 0)}
    roads = [Road("a", "b"), Road("a", "b", ((100, 150),)), Road("b", "b"), Road("b", "same"), Road("same", "c")]
    car = scene.vehicle([(10, 0), (390, 0)])
    outcome = scene.track(scene.scans(car), Roadmap(vertices, roads), tracker_filter=method)
    assert outcome.route()[-1] == "same>c"
    assert outcome.errors(car)[10:].max() < 20


@FILTERS
def test_with_no_map_every_track_is_off_it(scene, method):
    car = scene.vehicle(STAIRS)
    outcome = scene.track(scene.scans(car), Roadmap({}, []), tracker_filter=method)
    assert outcome.route() == ["off"]
    assert np.median(outcome.errors(car)) < 15


def test_sparse_position_fixes_give_the_route(scene):
    car, rng = scene.vehicle(STAIRS), np.random.default_rng(0)
    fixes = [
        Fixes(float(t), car.state(t)[None, :2] + rng.normal(0, 5, (1, 2)), 8.0) for t in (3, 15, 27, 36, 47, 57, 65, 74)
    ]
    assert scene.track(fixes).route() == STAIRS_ROUTE


def test_covariances_are_honest(scene):
    squares = []
    for seed in range(5):
        car = scene.vehicle(STAIRS)
        outcome = scene.track(scene.scans(car, seed=seed))
        for time in range(10, 70):
            (estimate,) = outcome.at(time)
            error = (estimate.state - car.state(time))[:2]
            squares.append(error @ np.linalg.solve(estimate.covariance[:2, :2], error))
    assert 0.4 < np.mean(squares) < 2.5


def test_a_precise_radar_at_10_hz_follows_a_turn_round_its_curve(scene):
    curve = [(-5 + 5 * np.sin(a), 5 - 5 * np.cos(a)) for a in np.linspace(0, np.pi / 2, 30)]
    car = scene.vehicle([(-25, 0), *curve, (0, 20)], speed=5)
    scans = scene.scans(car, interval=0.1, aircraft=(-3000, 1500, 0, 0), sigmas=(0.5, 0.05, 2e-4))
    outcome = scene.track(scans, scene.crossroads(), tracker_map_error=0.5)
    assert outcome.ids == [1]
    assert outcome.route() == ["w>o", "o>n"]
    assert outcome.errors(car)[10:].max() < 1.5
    assert outcome.at(4.8)[0].state[2:] == pytest.approx(car.state(4.8)[2:], abs=1)


@pytest.mark.parametrize(("y", "wrong"), [(16, False), (0, True)], ids=["far carriageway", "own carriageway"])
def test_driving_back_along_a_divided_road_is_the_wrong_way_only_on_the_same_carriageway(scene, y, wrong):
    roadmap = scene.streets({"a": (0, 0), "b": (400, 0), "c": (400, 16), "d": (0, 16)}, [], ["ab", "cd"])
    car = scene.vehicle([(100, 0, 0), (380, 0, 28), (398, 0, 32), (398, y, 34), (380, y, 38), (30, y, 73)])
    for seed in range(4):
        outcome = scene.track(
            scene.scans(car, aircraft=(-1500, -2500, 0, 0), sigmas=(4, 0.3, 0.004), seed=seed), roadmap
        )
        steps = [step for track in outcome.ids for step in outcome.steps(track)]
        assert any(step.entry == Entry.WRONG_WAY for step in steps) == wrong


@pytest.mark.parametrize(("gap", "alongside"), [(14, True), (120, False)])
def test_the_wrong_way_gives_way_to_a_carriageway_alongside(scene, town, gap, alongside):
    place = town(scene.streets({"a": (0, 0), "b": (400, 0), "c": (400, gap), "d": (0, gap)}, [], ["ab", "cd"]))
    component = place.component("a>b", 100, 10)
    backwards = place.trees.network.reverse(component.node.edge)
    component.node, component.piece = place.trees.child(component.node, backwards, U_TURN), backwards.pieces[0]
    legal = [each for each in cross_over([component], place.trees, 1.0) if not each.node.edge.wrong_way]
    assert (sum(each.weight for each in legal) > 0.2) == alongside
    assert all(place.roadmap.label(each.node.edge.road) == "c>d" and abs(each.s - 100) < 3 for each in legal)


def test_a_precise_radar_does_not_drag_a_track_sideways_along_a_road_that_its_vehicle_has_left(scene):
    turn = [(15 * np.cos(angle) - 15, -15 * np.sin(angle)) for angle in np.linspace(0, np.pi / 2, 12)]
    car = scene.vehicle([(0, 20), *turn, (-30, -15)], speed=4)
    scans = scene.scans(car, interval=0.1, aircraft=(-10, -4000, 0, 0), sigmas=(0.2, 0.15, 3.5e-4))
    outcome = scene.track(scans, scene.streets({"a": (0, 500), "b": (0, -500)}, ["ab"]))
    assert outcome.ids == [1]
    assert outcome.at(11.5)[0].state[2] < -2
