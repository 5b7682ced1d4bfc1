"""Smooths one vehicle's detections along a known line: a fixed-interval smoother, as robust least squares.

The state at each time is (s, v, d, w): the distance along the line, the offset to its left, and the rates of both. The
normal equations are block-tridiagonal, so each Gauss-Newton step is one banded solve. Between steps, detections that
fit badly and accelerations that are large lose weight, as under Student's t. A radar is blind to a standing vehicle, so
where a gap leaves time for a stop, the vehicle is taken to have stood, at the stop line if it passed one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.hindsight.centre_line import CentreLine
from cscfg_tracker_ros.tracking.identity.graph import columns


@dataclass(frozen=True)
class Smoother:
    """The smoother's model. Its numbers are round figures for cars in towns, set on simulated traffic."""

    steps: int = 4
    first_noise: float = 2.0  # m²/s³, the density of the acceleration before anything is known of it,
    least_noise: float = 1.0  # and while a vehicle keeps its speed.
    free_noise: float = 2.0  # m²/s³ across, off the map.
    drift: float = 0.4  # m/s, the deviation of the sideways speed on a road,
    offset_seconds: float = 30.0  # and the time for which an offset from the centre line lasts.
    corner_slack: float = 4.0  # m by which a car's curve may lead or lag the line's.
    corner_cut: float = 3.0  # m by which it may be shorter or longer, over a radian.
    tails: float = 5.0  # Student's degrees of freedom.
    braking: float = 3.5  # m/s²
    pulling_away: float = 2.0  # m/s²
    town_speed: float = 11.0  # m/s
    stop_line: float = 12.0  # m before a junction's centre, for a vehicle that need not be the first there,
    stop_error: float = 6.0  # and the deviation of where a vehicle stands.
    longest_step: float = 1.5  # s between the states that are solved for.
    shortest_gap: float = 3.5  # s that may hide a stop.


MODEL = Smoother()
S, V, D, W = range(4)


@dataclass(frozen=True, slots=True)
class Smoothed:
    """The states (n, 4) at some `times`, in the line's own terms, and their covariances (n, 4, 4)."""

    line: CentreLine
    times: Floats
    states: Floats
    covariances: Floats

    def along(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.states[:, S])

    def on_map(self, times: Floats) -> tuple[Floats, Floats]:
        """Return x, y, vx, vy at other times, and their covariances."""
        s, v, d, w = (np.interp(times, self.times, values) for values in self.states.T)
        x, y, heading, _ = self.line.at(s)
        cos, sin, v = np.cos(heading), np.sin(heading), v if self.line.is_free else np.maximum(v, 0.0)
        turn = np.zeros((len(times), 4, 4))
        for row, (first, second) in ((0, (S, D)), (2, (V, W))):
            turn[:, row, first], turn[:, row, second] = cos, -sin
            turn[:, row + 1, first], turn[:, row + 1, second] = sin, cos
        nearest = np.rint(np.interp(times, self.times, np.arange(len(self.times)))).astype(np.intp)
        states = np.column_stack([x - d * sin, y + d * cos, v * cos - w * sin, v * sin + w * cos])
        return states, turn @ self.covariances[nearest] @ turn.transpose(0, 2, 1)


