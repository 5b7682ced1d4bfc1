"""A narrow beam that steps over the area, one dwell a scan."""

import math

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.sector import Sector, sector_around
from cscfg_tracker_ros.settings.simulator import SimulatorSettings

OVERLAP = 0.2
"""The share of its width by which a dwell overlaps the last, unless the step is given."""

_SUREST = 0.99  # A radar that never misses on its beam's axis still has an edge.


class Sweep:
    """Points the beam. It crosses the angle that the area spans from wherever the aircraft then is."""

    def __init__(self, area: Floats, settings: SimulatorSettings) -> None:
        """`area` is a polygon."""
        self._area, self._is_to_and_fro = area, settings.beam_pattern == "to_and_fro"
        self._half_width = math.radians(settings.beam_width_deg) / 2
        self._step = math.radians(settings.beam_step_deg) or 2 * self._half_width * (1 - OVERLAP)
        self._bearing: float | None = None

    def next_dwell(self, sensor: Floats) -> Sector:
        """Return where the beam points next, from above x, y."""
        whole = sector_around(self._area, sensor)
        edge = max(whole.half_angle - abs(self._step) / 2, 0.0)
        offset, reach = -edge, edge + abs(self._step) if whole.half_angle < math.pi else math.inf
        if self._bearing is not None:
            last = math.remainder(self._bearing - whole.bearing, math.tau)
            has_crossed = whole.half_angle < math.pi and last * math.copysign(1, self._step) >= edge
            if has_crossed and self._is_to_and_fro:
                self._step = -self._step
            if edge and (self._is_to_and_fro or not has_crossed):
                offset = min(max(last + self._step, -reach), reach)  # After a pause the area lies elsewhere.
        self._bearing = whole.bearing + offset
        return whole._replace(bearing=self._bearing, half_angle=self._half_width)


def detection_chances(dwell: Sector, azimuths: Floats, on_axis: float) -> Floats:
    """Return the chance of detecting a Swerling 1 target at each azimuth, which is P^(1/gain) at a high threshold.

    The beam is Gaussian, and its two-way gain is a quarter at the edge of the 3 dB width.
    """
    widths_off = np.minimum(np.abs(folded(azimuths - dwell.bearing, math.pi)) / dwell.half_angle, 10.0)
    return np.asarray(on_axis * min(on_axis, _SUREST) ** (4.0 ** (widths_off**2) - 1))


def is_within(dwell: Sector, azimuths: Floats) -> Bools:
    """Tell which azimuths are within the 3 dB width."""
    return np.asarray(np.abs(folded(azimuths - dwell.bearing, math.pi)) <= dwell.half_angle)
