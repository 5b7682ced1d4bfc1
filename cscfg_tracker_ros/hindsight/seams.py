"""Joins the identity graphs of tiles into one.

Each tile keeps the parts of its segments that lie on its own ground. Where a track leaves that, it is linked to the
tracks that enter another tile with the same detections, since both trackers saw them in their margins.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.lines import packed
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph, Record

_WITNESSES = 4  # Sightings on either side of a seam that are compared.
_A_WITNESS = 1.5  # The logarithm of the odds that each shared one adds,
_NO_WITNESS = -1.0  # to these.
_BACK_AGAIN = 1.0  # The same for a track that comes back to its tile
_SOON = 15.0  # within so many seconds.
_SAME_ECHO = 8.0  # m between the places that two tiles' calibrations give one detection.


@dataclass(eq=False)
class _Cutting:
    """A part of a segment. `order` rises along every link."""

    record: Record
    rows: Floats
    order: tuple[float, int]
    links: "list[tuple[_Cutting, list[float]]]" = field(default_factory=list)


@dataclass
class _Crossing:
    """A piece that begins or ends at a seam, at the sighting `row`, and its track's sightings around that."""

    piece: _Cutting
    track: tuple[int, int]
    row: Floats
    around: Floats


def joined_graph(graphs: Sequence[tuple[int, Graph]], tile_of: Callable[[Floats], Ints]) -> Graph:
    """Join graphs that are each given with the number of its tile."""
    cutter = _Cutter()
    for number, (tile, graph) in enumerate(graphs):
        cutter.cut(number, graph, tile_of(graph.rows[:, [columns.X, columns.Y]]) == tile)
    _link(cutter.exits, cutter.entries)
    pieces = sorted(cutter.pieces, key=lambda piece: piece.order)
    ids = {piece: key for key, piece in enumerate(pieces, 1)}
    tracks: dict[tuple[int, int], int] = {}
    records = []
    for piece in pieces:
        own = {"id": ids[piece], "track": tracks.setdefault(piece.record["track"], ids[piece])}
        links = [[ids[before], *link] for before, link in piece.links]
        records.append(piece.record | own | {"links": links, "rows": packed(piece.rows)})
    return Graph(records)


class _Cutter:
    def __init__(self) -> None:
        self.pieces: list[_Cutting] = []
        self.exits: list[_Crossing] = []
        self.entries: list[_Crossing] = []

    def cut(self, number: int, graph: Graph, inside: Bools) -> None:
        of_track: dict[int, list[int]] = defaultdict(list)
        for row, track in enumerate(graph.tracks[graph.owners].tolist()):
            of_track[track].append(row)
        passed: Counter[int] = Counter()
        newest: dict[int, _Cutting | None] = {}
        lasts: dict[int, _Cutting] = {}
        orders: dict[int, float] = {}
        for index, segment in enumerate(graph.segments):
            track, first, last = segment["track"], int(graph.offsets[index]), int(graph.offsets[index + 1])
            order = max([segment["start"], *(orders.get(link[0], -math.inf) for link in segment["links"])])
            is_first = track not in newest
            changes = first + 1 + np.flatnonzero(np.diff(inside[first:last]))
            for start, end in itertools.pairwise([first, *changes.tolist(), last]):
                before, rows = newest.get(track), graph.rows[start:end]
                is_inside = bool(inside[start]) if len(rows) else before is not None
                place = passed[track] + start - first
                around = graph.rows[of_track[track][max(place - _WITNESSES, 0) : place + _WITNESSES]]
                newest[track] = None
                if is_inside:
                    order = (
                        max(order, rows[0, columns.TIME])
                        if start > first or (before is None and not is_first)
                        else order
                    )
                    record = self._record(segment, (number, track), rows, start == first, end == last)
                    piece = newest[track] = _Cutting(record, rows, (order, len(self.pieces)))
                    self.pieces.append(piece)
                    if start == first:
                        piece.links = [(lasts[link[0]], link[1:6]) for link in segment["links"] if link[0] in lasts]
                    if before is None and place:
                        record |= {"birth": 0.0, "start": float(rows[0, columns.TIME])}
                        self.entries.append(_Crossing(piece, (number, track), rows[0], around))
                elif before is not None:
                    before.record["ending"] = 0.0
                    row = graph.rows[of_track[track][max(place - 1, 0)]]
                    self.exits.append(_Crossing(before, (number, track), row, around))
            passed[track] += last - first
            orders[segment["id"]] = order
            if (kept := newest[track]) is not None:
                lasts[segment["id"]] = kept

    def _record(self, segment: Record, track: tuple[int, int], rows: Floats, begins: bool, ends: bool) -> Record:
        dropped = {"began"} if not begins else set()
        dropped |= {"ended"} if not ends else set()
        record = {name: value for name, value in segment.items() if name not in dropped} | {"track": track}
        return record if ends else record | {"end": float(rows[-1, columns.TIME])}


def _link(exits: list[_Crossing], entries: list[_Crossing]) -> None:
    at: dict[float, list[tuple[int, Floats]]] = defaultdict(list)
    of_track: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, entry in enumerate(entries):
        of_track[entry.track].append(index)
        for row in entry.around:
            at[round(row[columns.TIME], 3)].append((index, row))
    for leaving in exits:
        time, x, y = leaving.row[[columns.TIME, columns.X, columns.Y]].tolist()
        shared = Counter(
            index
            for row in leaving.around
            for index, other in at.get(round(row[columns.TIME], 3), ())
            if entries[index].track[0] != leaving.track[0] and _is_same_echo(row, other)
        )
        weights = {index: _NO_WITNESS + _A_WITNESS * count for index, count in shared.items()}
        weights |= {i: _BACK_AGAIN for i in of_track[leaving.track] if 0 < entries[i].row[columns.TIME] - time < _SOON}
        for index, weight in weights.items():
            after = entries[index].piece
            if after.order > leaving.piece.order and all(before is not leaving.piece for before, _ in after.links):
                after.links.append((leaving.piece, [weight, 0.0, min(time, after.record["start"]), x, y]))


def _is_same_echo(first: Floats, second: Floats) -> bool:
    east, north, radial = (first - second)[[columns.SEEN_X, columns.SEEN_Y, columns.RADIAL]].tolist()
    return math.hypot(east, north) < _SAME_ECHO and not abs(radial) > 2 * first[columns.RADIAL_ERROR]
