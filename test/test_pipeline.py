"""When feedback arrives, and that two processes give what one does."""

import multiprocessing
import os
from contextlib import closing

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.common.forked import Forked
from cscfg_tracker_ros.errors import CscfgError, InputError


def test_overlapped_levels_give_the_same_files_whenever_the_feedback_comes(tmp_path):
    """With a limit of 5 the scans are crowded only once most tracks have begun."""
    simulate = "simulate --traffic 5 --duration 45 --set simulator.revisit_interval=1 --out"
    assert main([*simulate.split(), str(tmp_path)]) == 0

    def files(limit, *flags):
        out = tmp_path / "out"
        words = [tmp_path / "detections.csv", "--config", tmp_path / "settings.yaml", "--out", out, *flags]
        words += ["--set", "grammar.classes=[asym]"]  # Ordinary driving is only told the turn ratios.
        assert main(["track", *map(str, words), "--set", f"tracker.late_feedback_tracks={limit}"]) == 0
        return {path.name: path.read_bytes() for path in out.iterdir()}

    late, prompt = files(5), files(50)
    assert late["tracks.csv"] != prompt["tracks.csv"]
    assert files(5, "--overlap") == late
    assert files(50, "--overlap") == prompt
    assert not multiprocessing.active_children()


def test_overlap_is_refused_for_several_recordings(tmp_path, capsys):
    assert main(["track", "a.csv", "b.csv", "--overlap", "--out", str(tmp_path)]) == 2
    assert "--overlap goes with one recording" in capsys.readouterr().err


def work(question):
    if question == "fail":
        raise InputError("a bad rule")
    return os._exit(1) if question == "die" else os.getpid()


def test_an_error_or_the_death_of_the_second_process_is_raised_in_the_first():
    with closing(Forked(work)) as second:
        second.ask("fail")
        with pytest.raises(InputError, match="a bad rule"):
            second.answer()
        second.ask("who")
        assert second.answer() != os.getpid()
        second.ask("die")
        with pytest.raises(CscfgError, match="was killed"):
            second.answer()


def test_rows_that_wait_for_their_batch_are_not_changed_by_later_scans(tmp_path, monkeypatch):
    assert main(["simulate", "--traffic", "3", "--duration", "8", "--out", str(tmp_path)]) == 0
    tables = []
    for rows in (1, 50, 10_000):
        monkeypatch.setattr("cscfg_tracker_ros.results.tracks.BATCH", rows)
        words = [tmp_path / "detections.csv", "--config", tmp_path / "settings.yaml", "--out", tmp_path / "out"]
        assert main(["track", *map(str, words)]) == 0
        tables.append((tmp_path / "out/tracks.csv").read_text())
    assert len(set(tables)) == 1 and tables[0].count("\n") > 100
