"""The places with the most stops, in one flight or over several."""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.results.reader import Record


def places(flights: Sequence[Flight], stops: Sequence[Sequence[Record]], radius: float) -> list[Record]:
    """Group each flight's stops into places, in the frame of the first. Those of the most flights come first.

    A stop has `track`, `x`, `y`, `start` and `end`.
    """
    owned = [(number, stop) for number, own in enumerate(stops) for stop in own]
    points = [
        flights[0].from_frame_of(f, [(s["x"], s["y"]) for s in own]) for f, own in zip(flights, stops, strict=True)
    ]
    positions = np.clip(np.concatenate(points), -1e9, 1e9)  # A flight may be on the far side of the Earth.
    rows = []
    for members in _groups(positions, radius):
        group = [owned[index] for index in members]
        seconds, seen = [stop["end"] - stop["start"] for _, stop in group], sorted({number for number, _ in group})
        x, y = positions[members].mean(axis=0).tolist()
        rows.append(
            {
                "flight": ", ".join(flights[number].name for number in seen),
                "flights": len(seen),
                "stops": len(group),
                "vehicles": len({(number, stop["track"]) for number, stop in group}),
                "seconds": round(sum(seconds), 1),
                "longest": round(max(seconds), 1),
                "x": x,
                "y": y,
            }
        )
    rows.sort(key=lambda row: (-row["flights"], -row["stops"], -row["seconds"]))
    return [{"rank": rank} | row for rank, row in enumerate(rows, 1)]


def _groups(positions: Floats, radius: float) -> Iterator[Ints]:
    """Yield the points within `radius` of the one that has most, and so on with those that are left."""
    tree, left = KDTree(positions), np.ones(len(positions), dtype=bool)
    counts = tree.query_ball_point(positions, radius, return_length=True).tolist()
    queue = sorted((-count, index) for index, count in enumerate(counts))
    while queue:
        claimed, index = heapq.heappop(queue)
        if left[index]:
            near = np.array(tree.query_ball_point(positions[index], radius, return_sorted=True))
            near = near[left[near]]
            if len(near) < -claimed:
                heapq.heappush(queue, (-len(near), index))
            else:
                left[near] = False
                yield near
