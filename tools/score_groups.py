"""Score the convoy and tail alerts of a result against the true positions of its vehicles.

    cscfg classify RESULT --set 'grammar.classes=[normal, convoy, tail]' > tracks.jsonl
    python tools/score_groups.py RESULT tracks.jsonl truth.csv.gz

The truth is worked out from positions alone, with none of the tracker's code but its map. `truth.csv` has the columns
time, vehicle, x, y, vx and vy, at one row a second. An alert is true if its tracks lie, at its time, on vehicles that
truly are such a group within SLACK seconds of it. A true group is found if a true alert names two of its vehicles.
"""

import argparse
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.results.reader import read_summary
from cscfg_tracker_ros.results.replay import stored_roadmap, stored_settings

CONVOY_GAP, CONVOY_METRES = 150.0, 1000.0
TAIL_GAP, TAIL_LAG, TAIL_TURNS = 200.0, 120, 4
SLACK = 45.0
ON_PATH = 12.0
"""Metres from the leader's path within which a vehicle follows it: the width of a street."""
THROUGH = 20.0
"""Metres before and after a turn that must be on that path too, or the two have only met or parted there."""
NEAREST = 30.0
"""Metres from a track within which its vehicle must be."""


class Group(NamedTuple):
    """Vehicles that meet a definition from the second `first` to the second `last`."""

    vehicles: frozenset[int]
    first: int
    last: int


def read_truth(path: Path) -> tuple[float, Floats]:
    """Return the first time, and x, y, vx, vy of each vehicle at each second (vehicles, seconds, 4), or NaN."""
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(6))
    seconds, vehicles = np.rint(rows[:, 0] - rows[:, 0].min()).astype(int), rows[:, 1].astype(int)
    states = np.full((vehicles.max() + 1, seconds.max() + 1, 4), np.nan)
    states[vehicles, seconds] = rows[:, 2:]
    return float(rows[:, 0].min()), states


def spells(states: Floats, gap: float) -> Iterator[tuple[int, int, int, int]]:
    """Yield each ordered pair of vehicles with the start and the stop of a spell in which they stay within a gap."""
    for one in range(len(states)):
        near = np.hypot(*(states[:, :, :2] - states[one, :, :2]).transpose(2, 0, 1)) < gap
        for other in np.flatnonzero(near.sum(axis=1) > 20).tolist():
            edges = np.flatnonzero(np.diff(near[other], prepend=False, append=False))
            yield from ((one, other, start, stop) for start, stop in edges.reshape(-1, 2).tolist() if other != one)


def metres_driven(drive: Floats) -> Floats:
    return np.concatenate([[0.0], np.hypot(*np.diff(drive[:, :2], axis=0).T).cumsum()])


def convoys(states: Floats) -> list[Group]:
    links: dict[int, list[tuple[int, int]]] = {}
    for one, other, start, stop in spells(states, CONVOY_GAP):
        own, others = (metres_driven(states[vehicle, start:stop]) for vehicle in (one, other))
        for moment in np.flatnonzero((own >= CONVOY_METRES) & (others >= CONVOY_METRES - 2 * CONVOY_GAP)) + start:
            links.setdefault(int(moment), []).append((one, other))
    found: list[Group] = []
    for second, pairs in sorted(links.items()):
        graph = coo_matrix((np.ones(len(pairs)), np.array(pairs).T), (len(states),) * 2)
        labels = connected_components(graph, directed=False)[1]
        for label in np.flatnonzero(np.bincount(labels) >= 3):
            members = frozenset(np.flatnonzero(labels == label).tolist())
            same = [g for g in found if len(g.vehicles & members) > 1 and second - g.last <= SLACK]
            found = [group for group in found if group not in same]
            first = min((group.first for group in same), default=second)
            found.append(Group(members.union(*(group.vehicles for group in same)), first, second))
    return found


