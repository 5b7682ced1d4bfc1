import numpy as np

from cscfg_tracker_ros.console.picture import Picture, as_json
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.records import Estimate, Tracklets


def look(east, covered=None, sensor=""):
    return Scan(0.0, PhaseCentre([0, 0, 0], [0, 0, 0]), [[east, 0, 0], [np.nan, 0, 0]], covered=covered, sensor=sensor)


def test_a_frame_shows_every_dwell_but_only_the_newest_look_at_one_patch_and_nothing_that_is_not_finite():
    picture, patch = Picture(0.0), np.array([[0, 0], [9, 0], [9, 9]])
    for scan in (look(1), look(2), look(3, patch, "left"), look(4, patch + 9, "left")):
        picture.add_observation(scan)
    estimates = [
        Estimate(1, np.array([1.26, 2, 3, 4]), 9 * np.eye(4), 5),
        Estimate(2, np.full(4, np.nan), np.eye(4), 5),
    ]
    frame = picture.frame(estimates, Tracklets(0.0, 1, "", ()), ())
    assert frame["detections"] == [[2, 0], [3, 0], [4, 0]] and frame["sensors"]["left"]["covered"][0] == [9, 9]
    assert as_json(frame["tracks"]) == "[[1,1.3,2.0,3.0,4.0,5,9,0,9]]"
    assert picture.frame([], Tracklets(1.0, 1, "", ()), ())["detections"] == []
