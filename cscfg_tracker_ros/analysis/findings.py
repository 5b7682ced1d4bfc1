"""What a flight found: its alerts, and the blocks that were circled."""

import re
from collections.abc import Iterator

from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.records import Label
from cscfg_tracker_ros.results.reader import Record, Results

_INTO_THE_TRACK = re.compile(r"(?<=[Dd]one )\d+:\d\d(, \d+:\d\d)* into the track")
_LAP_TIME = re.compile(r"(\d+):(\d\d)")


def alerts_of(results: Results) -> list[Record]:
    """Return the alerts on tracks and on pairs, in order of time. Those of a live run have a `state` and a `note`."""
    handled = {
        (record["class"], record["time"], *record["raised_on"]): {name: record[name] for name in ("state", "note")}
        for record in (results.summary.get("alert_records") or {}).values()
    }
    alerts = [
        {"tracks": tracks, **alert, "explanation": retold(alert.get("explanation", ""), story)}
        | handled.get((alert["class"], alert["time"], *alert.get("tracks", tracks)), {})
        for tracks, story in _stories(results)
        for alert in story["alerts"]
    ]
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


def retold(explanation: str, track: Record) -> str:
    """Put an explanation on the flight's clock. Earlier releases counted its times from the start of the route."""
    began = min([*track.get("route_times", ())[:1], track.get("start", 0.0)])

    def on_the_clock(times: re.Match[str]) -> str:
        seconds = (60 * int(minutes) + int(rest) for minutes, rest in _LAP_TIME.findall(times[0]))
        return "at " + ", ".join(clock_text(began + each) for each in seconds)

    return _INTO_THE_TRACK.sub(on_the_clock, explanation)


def labels_of(summary: Record) -> dict[int, Label]:
    """Return each track's name in the recording, or else the name and the mark that the operator left on it."""
    marks = (mark for mark in (summary.get("marks") or {}).values() if mark["name"] or mark["kind"])
    labels = {mark["track"]: Label(mark["name"], mark["kind"]) for mark in marks}
    for track in summary["tracks"]:
        if name := track.get("vehicle"):
            labels[track["id"]] = labels.get(track["id"], Label())._replace(name=name)
    return labels


def _stories(results: Results) -> Iterator[tuple[list[int], Record]]:
    yield from (([track["id"]], track) for track in results.summary["tracks"])
    yield from ((pair["tracks"], pair) for pair in results.summary.get("pairs", ()))