def turns_of(drive: Floats, junctions: KDTree) -> list[int]:
    """Return the seconds at which a drive turns by 40 to 150 degrees at a junction."""
    metres = metres_driven(drive)
    before, after = (
        np.column_stack([np.interp(metres + reach, metres, drive[:, axis]) for axis in (0, 1)]) - drive[:, :2]
        for reach in (-20, 20)
    )
    angles = np.abs(np.degrees(np.angle((after @ [1, 1j]) * np.conj(-before @ [1, 1j]))))
    whole = (metres > 5) & (metres < metres[-1] - 5) & (junctions.query(drive[:, :2])[0] < 15)
    found: list[int] = []
    for second in np.argsort(-angles).tolist():
        if whole[second] and angles[second] > 40 and all(abs(metres[second] - metres[s]) > 30 for s in found):
            found.append(second)
    return sorted(second for second in found if angles[second] < 150)


def tails(states: Floats, junctions: KDTree) -> list[Group]:
    turns = []
    for drive in states:
        alive = np.flatnonzero(np.isfinite(drive[:, 0]))
        turns.append(alive[turns_of(drive[alive], junctions)] if len(alive) > 2 else alive[:0])
    found = []
    for follower, leader, start, stop in spells(states, TAIL_GAP):
        if np.count_nonzero((turns[follower] >= start) & (turns[follower] < stop)) < TAIL_TURNS:
            continue
        on_path = [_follows(states[follower, s], states[leader, max(s - TAIL_LAG, 0) : s]) for s in range(start, stop)]
        second = start
        for follows, run in itertools.groupby(on_path):
            first, second = second, second + len(list(run))
            metres = metres_driven(states[follower, first:second])
            taken = turns[follower][(turns[follower] >= first) & (turns[follower] < second)]
            taken = taken[(metres[taken - first] > THROUGH) & (metres[taken - first] < metres[-1] - THROUGH)]
            if follows and len(taken) >= TAIL_TURNS:
                found.append(Group(frozenset({follower, leader}), int(taken[TAIL_TURNS - 1]), second))
    return found


def _follows(state: Floats, path: Floats) -> bool:
    near = np.hypot(*(path[:, :2] - state[:2]).T) < ON_PATH
    return bool((near & (path[:, 2:] @ state[2:] >= -1)).any())


def vehicles_of(alert: dict[str, Any], tracks: Floats, start: float, states: Floats) -> set[int]:
    """Return the true vehicle that was most often nearest to each of an alert's tracks, in the 20 s before it."""
    found = set()
    for track in alert["tracks"]:
        rows = tracks[(tracks[:, 1] == track) & (np.abs(tracks[:, 0] - alert["time"] + 10) <= 10)]
        seconds = np.clip(np.rint(rows[:, 0] - start).astype(int), 0, states.shape[1] - 1)
        metres = np.nan_to_num(np.hypot(*(states[:, seconds, :2] - rows[:, 2:4]).transpose(2, 0, 1)), nan=np.inf)
        if len(nearest := metres.argmin(axis=0)[metres.min(axis=0) < NEAREST]):
            found.add(int(np.bincount(nearest).argmax()))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("result", "classified", "truth"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    summary = read_summary(arguments.result)
    roadmap = stored_roadmap(arguments.result, summary, stored_settings(arguments.result, summary))
    start, states = read_truth(arguments.truth)
    tracks = np.loadtxt(arguments.result / "tracks.csv", delimiter=",", skiprows=1, usecols=range(4))
    pairs = [pair for line in arguments.classified.read_text().splitlines() for pair in json.loads(line)["pairs"]]
    alerts = {json.dumps(alert): alert for pair in pairs for alert in pair["alerts"]}.values()
    for name, least, truth in (("convoy", 3, convoys(states)), ("tail", 2, tails(states, KDTree(roadmap.vertices)))):
        hits = []
        for alert in (alert for alert in alerts if alert["class"] == name):
            vehicles, second = vehicles_of(alert, tracks, start, states), alert["time"] - start
            now = [group for group in truth if group.first - SLACK <= second <= group.last + SLACK]
            hits.append({group for group in now if len(group.vehicles & vehicles) >= least})
        true, found = sum(map(bool, hits)), len(set().union(*hits))
        print(f"{name}: {true} of {len(hits)} alerts are true; {found} of {len(truth)} true groups are found")


if __name__ == "__main__":
    main()
