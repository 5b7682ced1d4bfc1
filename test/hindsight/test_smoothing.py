import numpy as np
import pytest

from cscfg_tracker_ros.hindsight.centre_line import CentreLine
from cscfg_tracker_ros.hindsight.smoothing import _System, smooth
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.models.roads import Network

CORNER = Roadmap({"w": (-400, 0), "o": (0, 0), "n": (0, 400)}, [Road("w", "o"), Road("o", "n")])
BEARING = np.radians(30)


def line():
    network = Network(CORNER)
    return CentreLine([network.edge(0), network.edge(1)], CORNER)


def on_the_corner(metres, speeds):
    north = metres > 0
    return np.column_stack([metres * ~north, metres * north, speeds * ~north, speeds * north])


def sightings(times, states, seed=0):
    """Detections with errors of 5 m, 15 m and 0.3 m/s. The filter's estimates are as bad as the detections."""
    rng, rows = np.random.default_rng(seed), np.full((len(times), columns.COLUMNS), np.nan)
    along, across = np.array([np.cos(BEARING), np.sin(BEARING)]), np.array([-np.sin(BEARING), np.cos(BEARING)])
    seen = states[:, :2] + rng.normal(0, 5, (len(times), 1)) * along + rng.normal(0, 15, (len(times), 1)) * across
    rows[:, columns.TIME], rows[:, [columns.X, columns.Y]], rows[:, [columns.SEEN_X, columns.SEEN_Y]] = (
        times,
        seen,
        seen,
    )
    rows[:, [columns.VX, columns.VY]] = states[:, 2:] * rng.uniform(0.8, 1.2, (len(times), 1))
    rows[:, columns.RADIAL] = states[:, 2:] @ along + rng.normal(0, 0.3, len(times))
    fixed = [columns.BEARING, columns.ALONG_ERROR, columns.ACROSS_ERROR, columns.RADIAL_ERROR, columns.COUPLING]
    rows[:, [*fixed, columns.CHANCE]] = BEARING, 5, 15, 0.3, 0, 1
    return rows


def smoothed(rows):
    return smooth(rows, line().bounds[1] + rows[:, columns.X] + rows[:, columns.Y], line(), 4.0)


def test_the_banded_solution_and_its_covariances_are_those_of_the_dense_system():
    rng, system = np.random.default_rng(0), _System(5)
    system.diagonal += 9 * np.eye(4) + 0.5
    system.above[:], system.right[:] = rng.normal(size=(4, 4, 4)), rng.normal(size=(5, 4))
    dense = np.zeros((5, 4, 5, 4))
    for index in range(5):
        dense[index, :, index] = system.diagonal[index]
    for index in range(4):
        dense[index, :, index + 1], dense[index + 1, :, index] = system.above[index], system.above[index].T
    inverse = np.linalg.inv(dense.reshape(20, 20))
    assert system.solve().ravel() == pytest.approx(inverse @ system.right.ravel())
    assert system.covariances() == pytest.approx(np.einsum("iaib->iab", inverse.reshape(5, 4, 5, 4)), abs=1e-6)


def test_a_drive_round_a_corner_is_placed_to_a_few_metres_despite_wild_detections():
    times = np.arange(60.0)
    states = on_the_corner(-305 + 10 * times, np.full(60, 10.0))
    rows = sightings(times, states)
    rows[[10, 40], columns.SEEN_X] += 80
    found, covariances = smoothed(rows).on_map(times)
    errors = np.hypot(*(found - states)[:, :2].T)
    assert np.sqrt(np.mean(errors**2)) < 3.5
    assert (errors < 4 * np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])).all()


def test_a_vehicle_that_was_unseen_for_long_stood_at_the_stop_line():
    times = np.arange(80.0)
    speeds = np.interp(times, [20, 24, 54, 59], [10, 0, 0, 10])
    metres = np.r_[0, np.cumsum(speeds[1:] + speeds[:-1]) / 2]
    states = on_the_corner(metres - metres[30] - 9, speeds)
    seen = (times < 17) | (times > 60)
    found, _ = smoothed(sightings(times[seen], states[seen])).on_map(np.arange(28.0, 50.0))
    assert np.abs(found[:, :2] - (-9, 0)).max() < 6
    assert np.abs(found[:, 2:]).max() < 0.2
