"""Corrections of who is who. A folder's summary lists them, and its first result waits in a folder inside.

Each correction applies to the result as it then stands. To undo one, those before it are made again from the first.
"""

import fcntl
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from cscfg_tracker_ros.analysis.flight import blaming_damage
from cscfg_tracker_ros.analysis.holds import correction_for
from cscfg_tracker_ros.analysis.rewriting import Rewriter
from cscfg_tracker_ros.analysis.times import iso_text
from cscfg_tracker_ros.common.text import open_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.folder import SEGMENTS, SUMMARY, TRACKLETS, UNCORRECTED, copy_result, is_result, staged
from cscfg_tracker_ros.results.identity import read_graph
from cscfg_tracker_ros.results.reader import Record, read_summary
from cscfg_tracker_ros.results.replay import stored_roadmap, stored_settings
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph

LONGEST_NOTE = 2000

Adjust = Callable[[Settings], Settings]
"""Changes the settings of the stored run, as for a map or a rule file that has moved."""


def corrections_of(folder: Path) -> list[Record]:
    """Return a folder's corrections, oldest first. Each has its request, `text`, `note`, and when it was `made`."""
    return list(read_summary(folder).get("corrections") or ())


def correct(folder: Path, request: Mapping[str, object], adjust: Adjust = lambda stored: stored) -> Record:
    """Make a correction, write the result anew, and return the correction. After an error the folder is as it was.

    A request is one of these, with an optional `note`:

        {"correction": "settle", "encounter": ID, "swapped": BOOL}
        {"correction": "join", "track": ID, "to": ID}
    """
    note = str(request.get("note") or "")
    if len(note) > LONGEST_NOTE:
        raise InputError(f"a note may have {LONGEST_NOTE:,} characters at most")
    with _alone_in(folder) as summary:
        graph, earlier = _graph(folder, summary), summary.get("corrections") or []
        correction = correction_for(request, summary, graph) | {"note": note, "made": iso_text(round(time.time()))}
        rewriter = _rewriter(folder, summary, graph, adjust)
        rewriter.apply(correction)
        with staged(folder) as scratch:
            rewriter.write(scratch, [*earlier, correction])
            if not earlier:
                _keep_first(folder, scratch)
    return correction


def undo(folder: Path, adjust: Adjust = lambda stored: stored, *, every: bool = False) -> list[Record]:
    """Take back the last correction, or `every` one. Return those that were taken back."""
    with _alone_in(folder) as summary:
        corrections, first = summary.get("corrections") or [], folder / UNCORRECTED
        if not corrections:
            raise InputError(f"{folder} has no correction to undo")
        if not is_result(first):
            raise InputError(f"nothing can be undone, since the first result is no longer in {first}")
        kept = [] if every else corrections[:-1]
        with staged(folder) as scratch:
            if kept:
                summary = read_summary(first)
                rewriter = _rewriter(first, summary, _graph(first, summary), adjust)
                for correction in kept:
                    rewriter.apply(correction)
                rewriter.write(scratch, kept)
            else:
                copy_result(first, scratch)
    return list(corrections[len(kept) :])


@contextmanager
def _alone_in(folder: Path) -> Iterator[Record]:
    """Give a folder's summary, while no other process corrects it."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}")
    if folder.resolve().name == UNCORRECTED and is_result(folder.resolve().parent):
        raise InputError(f"{folder} is the first result, which stays as it is; correct the folder around it")
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"another correction of {folder} is under way; try again when it has ended") from error
        with blaming_damage(str(folder)):
            yield read_summary(folder)
    finally:
        os.close(handle)


def _graph(folder: Path, summary: Record) -> Graph:
    if summary.get("finished") is False:
        raise InputError(f"{folder} is unfinished, and cannot be corrected; let its run end, or track its bag again")
    for name in (SEGMENTS, TRACKLETS):
        if "finished" not in summary or not (folder / name).is_file():
            raise InputError(f"{folder} has no {name} (earlier releases wrote none); track the recording again first")
    with open_text(folder / SEGMENTS) as lines:
        return read_graph(lines, folder)[0]


def _rewriter(folder: Path, summary: Record, graph: Graph, adjust: Adjust) -> Rewriter:
    settings = adjust(stored_settings(folder, summary))
    return Rewriter(folder, summary, graph, stored_roadmap(folder, summary, settings), settings)


def _keep_first(folder: Path, scratch: Path) -> None:
    """An attempt that was cut short may have left a copy already."""
    first = folder / UNCORRECTED
    if first.exists():
        if not (is_result(first) and (first / SUMMARY).read_bytes() == (folder / SUMMARY).read_bytes()):
            raise InputError(f"{first} is in the way of the first result; move it")
        return
    (scratch / UNCORRECTED).mkdir()
    copy_result(folder, scratch / UNCORRECTED)
    (scratch / UNCORRECTED).rename(first)
