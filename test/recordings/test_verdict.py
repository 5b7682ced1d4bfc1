from collections import Counter

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.recordings.verdict import Intake


def verdict(detections=1, step=1.0, tracks=1, scans=20, **counts):
    intake = Intake()
    for number in range(scans):
        intake.add(Scan(number * step, PhaseCentre(np.zeros(3), np.zeros(3)), np.ones((detections, 3))))
    return " | ".join(intake.verdict(Counter(counts), tracks))


def test_a_small_loss_needs_no_last_word():
    assert verdict(late_scans=2, lines_of_text=50) == verdict(detections=50, bad_detections=30) == ""


def test_a_large_loss_is_named():
    assert verdict(detections=50, late_scans=10, bad_detections=1) == "much of the input was dropped: 10 late scans"


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ({"detections": 0}, "none of the 20 scans"),
        ({"scans": 1}, "time stamps"),
        ({"step": 200}, "milliseconds"),
        ({"bad_detections": 90}, "too little"),
        ({}, "do not line up"),
    ],
)
def test_no_track_has_a_cause(run, cause):
    assert cause in verdict(tracks=0, **run).partition("no track was found")[2]


def test_the_command_ends_with_it(tmp_path, capsys):
    rows = "".join(f"{time},{'' if time % 2 else 48.4},{15.6 + time / 1e4}\n" for time in range(20))
    (tmp_path / "drive.csv").write_text("time,lat,lon\n" + rows)
    assert main(["track", str(tmp_path / "drive.csv"), "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().err.endswith("much of the input was dropped: 10 fixes without time or position\n")
