import pytest
from patrolled import events, geography, tracker

from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import NO_PARENT, OFF_MAP, Entry, Step, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

SETTINGS = Settings().with_values(
    {
        "map.source": "grid:2x2:100",
        "map.zones": {"site": [50, 0, 20], "closed": [80, 0, 10]},
        "grammar.classes": ["normal", "loiter", "closed_zone"],
    }
)


@pytest.fixture
def alerts(roads):
    """Follow a track along the road from (0, 0) to (100, 0), and return the classes that alert."""
    roadmap = load_roadmap(SETTINGS.map)
    meta, (road,) = MetaTracker(roadmap, SETTINGS), roads([1, 2], roadmap)

    def send(time, x, speed, *later, stopped=0.0, ended=False):
        steps = Step(0, NO_PARENT, road, Entry.GAP, 0.0, 10.0, stopped), *later
        tracklet = Tracklet(1, 0, (), steps, {steps[-1].id: 1.0}, (x, 0.0), (speed, 0.0), ended)
        return [a.trajectory_class for a in meta.step(Tracklets(time, 1, roadmap.fingerprint, (tracklet,))).alerts]

    return send


@pytest.mark.parametrize(("reach", "expected"), [(6, []), (8, ["closed_zone"])])
def test_a_zone_is_entered_only_if_the_vehicle_gets_that_far_along_its_road(alerts, reach, expected):
    raised = [name for t in range(reach + 1) for name in alerts(float(t), 10.0 * t, 10.0, ended=t == reach)]
    assert raised == expected


def test_a_moment_off_the_map_between_a_road_and_its_other_direction_is_a_u_turn(roads):
    meta, (out,), (back,) = tracker(mine="Start -> back"), roads([1, 2]), roads([2, 1])
    steps = [(out, 0.0), (OFF_MAP, 6.0), (back, 7.0)]
    steps = [Step(n, n - 1, road, Entry.GAP, entered, 10.0, 0.0) for n, (road, entered) in enumerate(steps)]
    told = []
    for time in range(13):
        known = tuple(step for step in steps if step.entered <= time)
        motion = (60.0 - 10 * abs(time - 6), 0.0), (10.0, 0.0)
        tracklet = Tracklet(1, 0, known, (), {known[-1].id: 1.0}, *motion, time == 12)
        told.append(Tracklets(time, 1, geography().roadmap.fingerprint, (tracklet,)))
    assert [event.time for event in events(meta, told)] == [7.0]


def test_a_step_off_the_map_that_is_dated_back_over_a_long_stop_is_not_driving(alerts):
    raised = [name for t in range(5) for name in alerts(float(t), 10.0 * t, 10.0)]
    raised += [name for t in range(5, 600, 5) for name in alerts(float(t), 40.0, 0.1, stopped=t - 5.0)]
    late = Step(1, 0, OFF_MAP, Entry.GAP, 5.0, 4.0, 0.0)
    assert raised + alerts(601.0, 44.0, 4.0, late, stopped=590.0, ended=True) == []
