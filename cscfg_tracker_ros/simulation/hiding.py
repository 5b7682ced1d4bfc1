"""Why misses come in runs: the shadows of buildings, and echoes too close to be told apart."""

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.radar.scan import AZIMUTH
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.streams import SHADOWS, stream

SECTORS = 24
"""Directions of view that each have shadows of their own: one for every 15°."""
TILE = 128
"""Patches after which the pattern of shadows repeats."""


class Shadows:
    """The ground is cut into square patches, and from each direction a share of them lies in shadow.

    So a vehicle is hidden for as long as it takes to cross a patch, and its neighbours are hidden with it.
    """

    def __init__(self, settings: Settings) -> None:
        self._side = settings.simulator.shadow_length
        self._dark = stream(settings, SHADOWS).random((TILE, TILE, SECTORS)) < settings.simulator.shadows

    def hide(self, places: Floats, azimuths: Floats) -> Bools:
        """Return which places (n, 2) lie in shadow, each seen along its azimuth."""
        columns, rows = (places // self._side).astype(np.intp).T % TILE
        sectors = (azimuths // (2 * np.pi / SECTORS)).astype(np.intp) % SECTORS
        return np.asarray(self._dark[columns, rows, sectors])


def merge(echoes: Floats, resolution: Floats) -> tuple[Ints, Floats]:
    """Return which echoes (n, 3) are left, and the echoes with each of those moved to the mean of its group.

    An echo takes in each later one that is within the resolution in range, range rate and azimuth alike. It does not
    take in their neighbours too, so a long platoon gives several detections.
    """
    turns = np.column_stack([echoes[:, :AZIMUTH], np.cos(echoes[:, AZIMUTH]), np.sin(echoes[:, AZIMUTH])])
    pairs = KDTree(turns / resolution[[0, 1, 2, 2]]).query_pairs(1.0, p=np.inf)
    leaders = np.arange(len(echoes))
    for first, second in sorted(pairs):
        apart = abs(_difference(echoes[second], echoes[first])[AZIMUTH])
        if leaders[first] == first and leaders[second] == second and apart <= resolution[AZIMUTH]:
            leaders[second] = first
    sizes = np.bincount(leaders, minlength=len(echoes))
    merged = echoes.copy()
    np.add.at(merged, leaders, _difference(echoes, echoes[leaders]) / sizes[leaders, None])
    return np.flatnonzero(sizes), merged


def _difference(echoes: Floats, others: Floats) -> Floats:
    difference = echoes - others
    difference[..., AZIMUTH] = (difference[..., AZIMUTH] + np.pi) % (2 * np.pi) - np.pi
    return difference
