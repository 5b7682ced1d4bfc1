from cscfg_tracker_ros.report import content
from cscfg_tracker_ros.results.reader import read_results


def test_errors_are_those_of_the_tracks_that_follow_a_vehicle(make_result):
    page = content.page_content(read_results(make_result()), "run")
    assert page["accuracy"] == {"positionError": 5, "velocityError": 1, "coverage": 0.5, "gate": 50}
    assert [track["error"] for track in page["tracks"]] == [[5] * 10, [None] * 3]


def test_a_long_run_is_thinned_but_keeps_its_alerts_and_the_ends_of_its_tracks(make_result, monkeypatch):
    monkeypatch.setattr(content, "MOST_POINTS", 11)
    page = content.page_content(read_results(make_result()), "run")
    assert (page["stride"], page["times"]) == (5, [0, 3, 5, 7, 9])
    assert [track["t"] for track in page["tracks"]] == [[0, 3, 5, 7, 9], [2, 3, 4]]
    assert [look["detections"] for look in page["looks"]] == [[[10 * time, -20]] for time in page["times"]]
