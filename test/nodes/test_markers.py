import numpy as np
import pytest
import yaml

from cscfg_tracker_ros import records
from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings

markers = pytest.importorskip("cscfg_tracker_ros.nodes.markers")

BEND = Road("a", "b", via=((50, 20),))
MAP = Roadmap({"a": (0, 0), "b": (100, 0), "c": (100, 100)}, [BEND, BEND.reversed(), Road("b", "c")])
PAINTER = markers.Painter(MAP, Encoder("map"), 10.0)
TRACKLETS = records.Tracklets(1.0, 0, "", (records.Tracklet(7, 0, (), (), {1: 0.75, 2: 0.25}, (30, 40), (0, 0)),))


def by_name(picture):
    first, *rest = picture.markers
    assert first.action == first.DELETEALL
    assert len({(marker.ns, marker.id) for marker in picture.markers}) == len(picture.markers)
    return {marker.ns: marker for marker in rest}


def points(marker):
    return np.array([(point.x, point.y) for point in marker.points])


def test_each_street_is_drawn_once_with_its_bends():
    drawn = by_name(PAINTER.roadmap())
    assert points(drawn["two-way streets"]).tolist() == [[0, 0], [50, 20], [50, 20], [100, 0]]
    assert points(drawn["one-way streets"]).tolist() == [[100, 0], [100, 100]]


def test_detections_lie_where_they_were_seen_and_a_nan_is_left_out():
    centre = PhaseCentre(np.array([2000.0, 0, 3200]), np.array([0.0, 100, 0]))
    detections = np.vstack([measure(np.array([[30.0, 40, 0, 0]]), centre, 200.0), [np.nan] * 3])
    radar = RadarSettings(footprint=(0, 1, 20, 30), ground_height=200.0)
    drawn = by_name(PAINTER.radar(1.0, Scan(1.0, centre, detections), radar))
    np.testing.assert_allclose(points(drawn["detections"]), [[30, 40]], atol=1e-6)
    assert drawn["aircraft"].points[0].z == 3000
    assert set(map(tuple, points(drawn["covered ground"]))) == {(0, 1), (20, 1), (20, 30), (0, 30)}


def test_the_ellipse_holds_95_percent():
    from scipy.stats import chi2

    covariance = np.eye(4)
    covariance[:2, :2] = [[30, 12], [12, 9]]
    drawn = by_name(PAINTER.tracks(1.0, [records.Estimate(1, np.array([5.0, 6, 1, 0]), covariance, 0)]))
    offsets = points(drawn["uncertainty"]) - (5, 6)
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(covariance[:2, :2]), offsets)
    np.testing.assert_allclose(distances, chi2.ppf(0.95, 2))


def test_a_predicted_road_is_as_opaque_as_it_is_likely():
    items = (records.RoadPrediction(7, 1, (2, 1), (0.99, 0.01)), records.RoadPrediction(7, 2, (0,), (1.0,)))
    marker = by_name(PAINTER.predictions(TRACKLETS, records.RoadPredictions(1.0, 0, "", items)))["predicted roads"]
    assert [colour.a for colour in marker.colors] == pytest.approx([0.7425] * 2 + [0.25] * 4)
    assert len(marker.points) == 6


def test_a_track_is_labelled_with_its_class_and_its_blocks():
    posterior = records.Posterior((7,), {"normal": 0.1, "patrol": 0.9})
    alert = records.Alert(0.0, (7,), "patrol", 0.99, (0, 0), records.Explanation(blocks=((2,),)))
    drawn = by_name(PAINTER.classes(TRACKLETS, [posterior], [alert]))
    assert drawn["classes"].text == "7: patrol 90%" and drawn["classes"].pose.position.x == 30
    assert points(drawn["circled blocks"]).tolist() == [[100, 0], [100, 100]]


def test_an_empty_picture_only_clears_the_last():
    assert by_name(PAINTER.tracks(1.0, [])) == by_name(PAINTER.radar(1.0, None, RadarSettings())) == {}


def test_rviz_shows_every_marker_topic_that_the_nodes_publish(ros, patrol):
    for name in ("base_tracker", "meta_tracker"):
        ros.start(name, patrol.values)
    reported = {key for name in ("/base_tracker", "/meta_tracker") for key in ros.status(name)[1] if "/markers/" in key}
    displays = yaml.safe_load((config_folder() / "tracker.rviz").read_text())["Visualization Manager"]["Displays"]
    assert {f"rate of /{display['Topic']['Value']} (Hz)" for display in displays} == reported
