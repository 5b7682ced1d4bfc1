"""Each track's motion, as the rows of tracks.csv give it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.results.reader import Results

STANDING = 0.7
"""m/s. A slower track only wanders with its noise."""
SAME_STOP = 15.0
"""Metres that a standing track may wander, or lie from where it is next seen."""
LEAP, TOP_SPEED = 50.0, 70.0
"""A track that moves further than LEAP metres and TOP_SPEED m/s allow has changed vehicles, and drove no such line."""
BREAK = 10.0
"""Seconds for which noise may seem to interrupt a spell."""


@dataclass(frozen=True)
class Trajectory:
    """One track's times (n,), positions (n, 2) and velocities (n, 2), in order of time."""

    times: Floats
    positions: Floats
    velocities: Floats

    @cached_property
    def strides(self) -> Floats:
        """Metres from each row to the next (n - 1,)."""
        return np.asarray(np.hypot(*np.diff(self.positions, axis=0).T))

    @cached_property
    def driven(self) -> Bools:
        """Whether the line from each row to the next (n - 1,) is no leap."""
        return self.strides <= LEAP + TOP_SPEED * np.diff(self.times)

    @cached_property
    def stood(self) -> Bools:
        """Whether the track stood from each row to the next (n - 1,). A radar may not see it meanwhile."""
        slow, intervals = np.hypot(*self.velocities.T) < STANDING, np.diff(self.times)
        unseen = (intervals > SAME_STOP / 2) & (self.strides < STANDING * intervals) & (self.strides < 3 * SAME_STOP)
        return np.asarray((slow[:-1] & slow[1:] & (self.strides < SAME_STOP)) | unseen)

    @cached_property
    def odometer(self) -> Floats:
        """Metres driven up to each row (n,)."""
        return np.concatenate([[0.0], np.cumsum(self.strides * (self.driven & ~self.stood))])

    def at(self, times: Floats) -> Floats:
        """Return the positions (n, 2) at any times, by straight lines between the rows."""
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

    def between(self, start: float, end: float) -> "Trajectory":
        rows = slice(np.searchsorted(self.times, start), np.searchsorted(self.times, end, "right"))
        return Trajectory(self.times[rows], self.positions[rows], self.velocities[rows])

    def pieces(self) -> list["Trajectory"]:
        """Return the stretches between leaps."""
        cuts = np.flatnonzero(~self.driven) + 1
        parts = (np.split(values, cuts) for values in (self.times, self.positions, self.velocities))
        return list(map(Trajectory, *parts)) if len(self.times) else []


def rows_by_track(results: Results) -> dict[int, Ints]:
    """Return each track's rows of tracks.csv in order of time. Rows that lack a time or a place are left out."""
    columns = results.tracks
    whole = np.flatnonzero(np.isfinite([columns[name] for name in ("time", "track", "x", "y")]).all(axis=0))
    rows = whole[np.lexsort((columns["time"][whole], columns["track"][whole]))]
    tracks, starts = np.unique(columns["track"][rows], return_index=True)
    return {int(track): part for track, part in zip(tracks, np.split(rows, starts)[1:], strict=True)}


def motions_of(results: Results) -> dict[int, Trajectory]:
    """Return the motion of each track that has a row."""
    times, states = results.tracks["time"], np.column_stack([results.tracks[name] for name in ("x", "y", "vx", "vy")])
    return {
        track: Trajectory(times[rows], states[rows, :2], np.nan_to_num(states[rows, 2:]))
        for track, rows in rows_by_track(results).items()
    }


def runs(flags: Bools) -> list[tuple[int, int]]:
    """Return the first index of each run of true flags, and the index after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def spells(times: Floats, flags: Bools) -> list[tuple[int, int]]:
    """Return the first and the last row of each run of true flags. Runs within BREAK of each other are one."""
    found: list[tuple[int, int]] = []
    for first, after in runs(flags):
        is_same = found and times[first] - times[found[-1][1]] <= BREAK
        found.append((found.pop()[0] if is_same else first, after - 1))
    return found
