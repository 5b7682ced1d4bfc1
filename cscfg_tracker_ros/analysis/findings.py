"""What a flight found: its alerts, and the blocks that were circled."""

from collections.abc import Iterator

from cscfg_tracker_ros.results.reader import Record, Results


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
