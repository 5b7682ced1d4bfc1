"""Who is who in an unfinished folder. Its summary says nothing of that, so the graph is solved as far as it goes."""

from collections.abc import Mapping
from pathlib import Path

from cscfg_tracker_ros.common.text import open_text
from cscfg_tracker_ros.results.folder import SEGMENTS
from cscfg_tracker_ros.results.identity import Answers, read_graph
from cscfg_tracker_ros.results.motion import BREAK, Trajectory
from cscfg_tracker_ros.results.reader import Record
from cscfg_tracker_ros.tracking.identity.graph.columns import TIME
from cscfg_tracker_ros.tracking.identity.graph.weights import load_weights


def add_answers(folder: Path, summary: Record, motions: Mapping[int, Trajectory], now: float) -> None:
    """Give a summary's tracks and alerts their origins, destinations and encounters.

    A segment is stored when it closes. So the graph ends early for a track that is still live, and a path that
    reaches that end goes on to where the track is now. Such a track's stops are left to tracks.csv.
    """
    with open_text(folder / SEGMENTS) as lines:
        graph, _ = read_graph(lines, folder)
    answers = Answers(graph, load_weights())
    live = {track: motion for track, motion in motions.items() if motion.times[-1] > now - BREAK}
    known_until = {track: graph.rows[answers.rows_of(track), TIME].max(initial=-1e18) for track in live}
    for entry in (*summary["tracks"], *summary.get("pairs", ())):
        answers.add_to(entry)
        if entry.get("id") in live:
            entry.pop("stops", None)
            entry.pop("ended", None)
        for place in (place for record in (entry, *entry["alerts"]) for place in record.get("destinations", ())):
            track = place["path"][-1][0] if place["path"] else None
            if track in live and place["time"] >= known_until[track] - 1e-2:
                (x, y), time = live[track].positions[-1].tolist(), float(live[track].times[-1])
                place.update(x=x, y=y, time=time, why="flight_end")
                place["path"][-1][2] = time
