"""Brings an unfinished folder up to date. Its graph ends early, since a segment is stored only when it closes."""

from collections.abc import Mapping

from cscfg_tracker_ros.results.motion import BREAK, Trajectory
from cscfg_tracker_ros.results.reader import Record


def catch_up(summary: Record, motions: Mapping[int, Trajectory], now: float) -> None:
    """Let each path that reaches a live track's last stored sighting go on to where that track is now.

    Such a track has not ended, and its stops are left to tracks.csv.
    """
    live = {
        track["id"]: track
        for track in summary["tracks"]
        if "weighed_until" in track and track["id"] in motions and motions[track["id"]].times[-1] > now - BREAK
    }
    for track in live.values():
        track.pop("stops", None)
        track.pop("ended", None)
    for entry in (*summary["tracks"], *summary.get("pairs", ())):
        for place in (place for record in (entry, *entry["alerts"]) for place in record.get("destinations", ())):
            last = place["path"][-1][0] if place["path"] else 0
            if last in live and place["time"] >= live[last]["weighed_until"] - 1e-2:
                (x, y), time = motions[last].positions[-1].tolist(), float(motions[last].times[-1])
                place.update(x=x, y=y, time=time, why="flight_end")
                place["path"][-1][2] = time
