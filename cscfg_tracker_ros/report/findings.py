"""What the page and the GeoJSON both draw: each track's rows, the alerts, and the blocks that were circled."""

from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.common.arrays import Ints
from cscfg_tracker_ros.results.reader import Record, Results


def rows_by_track(results: Results) -> dict[int, Ints]:
    """Return each track's rows of tracks.csv in order of time. Rows that lack a time or a place are left out."""
    columns = results.tracks
    whole = np.flatnonzero(np.isfinite([columns[name] for name in ("time", "track", "x", "y")]).all(axis=0))
    rows = whole[np.lexsort((columns["time"][whole], columns["track"][whole]))]
    tracks, starts = np.unique(columns["track"][rows], return_index=True)
    return {int(track): part for track, part in zip(tracks, np.split(rows, starts)[1:], strict=True)}


def alerts_of(results: Results) -> list[Record]:
    """Return the alerts on tracks and on pairs, in order of time."""
    alerts = [{"tracks": tracks, **alert} for tracks, story in _stories(results) for alert in story["alerts"]]
    return sorted(alerts, key=lambda alert: float(alert["time"]))


def blocks_of(results: Results) -> list[Record]:
    """Return each block that a track circled, with its `ring` of points, and the `time` that it was first named."""
    blocks: dict[object, Record] = {}
    for tracks, story in _stories(results):
        for source in (*story["alerts"], story):
            for roads in source.get("blocks", ()):
                ring = [
                    point for road in roads if road in results.roads for point in results.roads[road]["points"][:-1]
                ]
                if len(ring) >= 3:
                    time = source.get("time", story.get("end"))
                    block = {"tracks": tracks, "time": time, "ring": [*ring, ring[0]]}
                    blocks.setdefault((*tracks, frozenset(roads)), block)["class"] = source["class"]
    return list(blocks.values())


def _stories(results: Results) -> Iterator[tuple[list[int], Record]]:
    yield from (([track["id"]], track) for track in results.summary["tracks"])
    yield from ((pair["tracks"], pair) for pair in results.summary.get("pairs", ()))
