"""No false all-clear: the summary has each warning, and each spell in which no alert could be raised."""

import dataclasses
import logging

import numpy as np
import pytest
from made_frames import MAP, SETTINGS, frame, write

from cscfg_tracker_ros.common.forked import Forked
from cscfg_tracker_ros.common.journal import Journal, note_command, note_fact, note_spell
from cscfg_tracker_ros.results.reader import read_summary
from cscfg_tracker_ros.results.writer import ResultWriter

LOG = logging.getLogger("cscfg_tracker_ros.somewhere")


def spells(folder, frames):
    write(folder, frames)
    return [(spell["kind"], spell["start"], spell["end"]) for spell in read_summary(folder)["spells"]]


def having(time, **fields):
    made = frame(time)
    base = dataclasses.replace(made.base, tracklets=dataclasses.replace(made.base.tracklets, **fields))
    return dataclasses.replace(made, base=base)


def test_alerts_are_withheld_until_the_next_sound_scan(tmp_path):
    frames = [having(time, fault="askew" * (time in (1, 2, 5))) for time in range(6)]
    assert spells(tmp_path, frames) == [("withheld", 1, 3), ("withheld", 5, 5)]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([*range(40), *range(85, 99)], [(39, 85)]),
        ([0, 60, 61, 62], [(0, 60)]),
        (range(0, 900, 30), []),
        ([*np.arange(0, 3, 0.05), 6], []),
    ],
)
def test_silence_is_judged_by_the_radars_own_interval(tmp_path, times, expected):
    assert spells(tmp_path, map(frame, times)) == [("silent", *span) for span in expected]


def test_a_new_run_is_a_restart(tmp_path):
    assert spells(tmp_path, [frame(0), frame(1), having(30, run=7)]) == [("restart", 1, 30)]


def test_what_is_noted_before_and_during_a_run_is_in_its_summary(tmp_path):
    with Journal():
        LOG.warning("the map has %d odd roads", 3)
        with ResultWriter(tmp_path, MAP, SETTINGS) as writer:
            for count in range(8):
                LOG.warning("scan %d is late", count)
                note_spell("clutter", 2, 2 + count, "a shower")
            note_command(4, "mark", "track 1 is friendly", track=1)
            note_fact("about", {"patrol": "laps"})
            note_fact("scans", {"not": "this"})
            writer.verdict = ["much was dropped"]
    summary = read_summary(tmp_path)
    late = [f"scan {count} is late" for count in range(5)]
    assert summary["warnings"] == ["much was dropped", "3 more warnings are not kept", *late, "the map has 3 odd roads"]
    assert summary["spells"] == [{"kind": "clutter", "start": 2, "end": 9, "text": "a shower"}]
    assert summary["commands"] == [{"track": 1, "time": 4, "command": "mark", "text": "track 1 is friendly"}]
    assert (summary["about"], summary["scans"]) == ({"patrol": "laps"}, 0)


def test_a_second_process_hands_its_warnings_back():
    other = Forked(LOG.warning)
    with Journal() as journal:
        other.ask("a rule failed")
        other.answer()
    other.close()
    assert journal.warnings == ["a rule failed"]


def test_a_program_that_sets_up_no_logging_still_sees_warnings(monkeypatch, capsys):
    monkeypatch.setattr(logging.root, "handlers", [])
    with Journal():
        LOG.warning("mind this")
    assert capsys.readouterr().err == "mind this\n"
