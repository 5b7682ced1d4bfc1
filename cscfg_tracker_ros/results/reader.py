"""Reads a result folder back. Fields and kinds of record that a later release adds are passed over or passed on."""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import MEBIBYTE, open_text, read_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.tables.dates import SECONDS
from cscfg_tracker_ros.recordings.tables.header import KnownColumn
from cscfg_tracker_ros.recordings.tables.table import open_table
from cscfg_tracker_ros.results.folder import (
    COVARIANCES,
    ENDED,
    FORMAT_VERSION,
    SCENE,
    SEGMENTS,
    SUMMARY,
    TRACKS,
    unfinished_in,
)

Record = dict[str, Any]

MAX_SUMMARY = 1024 * MEBIBYTE
_SUMMARY_FIELDS = {"format_version": int, "classes": list, "tracks": list}
_TRACK_FIELDS = {"id": int, "class": str, "posterior": dict, "route": list, "alerts": list}
_STATE = ("time", "track", "x", "y", "vx", "vy")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Results:
    """A whole result folder. docs/files.md describes each field.

    `tracks` has each column of numbers in tracks.csv, by name. `scans` and `truth` are in order of time, and
    `roads` is keyed by the road numbers that alerts, routes and predictions use.
    """

    summary: Record
    tracks: dict[str, Floats]
    scans: list[Record]
    truth: list[Record]
    roads: dict[int, Record]


def read_summary(folder: Path | str) -> Record:
    """Return the summary.json of a result folder. An unfinished one is warned of, and has `finished` false."""
    path = Path(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} is not a result folder: it has no {SUMMARY}")
    summary = _record(read_text(path, limit=MAX_SUMMARY), str(path))
    version = summary.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, which needs a later release of this package")
    if summary.get("finished") is False and _has(summary, _SUMMARY_FIELDS):
        _log.warning("%s is unfinished: its recording goes on, or was cut short", folder)
        _add_ended(summary, Path(folder) / ENDED)
        _add_identity(summary, Path(folder) / SEGMENTS)
    for other in unfinished_in(Path(folder)):
        _log.warning("%s holds another recording, which is unfinished; give that path to open it", other)
    if not (_has(summary, _SUMMARY_FIELDS) and all(_has(track, _TRACK_FIELDS) for track in summary["tracks"])):
        raise InputError(f"{path} is not a summary of tracks")
    return summary


def read_results(folder: Path | str, summary: Record | None = None) -> Results:
    """Return all of a result folder, whose `summary` may have been read. With no scene.jsonl it has no scene."""
    summary, scene = summary or read_summary(folder), Path(folder) / SCENE
    unfinished = summary.get("finished") is False
    kinds: dict[str, list[Record]] = defaultdict(list)
    if scene.exists():
        for record in read_records(scene, unfinished=unfinished):
            kinds[str(record.get("kind"))].append(record)
    try:
        scans, truth = (sorted(kinds[kind], key=lambda record: float(record["time"])) for kind in ("scan", "truth"))
        roads = {int(record["road"]): record for record in kinds["road"]}
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{scene} is damaged: a record lacks its time or its road") from error
    tracks = _columns(Path(folder) / TRACKS, summary["classes"])
    if unfinished and np.isnan([*tracks.values()][-1][-1:]).any():  # Half a row.
        tracks = {name: column[:-1] for name, column in tracks.items()}
    return Results(summary, tracks, scans, truth, roads)


def read_records(path: Path, *, unfinished: bool = False) -> Iterator[Record]:
    """Yield the object on each line of a file. If it is `unfinished`, half a line at its end is passed over."""
    with open_text(path) as stream:
        for number, line in enumerate(stream, 1):
            if line.strip() and (line.endswith("\n") or not unfinished):
                yield _record(line, f"{path}, line {number}")


def _add_ended(summary: Record, path: Path) -> None:
    """Add the tracks and pairs that an unfinished summary leaves out, or lists as they were before they ended."""
    ended = list(read_records(path, unfinished=True)) if path.exists() else []
    try:
        for name, key in (("tracks", "id"), ("pairs", "tracks")):
            entries = [entry for entry in (*summary.get(name, ()), *ended) if key in entry]
            newest = {(*np.atleast_1d(entry[key]).tolist(), entry["start"]): entry for entry in entries}
            summary[name] = [newest[identity] for identity in sorted(newest)]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the result in {path.parent} has a damaged track") from error


def _add_identity(summary: Record, path: Path) -> None:
    """Add who is who, as far as an unfinished result knows. For each track, that is up to the time `weighed_until`."""
    from cscfg_tracker_ros.results.identity import Answers, read_graph  # The solver is slow to import.
    from cscfg_tracker_ros.tracking.identity.graph.columns import TIME
    from cscfg_tracker_ros.tracking.identity.graph.weights import load_weights

    try:
        with open_text(path) as stream:
            graph, summary["identity_changes"] = read_graph(stream, path.parent)
    except InputError as error:
        _log.warning("the tracks have no origins or destinations: %s", error)
        return
    answers = Answers(graph, load_weights())
    for entry in (*summary["tracks"], *summary["pairs"]):
        if len(rows := answers.rows_of(answers.add_to(entry).get("id", 0))):
            entry["weighed_until"] = float(graph.rows[rows[-1], TIME])


def _has(record: object, fields: dict[str, type]) -> bool:
    return isinstance(record, dict) and all(isinstance(record.get(name), kind) for name, kind in fields.items())


def _record(text: str, where: str) -> Record:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where} is damaged: {error}") from error
    if not isinstance(record, dict):
        raise InputError(f"{where} is damaged: it is not a JSON object")
    return record


def _columns(path: Path, classes: list[str]) -> dict[str, Floats]:
    """Return the numbers of tracks.csv, also after a spreadsheet has saved it."""
    chances = [f"p_{name}" for name in classes]
    columns = dict.fromkeys([*_STATE, *chances, *COVARIANCES, "latitude", "longitude"], KnownColumn())
    with open_table(path, columns, Counter()) as table:
        table.require([*_STATE, *chances])
        names = [name for name in columns if name in table]
        numbers = [np.column_stack([rows.stamps[:, SECONDS], rows.values]) for rows in table.read(names[1:])]
    return dict(zip(names, np.concatenate([np.empty((0, len(names))), *numbers]).T, strict=True))
