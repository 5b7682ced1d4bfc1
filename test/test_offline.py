from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cscfg_tracker_ros.offline import Job, track_recording, with_absolute_paths
from cscfg_tracker_ros.recordings.stanag.files import read_dwells
from cscfg_tracker_ros.results.reader import read_results
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings


def tags_by_track(path, results, gate=200.0):
    """Give each report to a track within the gate just after its dwell, one to one. Count each track's truth tags."""
    tracks, tags = results.tracks, {}
    for dwell, scan in zip(read_dwells(path, Counter()), results.scans, strict=True):
        rows = np.flatnonzero(np.abs(tracks["time"] - scan["time"]) < 1e-3)
        distances = cdist(np.reshape(scan["detections"], (-1, 2)), np.column_stack([tracks["x"], tracks["y"]])[rows])
        for report, row in zip(*linear_sum_assignment(np.minimum(distances, gate)), strict=True):
            if distances[report, row] < gate:
                tag = dwell.segment.column("truth_entity")[report]
                tags.setdefault(tracks["track"][rows[row]], Counter())[tag] += 1
    return list(tags.values())


@pytest.mark.parametrize(
    ("mask", "values"),
    [
        ("precisionTargetingMaskPlusRCS", {}),
        ("situationAwarenessMask", {"radar.sigma_range": 10, "radar.sigma_azimuth_deg": 0.06}),
    ],
)
def test_afrl_tracks_are_pure(shared, tmp_path, mask, values):
    pytest.importorskip("stanag4607")
    path = shared / f"data/stanag4607/pr_scenario_10tgts_{mask}.4607"
    track_recording(Job(path, tmp_path), Roadmap({}, []), Settings().with_values(values))
    tags = tags_by_track(path, read_results(tmp_path))
    tracked = sum(counts.total() for counts in tags)
    purity = sum(max(counts.values()) for counts in tags) / tracked
    print(f"{len(tags)} tracks hold {tracked} of 218 reports, with purity {purity:.2f}")
    assert len(set().union(*tags)) == 10
    assert tracked > 150 and len(tags) <= 20
    assert purity > 0.9


def test_files_in_settings_are_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("town.osm", "patrol"):
        (tmp_path / name).touch()
    settings = with_absolute_paths(Settings().with_values({"map.source": "town.osm"}))
    assert (settings.map.source, settings.grammar) == (str(tmp_path / "town.osm"), Settings().grammar)