def smooth(rows: Floats, along: Floats, line: CentreLine, map_error: float) -> Smoothed:
    """Smooth sightings that are in order of time, from a first guess of how far `along` the line each is."""
    times, at = _times(rows[:, columns.TIME])
    x, y, heading, _ = line.at(along)
    cos, sin = np.cos(heading), np.sin(heading)
    east, north, vx, vy = rows[:, columns.X] - x, rows[:, columns.Y] - y, rows[:, columns.VX], rows[:, columns.VY]
    guess = [along, vx * cos + vy * sin, (north * cos - east * sin) * line.is_free, vy * line.is_free]
    states = np.column_stack([np.interp(times, times[at], values) for values in guess])
    noise, standing = np.full(len(times) - 1, MODEL.first_noise), np.full(len(times), np.nan)
    for step in range(MODEL.steps):
        if step in (0, MODEL.steps // 2) and not line.is_free:
            standing = _stops(times, states, np.unique(at), line)
            states[:, S] = np.where(np.isfinite(standing), standing, states[:, S])
        system = _System(len(times))
        _add_motion(system, np.diff(times), states, noise, line)
        _add_detections(system, rows, at, states, line, MODEL.tails * (4.0 if step < 2 else 1.0))
        _add_road(system, times, states, standing, line, map_error)
        states = states + system.solve()
        change = np.diff(states[:, V]) ** 2 / np.diff(times)
        noise = MODEL.least_noise + 0.5 * np.convolve(change, [0.25, 0.5, 0.25])[1:-1] if len(change) else noise
        noise = np.maximum(noise, MODEL.free_noise * line.is_free)
    return Smoothed(line, times, states, system.covariances())


class _System:
    """Normal equations for a correction to each state: the blocks on the diagonal and above it, and the right side."""

    def __init__(self, count: int) -> None:
        self.diagonal, self.above = np.tile(1e-6 * np.eye(4), (count, 1, 1)), np.zeros((count - 1, 4, 4))
        self.right = np.zeros((count, 4))

    def pull(self, part: int, errors: Floats, precisions: Floats) -> None:
        self.diagonal[:, part, part] += precisions
        self.right[:, part] -= precisions * errors

    def solve(self) -> Floats:
        corrections: Floats = cho_solve_banded((_factor(self.diagonal, self.above), False), self.right.ravel(), False)
        return corrections.reshape(-1, 4)

    def covariances(self) -> Floats:
        """A state's precision is that from the past plus that from the future, less the block that both hold."""
        past = _precisions(_factor(self.diagonal, self.above))
        future = _precisions(_factor(self.diagonal[::-1], self.above[::-1].transpose(0, 2, 1)))[::-1]
        return np.asarray(np.linalg.inv(past + future - self.diagonal + 1e-6 * np.eye(4)), np.float64)


_ROWS, _COLUMNS = np.indices((4, 4)).reshape(2, -1)
_UPPER = np.triu_indices(4)


def _factor(diagonal: Floats, above: Floats) -> Floats:
    bands = np.zeros((8, len(diagonal), 4))
    bands[7 + _UPPER[0] - _UPPER[1], :, _UPPER[1]] = diagonal[:, _UPPER[0], _UPPER[1]].T
    bands[3 + _ROWS - _COLUMNS, 1:, _COLUMNS] = above[:, _ROWS, _COLUMNS].T
    factor: Floats = cholesky_banded(bands.reshape(8, -1), check_finite=False)
    return factor


def _precisions(factor: Floats) -> Floats:
    blocks = np.zeros((factor.shape[1] // 4, 4, 4))
    blocks[:, _UPPER[0], _UPPER[1]] = factor.reshape(8, -1, 4)[7 + _UPPER[0] - _UPPER[1], :, _UPPER[1]].T
    return blocks.transpose(0, 2, 1) @ blocks


def _times(seen: Floats) -> tuple[Floats, Ints]:
    """Return the times to solve for, which fill the gaps, and the place among them of each sighting."""
    distinct, which = np.unique(np.round(seen - seen[0], 2), return_inverse=True)
    places = np.r_[0, np.ceil(np.diff(distinct) / MODEL.longest_step).astype(np.intp).cumsum()]
    return seen[0] + np.interp(np.arange(places[-1] + 1), places, distinct), places[which]


def _add_motion(system: _System, seconds: Floats, states: Floats, noise: Floats, line: CentreLine) -> None:
    """Each axis moves at a nearly constant speed:   Q = q [[t³/3, t²/2], [t²/2, t]]. Corners add to the first term."""
    move = np.tile(np.eye(4), (len(seconds), 1, 1))
    move[:, S, V] = move[:, D, W] = seconds
    precision = np.zeros((len(seconds), 4, 4))
    turned = np.abs(np.diff(line.at(states[:, S])[2]))
    axes: list[tuple[int, int, Floats | float, Floats | float]] = [
        (S, V, noise, MODEL.corner_cut**2 * turned),
        (D, W, MODEL.free_noise if line.is_free else MODEL.drift**2, 0),
    ]
    for place, rate, density, slack in axes:
        both, of_place, of_rate = density * seconds**2 / 2, density * seconds**3 / 3 + slack, density * seconds
        determinant = of_place * of_rate - both * both
        precision[:, place, place], precision[:, rate, rate] = of_rate / determinant, of_place / determinant
        precision[:, place, rate] = precision[:, rate, place] = -both / determinant
    errors = states[1:, :, None] - move @ states[:-1, :, None]
    back = move.transpose(0, 2, 1) @ precision
    system.diagonal[1:] += precision
    system.diagonal[:-1] += back @ move
    system.above -= back
    system.right[1:] -= (precision @ errors)[:, :, 0]
    system.right[:-1] += (back @ errors)[:, :, 0]


def _add_detections(system: _System, rows: Floats, at: Ints, states: Floats, line: CentreLine, tails: float) -> None:
    s, v, d, w = states[at].T
    x, y, heading, curvature = line.at(s)
    bearing = rows[:, columns.BEARING]
    cos, sin = np.cos(heading - bearing), np.sin(heading - bearing)
    east, north = x - rows[:, columns.SEEN_X], y - rows[:, columns.SEEN_Y]
    along = east * np.cos(bearing) + north * np.sin(bearing) - d * sin
    across = north * np.cos(bearing) - east * np.sin(bearing) + d * cos
    has_rate = np.isfinite(rows[:, columns.RADIAL])
    measured, rate_error, coupling = np.nan_to_num(rows[:, [columns.RADIAL, columns.RADIAL_ERROR, columns.COUPLING]]).T
    radial, zero = has_rate * (v * cos - w * sin - measured - coupling * across), np.zeros(len(rows))
    turning = -v * sin * curvature
    slopes = [
        [cos, zero, -sin, zero],
        [sin, zero, cos, zero],
        [turning - coupling * sin, cos, -coupling * cos, -sin],
    ]
    jacobians, errors = np.array(slopes).transpose(2, 0, 1), np.column_stack([along, across, radial])
    variances = np.column_stack([rows[:, [columns.ALONG_ERROR, columns.ACROSS_ERROR]], rate_error]) ** 2 + 0.01
    variances[:, 2] += (MODEL.corner_slack * v * curvature) ** 2
    squares = errors**2 / variances
    squares[:, :2] = squares[:, :2].mean(axis=1, keepdims=True)
    squares[:, 2] = np.maximum(squares[:, 2], squares[:, 0])
    precisions = rows[:, [columns.CHANCE]] * (tails + 1) / (tails + squares) / variances
    precisions[:, 2] *= has_rate
    weighed = jacobians.transpose(0, 2, 1) * precisions[:, None]
    np.add.at(system.diagonal, at, weighed @ jacobians)
    np.add.at(system.right, at, -(weighed @ errors[:, :, None])[:, :, 0])


def _add_road(
    system: _System, times: Floats, states: Floats, standing: Floats, line: CentreLine, map_error: float
) -> None:
    """A vehicle keeps near its road's centre line, does not reverse, and stands where it is taken to."""
    if line.is_free:
        for rate in (V, W):
            system.pull(rate, states[:, rate], np.full(len(times), 1e-3 / len(times)))
        return
    seconds = np.gradient(times) if len(times) > 1 else np.full(1, MODEL.offset_seconds)
    shares = np.maximum(seconds / MODEL.offset_seconds, seconds / seconds.sum())
    stands = np.isfinite(standing)
    system.pull(D, states[:, D], shares / map_error**2)
    system.pull(W, states[:, W], np.minimum(seconds, 1.0) / MODEL.drift**2 + 100.0 * stands)
    system.pull(V, states[:, V], np.where(stands, 100.0, 4.0 * (states[:, V] < 0.0)) + 1e-4)
    begins = stands & ~np.r_[False, stands[:-1]]
    system.pull(S, np.where(begins, states[:, S] - standing, 0.0), begins / MODEL.stop_error**2)


def _stops(times: Floats, states: Floats, seen: Ints, line: CentreLine) -> Floats:
    """Return where the vehicle stood unseen at each time, or NaN."""
    standing, stop_lines = np.full(len(times), np.nan), line.bounds[1:] - MODEL.stop_line
    for gap in np.flatnonzero(np.diff(times[seen]) > MODEL.shortest_gap).tolist():
        first, last = seen[gap], seen[gap + 1]
        (start, slowing), (end, rising) = np.maximum(states[[first, last], :2], [-np.inf, 0.0]).tolist()
        earliest, latest = start + slowing**2 / (2 * MODEL.braking), end - rising**2 / (2 * MODEL.pulling_away)
        place = min(max((earliest + latest) / 2, start), max(end, start))
        if latest > earliest:
            passed = np.clip(stop_lines, earliest, latest)
            nearest = int(np.argmin(np.abs(passed - stop_lines) + 0.05 * np.abs(passed - latest)))
            place = passed[nearest] if abs(passed[nearest] - stop_lines[nearest]) < 3 * MODEL.stop_error else place
        arrives = times[first] + _seconds_from_rest(place - start, slowing, MODEL.braking)
        leaves = times[last] - _seconds_from_rest(end - place, rising, MODEL.pulling_away)
        standing[first + 1 : last][(times[first + 1 : last] > arrives) & (times[first + 1 : last] < leaves)] = place
    return standing


def _seconds_from_rest(metres: float, speed: float, acceleration: float) -> float:
    """Return how long it takes from rest to be so many metres on, at a speed. Coming to rest is the same, backwards."""
    top = max(speed, min((max(metres, 0.0) * acceleration) ** 0.5, MODEL.town_speed), 0.1)
    return float(max(metres / top + top / (2 * acceleration), speed / acceleration))
