"""Writes a result again from its identity graph. What the run itself noted, such as its warnings, carries over."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.analysis.classifying import meta_tracker_for
from cscfg_tracker_ros.analysis.holds import hold_links
from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.hindsight.retelling import named_paths, retold
from cscfg_tracker_ros.records import BaseUpdate, Frame, Tracklets
from cscfg_tracker_ros.results.folder import SCENE, SUMMARY, TRACKLETS
from cscfg_tracker_ros.results.identity import reported_ids
from cscfg_tracker_ros.results.reader import Record, read_records, read_summary
from cscfg_tracker_ros.results.tracklets import read_tracklets
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph.columns import REPORTED_AS, TIME
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph

_FIRST = ("format_version", "generator", "finished")
_ANEW = ("classes", "about", "identity_changes")
_LISTS = ("tracks", "pairs")


class Rewriter:
    """Corrects the result in `source`, which has this `summary` and `graph`, and which is itself left as it is."""

    def __init__(self, source: Path, summary: Record, graph: Graph, roadmap: Roadmap, settings: Settings) -> None:
        if summary.get("map_id") != roadmap.fingerprint:
            raise InputError(f"{source} was tracked on another map; give the same --map and --origin")
        self._source, self._summary, self._graph = source, summary, graph
        self._roadmap, self._settings = roadmap, settings
        self._old_ids = reported_ids(graph)

    def apply(self, correction: Record) -> None:
        """Hold a correction's links, solve the graph, and let the ids follow."""
        hold_links(self._graph, correction["links"])
        named_paths(self._graph, self._settings)

    def write(self, target: Path, corrections: Sequence[Record]) -> None:
        """Write the whole result into an empty folder, with a list of `corrections`."""
        summary = self._relabelled()
        with Journal(()), ResultWriter(target, self._roadmap, self._settings) as writer:
            meta = meta_tracker_for(self._source, summary, self._roadmap, self._settings)
            for update in retold(self._graph, self._scans(), self._roadmap, self._settings):
                writer.write(Frame(update, meta.step(update.tracklets)))
        new, names = read_summary(target), {track["id"]: track for track in summary["tracks"]}
        new["tracks"] = [names.get(track["id"], {}) | track for track in new["tracks"]]
        facts: Record = {name: new[name] for name in _FIRST} | {"corrections": []} | summary
        facts |= {name: new[name] for name in (*_ANEW, *_LISTS) if name in new} | {"corrections": corrections}
        facts["warnings"] = list(dict.fromkeys([*summary.get("warnings", ()), *new["warnings"]]))
        (target / SUMMARY).write_text("{\n" + ",\n".join(_lines(facts)) + "\n}\n", encoding="utf-8")
        self._copy_scene(target)

    def _scans(self) -> list[BaseUpdate]:
        faults = {scan.time: scan.fault for scan in read_tracklets(self._source / TRACKLETS)}
        map_id = self._roadmap.fingerprint
        return [BaseUpdate(None, (), Tracklets(time, 0, map_id, (), faults[time])) for time in sorted(faults)]

    def _relabelled(self) -> Record:
        """Return the summary with its marks, and in `tracks` only the names, under the vehicles' new ids."""
        new_ids, order = self._graph.rows[:, REPORTED_AS].astype(int), np.argsort(self._graph.rows[:, TIME])
        pairs = list(zip(self._old_ids[order].tolist(), new_ids[order].tolist(), strict=True))
        became, began_as = dict(pairs), {new: old for old, new in reversed(pairs)}
        names = {track["id"]: track.get("vehicle") for track in self._summary["tracks"]}
        summary = self._summary | {
            "tracks": [{"id": n, "vehicle": names[o]} for n, o in began_as.items() if names.get(o)]
        }
        marks: Record = self._summary.get("marks") or {}
        if marks:
            summary["marks"] = {key: mark | {"track": became.get(mark["track"], 0)} for key, mark in marks.items()}
        return summary

    def _copy_scene(self, target: Path) -> None:
        """The roads that were predicted in flight are left out, since they were for the ids of that time."""
        if (self._source / SCENE).exists():
            with (target / SCENE).open("w", encoding="utf-8") as scene:
                for record in read_records(self._source / SCENE):
                    record.pop("predicted", None)
                    scene.write(json.dumps(record, separators=(",", ":")) + "\n")


def _lines(summary: Record) -> Iterator[str]:
    for name, value in summary.items():
        text = "[\n" + ",\n".join(map(json.dumps, value)) + "\n]" if name in _LISTS else json.dumps(value)
        yield f"{json.dumps(name)}: {text}"
