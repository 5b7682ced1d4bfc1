from collections import Counter

import pytest
from made_flights import tracking_of

from cscfg_tracker_ros.analysis.flight import read_flight
from cscfg_tracker_ros.analysis.questions import ask
from cscfg_tracker_ros.api import Pipeline, Settings, load_roadmap
from cscfg_tracker_ros.recordings.formats import open_recording
from cscfg_tracker_ros.results.writer import ResultWriter


def test_a_flight_that_goes_on_has_origins_and_its_live_vehicles_have_not_parked(tmp_path):
    drives = [[(0, 0, 0), (60, 600, 0), (90, 600, 300)], [(20, 0, 300), (50, 300, 300), (70, 300, 300), (90, 500, 300)]]
    tracking_of(tmp_path, drives)
    settings = Settings().with_values({"map.source": "grid:6x6:100"})
    roadmap = load_roadmap(settings.map)
    with (
        pytest.raises(KeyboardInterrupt),
        open_recording(tmp_path / "detections.csv", roadmap, settings, Counter()) as recording,
        ResultWriter(tmp_path / "out", roadmap, settings, durable=True) as writer,
    ):
        for frame in Pipeline(roadmap, settings).run(next(iter(recording.parts)).observations):
            writer.write(frame)
            if frame.time == 85:
                raise KeyboardInterrupt
    answer = ask([read_flight(tmp_path / "out")], {"question": "vehicle", "track": 2})
    origin, stop, destination = (
        next(row for row in answer["rows"] if row["kind"] == kind) for kind in ("origin", "stop", "destination")
    )
    assert origin["probability"] > 0.3 and (origin["x"], origin["y"]) == pytest.approx((0, 300), abs=30)
    assert (stop["time"], stop["duration"]) == pytest.approx((50, 20), abs=6)
    assert (destination["why"], destination["time"], destination["x"]) == ("flight_end", 85, pytest.approx(450, abs=9))
    assert "unfinished" in answer["notes"][0]
