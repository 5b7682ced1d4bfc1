import json
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from made_frames import SETTINGS, WHY, contents, frame, rows, step, write

from cscfg_tracker_ros import records as r
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.reader import read_results, read_summary
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.grid import grid


def test_rows_follow_the_contract_and_names_stay_text(tmp_path):
    write(tmp_path, [frame(1.7e9 + 0.001, patrol=None), frame(2, road=1), frame(3, road=r.OFF_MAP, patrol=None)])
    first, second, third = rows(tmp_path)
    assert list(first)[:9] == ["time", "track", "x", "y", "vx", "vy", "road", "p_normal", "p_patrol"]
    assert [float(first[name]) for name in ("time", "vy", "cov_yy", "cov_vxvx")] == [1700000000.001, 4, 6, 7]
    assert float(first["latitude"]) == pytest.approx(48 + 2 / 111_200, abs=1e-6)
    assert [(row["road"], row["street"], row["p_patrol"]) for row in (first, second, third)] == [
        ("'-1>b", "'=1+1", "0.5"),
        ("b>c", '</script>, "b"', "0.25"),
        ("", "", "0.25"),
    ]


def test_the_route_is_the_trunk_and_then_the_likeliest_branch(tmp_path):
    fork = (step(3, 0), step(4, 1), step(5, 3, parent=3))
    frames = [
        frame(0, settled=(step(0, 0), step(1, 1))),
        frame(1, settled=(step(1, 1), step(2, 2)), open=fork, hypotheses={4: 0.3, 5: 0.7}, patrol=0.9, ended=True),
    ]
    write(tmp_path, frames)
    (track,) = read_summary(tmp_path)["tracks"]
    assert track["route"] == ["-1>b", "b>c", "c>-1", "-1>b", "b>-1"]
    assert (track["id"], track["class"], track["posterior"]["patrol"]) == (1, "patrol", 0.9)


def test_alerts_and_pairs_name_their_tracks(tmp_path):
    alerts = (r.Alert(1.0, (1,), "patrol", 0.99, (1, 2), WHY), r.Alert(1.0, (1, 2), "meet", 0.9, (1, 2), WHY))
    pairs = (r.Posterior((1, 2), {"normal": 0.1, "meet": 0.9}), r.Posterior((1, 3), {"normal": 0.9, "meet": 0.1}))
    write(tmp_path, [frame(0, track=2), frame(1, alerts=alerts, pairs=pairs)])
    summary = read_summary(tmp_path)
    (alert,) = summary["tracks"][0]["alerts"]
    assert (alert["class"], alert["time"], alert["explanation"], alert["blocks"]) == (
        "patrol",
        1,
        "3 laps",
        [[0, 1, 2]],
    )
    assert [(pair["tracks"], pair["class"], len(pair["alerts"])) for pair in summary["pairs"]] == [([1, 2], "meet", 1)]


def test_a_pair_that_meets_twice_is_listed_twice(tmp_path):
    meeting = (r.Posterior((1, 2), {"normal": 0.1, "meet": 0.9}, ended=True),)
    write(tmp_path, [frame(0, pairs=meeting), frame(9, pairs=meeting)])
    assert [pair["end"] for pair in read_summary(tmp_path)["pairs"]] == [0, 9]


def test_the_reader_gives_all_that_a_report_draws(tmp_path):
    with ResultWriter(tmp_path, grid(30, 30, 100), SETTINGS) as writer:
        writer.write(frame(0, predictions=(r.RoadPrediction(1, 0, (1, 3), (0.75, 0.25)),)))
        writer.write(frame(1))
        writer.write_truth(0.0, [7], np.array([[1.0, 2, 3, 4]]))
        writer.counts["late scans"] += 2
    results = read_results(tmp_path)
    first, second = results.scans
    assert (first["aircraft"], first["detections"]) == ([-4000, 0, 3000], [[0, 0]])
    assert first["predicted"] == [{"track": 1, "roads": [1, 3], "probabilities": [0.75, 0.25]}]
    assert "predicted" not in second
    assert (results.truth[0]["vehicles"], results.truth[0]["states"]) == (["7"], [[1, 2, 3, 4]])
    assert results.roads[0]["points"] == [[0, 0], [100, 0]] and len(results.roads) < 300
    assert (results.tracks["cov_xx"].tolist(), results.summary["counts"]) == ([5, 5], {"late scans": 2})


def test_a_result_with_no_tracks_can_be_read(tmp_path):
    write(tmp_path, [], Roadmap({}, []))
    results = read_results(tmp_path)
    assert (results.summary["tracks"], len(results.tracks["x"]), results.roads) == ([], 0, {})


def test_an_interrupted_run_leaves_no_trace(tmp_path):
    def interrupted():
        yield frame(5)
        raise KeyboardInterrupt

    write(tmp_path, [frame(0)])
    before = contents(tmp_path)
    for folder in (tmp_path, tmp_path / "new/deeper"):
        with pytest.raises(KeyboardInterrupt):
            write(folder, interrupted())
    assert contents(tmp_path) == before


def test_an_interrupt_between_two_files_does_not_mix_runs(tmp_path, monkeypatch):
    write(tmp_path / "whole", [frame(5)])
    write(tmp_path / "out", [frame(0)])
    replace = Path.replace

    def replace_and_interrupt(path, target):
        replace(path, target)
        if target.parent == tmp_path / "out":
            monkeypatch.undo()
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", replace_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out", [frame(5)])
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")


def test_a_stale_report_goes_and_the_users_files_stay(tmp_path):
    (tmp_path / "report.html").write_text('<meta name="generator" content="cscfg_tracker_ros">')
    (tmp_path / "tracks.geojson").write_text("mine")
    write(tmp_path / "notes", [frame(0)])
    write(tmp_path, [frame(0)])
    assert set(contents(tmp_path)) == {"notes", "tracks.geojson"} | set(contents(tmp_path / "notes"))


@pytest.mark.parametrize("name", ["tracks.csv", "summary.json", "scene.jsonl"])
def test_a_users_file_of_the_same_name_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not an earlier result"):
        write(tmp_path, [frame(0)])
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


def test_ended_tracks_leave_memory(tmp_path):
    def peak(tracks):
        route = tuple(step(n, n % 3) for n in range(50))
        tracemalloc.start()
        write(tmp_path, (frame(n, track=n + 1, settled=route, ended=True) for n in range(tracks)))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(250) - peak(50) < 200 * 400


def test_a_later_format_is_refused_and_later_fields_are_not(tmp_path):
    write(tmp_path, [frame(0)])
    summary = read_summary(tmp_path) | {"new": 1}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    with (tmp_path / "scene.jsonl").open("a") as scene:
        scene.write('{"kind": "new"}\n')
    assert len(read_results(tmp_path).scans) == 1
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format_version": 2}))
    with pytest.raises(InputError, match="later release"):
        read_results(tmp_path)


def test_a_damaged_result_is_read_or_refused(tmp_path):
    write(tmp_path, [frame(0), frame(1)])
    rng, refused = random.Random(0), 0
    for name, whole in list(contents(tmp_path).items()) * 60:
        at = rng.randrange(len(whole))
        (tmp_path / name).write_bytes(whole[:at] + rng.randbytes(1) + whole[at + rng.choice([1, 9, 9999]) :])
        try:
            read_results(tmp_path)
        except InputError:
            refused += 1
        (tmp_path / name).write_bytes(whole)
    assert 0 < refused < 180
