"""Classifies a stored flight again, with any rules, and without tracking it."""

import json
import logging
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from cscfg_tracker_ros.analysis.findings import labels_of
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.runtime.fleet import merged, needs_fleet
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import BaseUpdate, Frame, Tracklets
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.results.folder import ENDED
from cscfg_tracker_ros.results.reader import Record
from cscfg_tracker_ros.results.replay import replay, stored_settings
from cscfg_tracker_ros.results.summary import SummaryWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_AS_STORED = ("vehicle", "start", "end")
_AS_FOUND = ("class", "posterior", "explanation", "alerts", "events")

_log = logging.getLogger(__name__)


def meta_tracker_for(folder: Path, summary: Record, roadmap: Roadmap, settings: Settings) -> MetaTracker:
    """Return a meta level that knows a flight's named and marked vehicles.

    Unless `settings` have other rules or zones than the flight began with, it also has the operator's changes to them.
    """
    meta, flown = MetaTracker(roadmap, settings), summary.get("rule_set")
    meta.lossless = _has_names(summary)
    try:
        meta.label(labels_of(summary))
        was_changed = bool(flown and flown["version"])
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"the summary in {folder} has damaged marks or rules") from error
    if was_changed:
        stored = stored_settings(folder, summary)
        if (settings.grammar, settings.map.zones) == (stored.grammar, stored.map.zones):
            meta.take_rules(meta.rules.restored(json.dumps(flown)))
        else:
            _log.warning("the rules that were changed in flight are left out, since other rules or zones are given")
    return meta


def stored_scans(folder: Path, summary: Record, roadmap: Roadmap, settings: Settings) -> Iterator[Tracklets]:
    """Yield a flight's scans. Vehicles that were tracked one by one are put together, if a class needs that."""
    scans = replay(folder, roadmap, summary)
    if _has_names(summary) and needs_fleet(settings):
        return (scan for _, scan in merged(list(scans)))
    return scans


def _has_names(summary: Record) -> bool:
    return any(track.get("vehicle") for track in summary["tracks"])


def classify_flight(
    folder: Path, summary: Record, roadmap: Roadmap, settings: Settings, counts: Counter[str]
) -> list[Record]:
    """Return each track's class and alerts as a summary would give them, with the `pairs` that it is in."""
    meta = meta_tracker_for(folder, summary, roadmap, settings)
    with tempfile.TemporaryDirectory() as scratch, closing(AppendedFile(Path(scratch, ENDED))) as spool:
        writer = SummaryWriter(roadmap, tuple(settings.grammar.classes), spool)
        for tracklets in stored_scans(folder, summary, roadmap, settings):
            writer.add(Frame(BaseUpdate(None, (), tracklets), meta.step(tracklets)))
        writer.end_all()
        found = json.loads("".join(writer.text({})))
    counts.update(meta.counts)
    stored = {track["id"]: track for track in summary["tracks"]}
    return [
        {"track": track["id"]}
        | {name: value for name in _AS_STORED if (value := stored.get(track["id"], track).get(name)) is not None}
        | {name: track[name] for name in _AS_FOUND}
        | {"pairs": [pair for pair in found["pairs"] if track["id"] in pair["tracks"]]}
        for track in found["tracks"]
    ]
