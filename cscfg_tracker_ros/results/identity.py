"""What a result says of who is who: origins, destinations, encounters and stops, all from its segments.jsonl."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.arrays import Ints
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.records import OFF_MAP, Tracklets
from cscfg_tracker_ros.results.folder import SEGMENTS, SEGMENTS_HEADER
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.places import Place, Places, outermost_sightings
from cscfg_tracker_ros.tracking.identity.graph.stops import stops_of
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights

Record = dict[str, Any]

DOUBTFUL = 0.02
"""The least probability of an encounter that is listed."""
MOST_PLACES = 6


def lines_of(tracklets: Tracklets) -> str:
    """Return what one scan adds to segments.jsonl."""
    changes = [json.dumps({"change": change._asdict()}) for change in tracklets.changes]
    return "".join([line + "\n" for line in (*tracklets.segments, *changes)])


def read_graph(lines: Iterable[str], where: object) -> tuple[Graph, list[Record]]:
    """Return the graph and the changes of who is who. Half a line at the end is passed over."""
    changes: list[Record] = []

    def segments() -> Iterator[Record]:
        for line in lines:
            if line.endswith("\n") and line.strip():
                record = json.loads(line)
                if "id" in record:
                    yield record
                elif "change" in record:
                    changes.append(record["change"])
                elif record.get("segments_version", 1) > json.loads(SEGMENTS_HEADER)["segments_version"]:
                    raise InputError(f"the {SEGMENTS} of {where} needs a later release of this package")

    try:
        return Graph(segments()), changes
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"the {SEGMENTS} of {where} is damaged: {error}") from error


class Answers:
    """Solves a whole graph, and adds what follows from it to the entries of a summary.

    `before_ids` and `after_ids` are the ids that each link's two segments were reported under.
    """

    def __init__(self, graph: Graph, weights: Weights) -> None:
        self._graph, self.ids = graph, reported_ids(graph)
        self.probabilities = graph.solve(weights).probabilities
        self._origins = Places(graph, self.probabilities, onwards=False)
        self._destinations = Places(graph, self.probabilities, onwards=True)
        order = np.lexsort((graph.rows[:, columns.TIME], self.ids))
        keys, firsts = np.unique(self.ids[order], return_index=True)
        self._rows: dict[int, Ints] = dict(zip(keys.tolist(), np.split(order, firsts[1:]), strict=False))
        ids = np.r_[self.ids, 0]
        self.before_ids: Ints = ids[outermost_sightings(graph, last=True)[graph.links.before]]
        self.after_ids: Ints = ids[outermost_sightings(graph, last=False)[graph.links.after]]
        self._encounters = self._doubtful()
        self._stretches: dict[int, list[list[float]]] = {}

    def rows_of(self, track: int) -> Ints:
        """Return a track's sightings, in order of time."""
        return self._rows.get(track, np.zeros(0, np.intp))

    def add_to(self, entry: Record) -> Record:
        """Complete the entry of a track, a pair or a group."""
        for alert in entry.get("alerts", ()):
            rows = self.rows_of(alert["tracks"][0])
            place = np.searchsorted(self._graph.rows[rows, columns.TIME], alert["time"] + 1e-3) - 1
            alert |= self._ends(int(rows[max(place, 0)])) if len(rows) else {}
        rows = self.rows_of(entry.get("id", 0))
        if len(rows):
            times = self._graph.rows[rows, columns.TIME]
            entry |= self._ends(int(rows[np.searchsorted(times, (times[0] + times[-1]) / 2)]))
            entry["ended"] = self._why_ended(int(rows[-1]))
            entry["encounters"] = self._encounters.get(entry["id"], [])
            entry["stops"] = self._stops(rows)
        elif "id" in entry:
            entry |= {"origins": [], "destinations": [], "ended": "lost", "encounters": [], "stops": []}
        return entry

    def _ends(self, row: int) -> Record:
        segment = int(self._graph.owners[row])
        return {
            name: [self._described(place) for place in places.of(segment)[:MOST_PLACES]]
            for name, places in (("origins", self._origins), ("destinations", self._destinations))
        }

    def _described(self, place: Place) -> Record:
        path: list[list[float]] = []
        for segment in place.segments:
            for track, first, last in self._stretches_of(segment):
                if path and path[-1][0] == track:
                    path[-1][2] = last
                else:
                    path.append([track, first, last])
        where = {"x": round(place.x, 1), "y": round(place.y, 1), "time": round(place.time, 3)}
        return where | {"probability": round(min(place.probability, 1.0), 4), "why": place.why, "path": path}

    def _stretches_of(self, segment: int) -> list[list[float]]:
        """Return the id, the first time and the last of each run of a segment's sightings under one id."""
        if segment not in self._stretches:
            first, last = self._graph.offsets[segment : segment + 2].tolist()
            runs: list[list[float]] = []
            times = self._graph.rows[first:last, columns.TIME].tolist()
            for track, time in zip(self.ids[first:last].tolist(), times, strict=True):
                if runs and runs[-1][0] == track:
                    runs[-1][2] = time
                else:
                    runs.append([track, time, time])
            self._stretches[segment] = [run for run in runs if run[0]]
        return self._stretches[segment]

    def _why_ended(self, row: int) -> str:
        """A track whose last sighting is not its vehicle's has lost that to another."""
        graph = self._graph
        likeliest = self._destinations.of(int(graph.owners[row]))[0]
        return likeliest.why if likeliest.time <= graph.rows[row, columns.TIME] else "lost"

    def _doubtful(self) -> dict[int, list[Record]]:
        """Return each track's encounters. That of two links that are each other's mirror is listed once."""
        links, first, second = self._graph.links, self.before_ids, self.after_ids
        tracks, is_seen = self._graph.tracks, self._graph.sizes > 0
        tells = (tracks[links.before] != tracks[links.after]) | is_seen[links.after]
        doubtful = np.flatnonzero((self.probabilities >= DOUBTFUL) & (first != second) & (first * second > 0) & tells)
        found: dict[int, dict[tuple[int, float], Record]] = defaultdict(dict)
        for link in doubtful[np.argsort(self.probabilities[doubtful])].tolist():
            time, chance = round(float(links.left[link]), 3), min(float(self.probabilities[link]), 0.9999)
            said = {"id": link + 1, "time": time, "x": round(links.x[link], 1), "y": round(links.y[link], 1)}
            odds = {"probability": round(chance, 4), "odds": round(chance / (1 - chance), 4)}
            for own, other in ((int(first[link]), int(second[link])), (int(second[link]), int(first[link]))):
                found[own][other, time] = said | {"other": other} | odds
        return {track: sorted(each.values(), key=lambda one: one["time"]) for track, each in found.items()}

    def _stops(self, rows: Ints) -> list[Record]:
        own, found = self._graph.rows[rows], []
        for stop in stops_of(own):
            road = int(own[stop.row, columns.ROAD])
            where = {"x": round(stop.x, 1), "y": round(stop.y, 1), "road": None if road == OFF_MAP else road}
            found.append(where | {"time": round(stop.time, 3), "duration": round(stop.duration, 1)})
        return found


def reported_ids(graph: Graph) -> Ints:
    """Return the id of each sighting. One from before its track was confirmed has the first id that this got."""
    order = np.argsort(graph.tracks[graph.owners], kind="stable")
    ids, tracks = graph.rows[order, columns.REPORTED_AS].astype(np.int64), graph.tracks[graph.owners][order]
    places = np.where(ids > 0, np.arange(len(ids)), len(ids) - 1)
    following = np.minimum.accumulate(places[::-1])[::-1]
    found = np.empty(len(ids), np.int64)
    found[order] = np.where(tracks[following] == tracks, ids[following], 0)
    return found
