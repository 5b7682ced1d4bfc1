"""Mends one vehicle's log by what a vehicle can do: fixes that came late, wild ones, and silence while it stood.

A trip has rows of time, x, y and sigma.
"""

import numpy as np
from scipy.ndimage import median_filter

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.recordings.gps.timing import TOO_FAST, TOWN_SPEED, distances
from cscfg_tracker_ros.recordings.recording import in_time_order, usual_step

MOST_WILD = 10
"""Fixes in a row. More than this in another place are believed."""

_NOISE = 6.0  # Sigmas, by which two fixes of one place may differ.
_HARDEST = 8.0  # m/s^2
_CLASHING = 0.2  # The share of late fixes that may fall on others' times, if they are to fill holes.
_SILENT_STEPS, _SHORTEST_SILENCE = 3, 10.0  # A silence is longer than so many usual steps, and than so many seconds.
_ASLEEP = 300.0  # s. After so long a receiver needs a while to find itself,
_COLD_START = 500.0  # m, in which the vehicle may drive so far.
_ASTRAY = 1.0  # A drive round one corner leaves the straight line by up to twice the sigma that this gives.
_SLOWEST_STEP = 30.0  # s between the fixes that are put into a long stop.


def in_driven_order(trip: Floats) -> tuple[Floats, int]:
    """Return the trip in the order in which it was driven, and how many fixes came late and were put back.

    A step back in time is either stored fixes that were sent late, or a clock that jumped. Late fixes fall into holes,
    and sorting them takes leaps out of the path. Sorting by a wrong clock puts leaps in.
    """
    trip = trip[np.concatenate(list(in_time_order(trip[:, 0])))]
    late = trip[:, 0] < np.maximum.accumulate(trip[:, 0])
    if not late.any():
        return trip, 0
    firsts = np.sort(np.unique(trip[:, :3], axis=0, return_index=True)[1])  # A store may be sent twice.
    once, late = trip[firsts], late[firsts]
    order = np.argsort(once[:, 0], kind="stable")
    clashes = (np.diff(once[order, 0]) < usual_step(trip[:, 0]) / 2) & (np.diff(late[order]) != 0)
    stride = _noise(once).max() + 2 * np.median(distances(trip[:, 1:3]))
    as_sent, by_time = (np.maximum(distances(rows[:, 1:3]) - stride, 0).sum() for rows in (once, once[order]))
    if clashes.sum() > _CLASHING * late.sum() or by_time > as_sent:
        return trip, 0
    return once[order], int(late.sum())


