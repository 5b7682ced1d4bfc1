"""Turns what an analyst knows into links of the identity graph that are held at 1 or 0."""

from collections.abc import Iterable, Mapping

import numpy as np

from cscfg_tracker_ros.common.arrays import Ints
from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.identity import reported_ids
from cscfg_tracker_ros.results.reader import Record
from cscfg_tracker_ros.tracking.identity.graph.columns import TIME, X, Y
from cscfg_tracker_ros.tracking.identity.graph.places import outermost_sightings
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph

SURE = 40.0
"""The logarithm of the odds of a link that is held, which outweighs every cue."""
FASTEST = 70.0
"""m/s. Two tracks are not joined if the vehicle would have had to drive faster between them."""
_NOISE = 100.0  # Metres by which the ends of two tracks may lie further apart than that.


def correction_for(request: Mapping[str, object], summary: Record, graph: Graph) -> Record:
    """Return a request as a summary keeps it: with its `text`, and the `links` that it holds, by segment ids."""
    if request.get("correction") == "settle" and isinstance(swapped := request.get("swapped"), bool):
        return _settled(_whole(request, "encounter"), summary, graph, swapped=swapped)
    if request.get("correction") == "join":
        return _joined(_whole(request, "track"), _whole(request, "to"), graph)
    raise InputError("a correction is `settle`, with an encounter and whether it `swapped`, or `join`, with two tracks")


def hold_links(graph: Graph, links: Iterable[Record]) -> None:
    """Hold the `links` of a correction."""
    places = {segment["id"]: place for place, segment in enumerate(graph.segments)}
    for link in links:
        weight = SURE if link["holds"] else -SURE
        graph.hold(places[link["before"]], places[link["after"]], weight, link["time"], link["x"], link["y"])


def _settled(number: int, summary: Record, graph: Graph, *, swapped: bool) -> Record:
    """An encounter stands for a link from one id to another. To deny it is to deny the link back as well."""
    if not any(each["id"] == number for track in summary["tracks"] for each in track.get("encounters", ())):
        raise InputError(f"no encounter {number} is in doubt; `cscfg ask vehicle` lists those of a track")
    links, ids, named = graph.links, np.r_[reported_ids(graph), 0], number - 1
    before = ids[outermost_sightings(graph, last=True)[links.before]]
    after = ids[outermost_sightings(graph, last=False)[links.after]]
    pair, time = [int(before[named]), int(after[named])], float(links.left[named])
    alike = np.isin(before, pair) & np.isin(after, pair) & (before != after) & (np.abs(links.left - time) < 1e-3)
    held = [
        _link(graph, links.before[link], links.after[link], time, links.x[link], links.y[link]) | {"holds": swapped}
        for link in ([named] if swapped else np.flatnonzero(alike))
    ]
    what = "the vehicle of track {} went on as track {}" if swapped else "tracks {} and {} did not change vehicles"
    text = f"at {clock_text(time)}, {what.format(*pair)}"
    return {"correction": "settle", "encounter": number, "swapped": swapped, "text": text, "links": held}


def _joined(one: int, other: int, graph: Graph) -> Record:
    """Link the last sighting of the earlier track to the first of the later."""
    if one == other:
        raise InputError(f"track {one} cannot be joined to itself")
    ids, times = reported_ids(graph), graph.rows[:, TIME]
    rows = {track: _sightings(graph, ids, track) for track in (one, other)}
    earlier, later = sorted(rows, key=lambda track: times[rows[track][0]])
    last, first = rows[earlier][-1], rows[later][0]
    ended, began = (clock_text(times[row]) for row in (last, first))
    if times[first] <= times[last] or graph.owners[first] <= graph.owners[last]:
        raise InputError(
            f"tracks {earlier} and {later} are two vehicles: the first was seen until {ended}, and the second from "
            f"{began}; if their ids changed places, settle that encounter"
        )
    seconds, metres = times[first] - times[last], np.hypot(*(graph.rows[first, [X, Y]] - graph.rows[last, [X, Y]]))
    if metres > _NOISE + FASTEST * seconds:
        raise InputError(f"track {later} begins {metres:,.0f} m from the end of track {earlier}, {seconds:.0f} s later")
    link = _link(graph, graph.owners[last], graph.owners[first], *graph.rows[last, [TIME, X, Y]]) | {"holds": True}
    text = f"the vehicle of track {earlier}, last seen at {ended}, went on as track {later} at {began}"
    return {"correction": "join", "track": earlier, "to": later, "text": text, "links": [link]}


def _sightings(graph: Graph, ids: Ints, track: int) -> Ints:
    rows = np.flatnonzero(ids == track)
    if not (track and len(rows)):
        raise InputError(f"there is no track {track}")
    return rows[np.argsort(graph.rows[rows, TIME], kind="stable")]


def _link(graph: Graph, before: int, after: int, time: float, x: float, y: float) -> Record:
    ends = {"before": graph.segments[before]["id"], "after": graph.segments[after]["id"]}
    return ends | {"time": float(time), "x": float(x), "y": float(y)}


def _whole(request: Mapping[str, object], name: str) -> int:
    text = str(request.get(name)).strip()
    if not (text.isascii() and text.isdecimal() and len(text) < 18):
        raise InputError(f"a correction's `{name}` must be a whole number, not '{text:.60}'")
    return int(text)
