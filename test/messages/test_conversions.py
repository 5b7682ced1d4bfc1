"""Records survive the wire, whichever library writes them and whichever reads them."""

import dataclasses
import math

import numpy as np
import pytest

from cscfg_tracker_ros import records
from cscfg_tracker_ros.common.stamps import seconds, stamp_fields
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.scan import Fixes, PhaseCentre, Scan
from cscfg_tracker_ros.recordings.bags.definitions import known_types
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap

TIME = 1.7e9 + 0.25
MAP = Roadmap({"a": (0, 0), "b": (100, 0)}, [Road("a", "b", name="Elm St"), Road("b", "a")], origin=Origin(48.0, 15.0))
CENTRE = PhaseCentre(np.array([1.0, 2.0, 3000.0]), np.array([100.0, 0.0, -1.0]))
SCAN = Scan(
    TIME,
    CENTRE,
    np.array([[3100.0, -4.5, 0.3], [3200.0, np.nan, -3.1]]),
    sigmas=np.array([[2.0, np.nan, 0.01], [np.nan] * 3]),
    covered=np.array([[0.0, 0.0], [50.0, 0.0], [0.0, 50.5]]),
    ground_height=0.0,
)
FIRST = records.Step(2**40, records.NO_PARENT, records.OFF_MAP, records.Entry.GAP, TIME - 9, 3.5, 2.0)
SECOND = records.Step(2**40 + 1, FIRST.id, 1, records.Entry.WRONG_WAY, TIME - 1, 9.0, 0.0)
TRACKLET = records.Tracklet(7, 12, (FIRST,), (SECOND,), {FIRST.id: 0.25, SECOND.id: 0.75}, (1, 2), (3, 4), ended=True)
TRACKLETS = records.Tracklets(TIME, 99, "map id", (TRACKLET,))
WHY = records.Explanation("2 laps at Straße 1", ((0, 1), (1,)), (0,))
ANSWER = records.MetaUpdate(
    records.RoadPredictions(TIME, 99, "map id", (records.RoadPrediction(7, SECOND.id, (0, 1), (0.9, 0.1)),), (7, 8)),
    (records.Posterior((7, 8), {"normal": 0.125, "meet": 0.875}, True, WHY), records.Posterior((9,), {"normal": 1.0})),
    (records.Alert(TIME, (7, 8), "meet", 0.875, (5.0, 6.0), WHY),),
)


class Rosbags:
    def __init__(self):
        self.store = known_types()
        self.encoder = Encoder("map", self.store.types)

    def write(self, message):
        return bytes(self.store.serialize_cdr(message, message.__msgtype__))

    def read(self, data, name):
        return self.store.deserialize_cdr(data, f"cscfg_tracker_ros/msg/{name}")


class Rclpy:
    def __init__(self):
        self.serialization = pytest.importorskip("rclpy.serialization")
        self.encoder = Encoder("map")
        self.write = self.serialization.serialize_message

    def read(self, data, name):
        from cscfg_tracker_ros import msg

        return self.serialization.deserialize_message(data, getattr(msg, name))


class Wire:
    def __init__(self, writer, reader):
        self.encoder, self._writer, self._reader = writer.encoder, writer, reader
        self.update = self.encoder.update(99, 4, "map id")

    def __call__(self, message):
        return self._reader.read(self._writer.write(message), type(message).__name__.rpartition("__")[2])


@pytest.fixture(scope="module", params=[(Rosbags, Rclpy), (Rclpy, Rosbags)], ids=["from a bag", "to a bag"])
def wire(request):
    return Wire(*(library() for library in request.param))


@pytest.mark.parametrize("scan", [SCAN, Scan(0.2, CENTRE, SCAN.detections), Scan(0.0, CENTRE, np.zeros((0, 3)))])
def test_scan(wire, scan):
    centre = decode.phase_centre(wire(wire.encoder.phase_centre(scan.time, scan.phase_centre)))
    message = wire(wire.encoder.scan(scan, last=True))
    assert message.last and message.header.frame_id == "map"
    np.testing.assert_equal(dataclasses.asdict(decode.scan(message, centre)), dataclasses.asdict(scan))


def test_fixes(wire):
    fixes = Fixes(TIME, np.array([[1.0, 2.0], [3.0, 4.0]]), 5.0)
    np.testing.assert_equal(
        dataclasses.asdict(decode.fixes(wire(wire.encoder.fixes(fixes)))), dataclasses.asdict(fixes)
    )


def test_truth(wire):
    states = np.arange(8.0).reshape(2, 4)
    message = wire(wire.encoder.truth(TIME, np.array([3, 5]), states, np.array([0, 1]), ("patrol", "normal")))
    np.testing.assert_equal(decode.truth(message), (TIME, [3, 5], states))
    assert [(vehicle.road, vehicle.trajectory_class) for vehicle in message.vehicles] == [(0, "patrol"), (1, "normal")]


