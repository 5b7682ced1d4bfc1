"""Classifies a stored flight again, with any rules, and without tracking it."""

import json
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import BaseUpdate, Frame
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.results.folder import ENDED
from cscfg_tracker_ros.results.reader import Record
from cscfg_tracker_ros.results.replay import replay
from cscfg_tracker_ros.results.summary import SummaryWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_AS_STORED = ("vehicle", "start", "end")
_AS_FOUND = ("class", "posterior", "explanation", "alerts")


def classify_flight(
    folder: Path, summary: Record, roadmap: Roadmap, settings: Settings, counts: Counter[str]
) -> list[Record]:
    """Return each track's class and alerts as a summary would give them, with the `pairs` that it is in."""
    meta = MetaTracker(roadmap, settings)
    with tempfile.TemporaryDirectory() as scratch, closing(AppendedFile(Path(scratch, ENDED))) as spool:
        writer = SummaryWriter(roadmap, tuple(settings.grammar.classes), spool)
        for tracklets in replay(folder, roadmap, summary):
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