def wild_fixes(trip: Floats) -> Bools:
    """Tell which fixes lie in a short run that the log leaps away to, and then leaps back from.

    A leap is a step that no vehicle makes at the speed of the steps around it. A silence can hide one.
    """
    wild = np.zeros(len(trip), dtype=bool)
    if len(trip) < 4:
        return wild
    seconds, metres, noise = np.abs(np.diff(trip[:, 0])), distances(trip[:, 1:3]), _noise(trip)
    seconds = np.maximum(seconds, 1e-3)
    speeds = median_filter(metres / seconds, size=4 * MOST_WILD + 1, mode="mirror")
    reach = np.minimum(2 * speeds + _HARDEST * seconds / 2, np.maximum(TOO_FAST, 2 * speeds)) * seconds
    leaps, silences = metres > noise + reach, _silences(trip)
    driven = np.concatenate([[0.0], np.where(silences, 0.0, speeds * seconds).cumsum()])
    breaks = np.flatnonzero(leaps | (silences & (metres > noise))).tolist()
    for place, out in enumerate(breaks):
        if wild[out]:
            continue
        for back in breaks[place + 1 : place + 1 + MOST_WILD]:
            if back - out > (MOST_WILD if leaps[out] or leaps[back] else 1):
                break
            apart = np.hypot(*(trip[back + 1, 1:3] - trip[out, 1:3]))
            if apart - (driven[back + 1] - driven[out]) < min(metres[out], metres[back]) / 2:
                wild[out + 1 : back + 1] = True
                break
        else:  # The log ends before it can come back.
            wild[out + 1 :] |= leaps[out] and len(trip) - 1 - out <= min(MOST_WILD, len(trip) // 4)
    return wild


def standing_fixes(trip: Floats, longest: float, stamps: Floats) -> list[Floats]:
    """Return the fixes that are missing from each silence which ends about where it began.

    They repeat the fix before the silence, until the vehicle must set off to reach the one after. They come at
    `stamps`, which ascend, if any fall there: fixes of vehicles that are tracked together must share their times.
    """
    times, seconds, metres = trip[:, 0], np.diff(trip[:, 0]), distances(trip[:, 1:3])
    if not (silences := _silences(trip)).any():
        return []
    step, noise = step_under_way(trip), _noise(trip)
    stride = 1.5 * np.percentile(metres[~silences], 90) if not silences.all() else 0.0
    stood = silences & (seconds <= longest) & (metres < np.maximum(noise + stride, _COLD_START * (seconds > _ASLEEP)))
    stood &= _are_holes(times)
    stops = []
    for row in np.flatnonzero(stood).tolist():
        start, end = times[row], times[row + 1] - max(step, (metres[row] - noise[row] / 3) / TOWN_SPEED) + 1e-3
        shared = stamps[np.searchsorted(stamps, start, "right") : np.searchsorted(stamps, end)]
        edges = np.concatenate([[start], shared, [end]])
        own = [_times_within(edges[i], edges[i + 1], step) for i in np.flatnonzero(np.diff(edges) > 2 * step)]
        filled = np.unique(np.concatenate([shared, *own, [] if len(shared) or end < start + step else [end - 1e-3]]))
        if len(filled):
            stops.append(np.column_stack([filled, np.tile(trip[row, 1:], (len(filled), 1))]))
    return stops


def driving_fixes(trip: Floats, step: float, longest: float) -> list[Floats]:
    """Return vague fixes along the straight line through each silence, such as a tunnel's, in which the vehicle moved.

    A tracker that hears nothing for minutes loses the vehicle, or has it wait. These say only that it kept going.
    """
    times, seconds, metres = trip[:, 0], np.diff(trip[:, 0]), distances(trip[:, 1:3])
    drove = (seconds > max(_SILENT_STEPS * step, _SHORTEST_SILENCE)) & (seconds <= min(longest, _ASLEEP))
    drove &= (metres > _noise(trip)) & (metres < TOO_FAST * seconds) & _are_holes(times)
    drives = []
    for row in np.flatnonzero(drove).tolist():
        filled = _times_within(times[row], times[row + 1], max(step, _SHORTEST_SILENCE / 2))
        shares = (filled - times[row]) / seconds[row]
        drives.append(trip[row] + shares[:, None] * (trip[row + 1] - trip[row]))
        drives[-1][:, 3] += _ASTRAY * metres[row] * shares * (1 - shares)
    return drives


def _are_holes(times: Floats) -> Bools:
    """Tell which steps no other stamp falls into. One that leaps ahead and comes back makes no silence."""
    holes: Bools = times[1:] <= np.minimum.accumulate(times[::-1])[::-1][1:]
    return holes & (times[:-1] >= np.maximum.accumulate(times)[:-1])


def _times_within(start: float, end: float, step: float) -> Floats:
    """Return times at the logger's rate near both ends, where the vehicle brakes and sets off, and fewer between."""
    times = [start]
    while times[-1] < end:
        spacing = min(times[-1] - start, end - times[-1]) / 4
        times.append(times[-1] + step * max(1, min(spacing, _SLOWEST_STEP) // step))
    inner = np.array(times[1:])
    return inner[inner < end - step / 2]


def _noise(trip: Floats) -> Floats:
    """Return how long each step may be by the error of its two fixes alone."""
    noise: Floats = _NOISE * np.maximum(trip[:-1, 3], trip[1:, 3])
    return noise


def step_under_way(trip: Floats) -> float:
    """Return the usual seconds between fixes while the vehicle drives. A parked one's heartbeats may outnumber them."""
    seconds, metres = np.diff(trip[:, 0]), distances(trip[:, 1:3])
    driving = (seconds > 0) & (metres > seconds * TOWN_SPEED / 5)
    return float(np.median(seconds[driving])) if driving.any() else min(usual_step(trip[:, 0]), _SLOWEST_STEP)


def _silences(trip: Floats) -> Bools:
    silences: Bools = np.diff(trip[:, 0]) > max(_SILENT_STEPS * step_under_way(trip), _SHORTEST_SILENCE)
    return silences
