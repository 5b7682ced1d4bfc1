from cscfg_tracker_ros.analysis.findings import retold
from cscfg_tracker_ros.analysis.flight import read_flight
from cscfg_tracker_ros.report import content


def test_errors_are_those_of_the_tracks_that_follow_a_vehicle(make_result):
    page = content.page_content(read_flight(make_result()))
    assert page["accuracy"] == {"positionError": 5, "velocityError": 1, "coverage": 0.5, "gate": 50}
    assert [track["columns"]["error"] for track in page["tracks"]] == [[5] * 10, [None] * 3]


def test_a_long_run_is_thinned_but_keeps_its_alerts_and_the_ends_of_its_tracks(make_result, monkeypatch):
    monkeypatch.setattr(content, "MOST_POINTS", 4)
    page = content.page_content(read_flight(make_result()))
    times = [look["time"] for look in page["looks"]]
    assert (page["stride"], times) == (5, [0, 3, 5, 7, 9])
    assert [track["columns"]["t"] for track in page["tracks"]] == [[0, 3, 5, 7, 9], [2, 3, 4]]
    assert [look["detections"] for look in page["looks"]] == [[[10 * time, -20]] for time in times]


def test_the_lap_times_of_an_earlier_release_are_put_on_the_clock():
    told = "patrol: 2 laps of a block. These were done 0:37, 62:55 into the track. Expected next on Street 7"
    track = {"start": 102.0, "route_times": [100.0, 111.0]}
    assert retold(told, track) == told.replace("0:37, 62:55 into the track", "at 2:17, 1:04:35")