def test_tracks_also_say_where_they_are_in_words_and_degrees(wire):
    covariance = np.arange(16.0).reshape(4, 4)
    estimates = [records.Estimate(1, np.array([0.0, 0, 3, 4]), covariance, road) for road in (0, records.OFF_MAP)]
    message = wire(wire.encoder.tracks(TIME, estimates, wire.update, MAP))
    for found, sent in zip(decode.estimates(message), estimates, strict=True):
        np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(sent))
    assert [(track.road_label, track.road_name) for track in message.tracks] == [("a>b", "Elm St"), ("", "")]
    assert (message.tracks[0].latitude, message.tracks[0].longitude) == pytest.approx((48, 15))


def test_tracklets(wire):
    assert decode.tracklets(wire(wire.encoder.tracklets(TRACKLETS, wire.update)), len(MAP)) == TRACKLETS


def test_tracklets_arrive_as_the_plain_types_that_compiled_code_needs(wire):
    message = wire.encoder.tracklets(TRACKLETS, wire.update)
    message.tracklets[0].open[0].speed = np.float64(3)
    (found,) = decode.tracklets(wire(message), len(MAP)).tracklets
    step = found.open[0]
    assert {type(n) for n in (found.track, found.settled_from, *found.hypotheses, *step[:3])} == {int}
    assert {type(x) for x in (*found.position, *found.hypotheses.values(), *step[4:])} == {float}
    assert type(found.ended) is bool


def test_predictions_posteriors_and_alerts(wire):
    predictions = wire(wire.encoder.predictions(ANSWER.predictions, wire.update))
    assert decode.meta_update(predictions, wire(wire.encoder.posteriors(ANSWER, wire.update, MAP))) == ANSWER


def test_the_constants_are_those_of_the_records(wire):
    step = wire(wire.encoder.tracklets(TRACKLETS, wire.update)).tracklets[0].open[0]
    assert {entry: getattr(step, f"ENTRY_{entry.name}") for entry in records.Entry} == {e: e for e in records.Entry}
    assert (step.OFF_MAP, step.NO_PARENT) == (records.OFF_MAP, records.NO_PARENT)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hypotheses": {FIRST.id: math.nan}}, "weights"),
        ({"hypotheses": {FIRST.id: -0.5}}, "weights"),
        ({"position": (math.inf, 0)}, "state"),
        ({"open": (SECOND._replace(road=2),)}, "road"),
        ({"open": (SECOND._replace(road=-2),)}, "road"),
        ({"open": (SECOND._replace(entry=9),)}, "entry"),
        ({"open": (SECOND._replace(speed=math.nan),)}, "finite"),
    ],
)
def test_a_bad_tracklet_is_refused(wire, change, cause):
    bad = dataclasses.replace(TRACKLETS, tracklets=(dataclasses.replace(TRACKLET, **change),))
    with pytest.raises(InputError, match=cause):
        decode.tracklets(wire.encoder.tracklets(bad, wire.update), len(MAP))


@pytest.mark.parametrize("probabilities", [(1.0,), (math.nan, 1.0), (2.0, -1.0)])
def test_a_bad_prediction_is_refused(wire, probabilities):
    bad = records.RoadPredictions(TIME, 99, "", (records.RoadPrediction(7, 1, (0, 1), probabilities),))
    with pytest.raises(InputError, match="track 7"):
        decode.predictions(wire.encoder.predictions(bad, wire.update))


@pytest.mark.parametrize(
    "change", [{"covered": SCAN.covered[:2]}, {"covered": SCAN.covered * np.nan}, {"ground_height": math.nan}]
)
def test_a_bad_scan_is_refused(wire, change):
    with pytest.raises(InputError, match="ground"):
        decode.scan(wire.encoder.scan(dataclasses.replace(SCAN, **change)), CENTRE)


@pytest.mark.parametrize(
    ("time", "sec", "nanosec"), [(0.2, 0, 200_000_000), (0.9999999999, 1, 0), (-0.25, -1, 750_000_000)]
)
def test_stamps_are_normalised(time, sec, nanosec):
    assert stamp_fields(time) == {"sec": sec, "nanosec": nanosec}


def test_a_time_from_a_stamp_keeps_its_value(wire):
    for time in np.random.default_rng(0).uniform(0, 1, 200) * np.logspace(0, 9, 200):
        once = seconds(wire.encoder.stamp(time))
        assert seconds(wire.encoder.stamp(once)) == once == pytest.approx(time, abs=1e-6)


@pytest.mark.parametrize("time", [math.nan, math.inf, 1e12])
def test_a_time_that_no_stamp_holds_is_refused(time):
    with pytest.raises(InputError, match="stamp"):
        stamp_fields(time)
