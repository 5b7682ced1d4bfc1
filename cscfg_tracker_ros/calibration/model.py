"""The corrections of an installation, and where they put a detection.

With the platform at p, at height H, with velocity v, acceleration a and course c, a detection of range r and
azimuth z lies at

    p + shift + lag v + g exp(i (z + heading + heading_east cos c + heading_north sin c)),
    g = sqrt((r + range)² - (H - ground_height - terrain)²),

and the platform's velocity was v + lag a. A correction is a vector of these numbers, in the order of NAMES, with
angles in radians. It ends with one more that corrects nothing: how far to the right of the centre line of a two-way
street traffic keeps. Left out, that would pass for an error of the installation.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from cscfg_tracker_ros.calibration.batch import STEEPEST, Places
from cscfg_tracker_ros.calibration.strokes import Strokes
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.settings.installation import InstallationSettings

NAMES = (
    "heading_deg",
    "heading_east_deg",
    "heading_north_deg",
    "range",
    "ground_height",
    "shift_east",
    "shift_north",
    "lag",
)
HEADING, HEADING_EAST, HEADING_NORTH, RANGE_BIAS, GROUND, SHIFT_EAST, SHIFT_NORTH, LAG, LANE = range(9)
UNITS: Floats = np.array([math.radians(1)] * 3 + [1.0] * 6)
"""One unit of each setting, in a correction."""
PRIOR = UNITS * (2.5, 0.6, 0.6, 20.0, 30.0, 15.0, 15.0, 0.25, 2.0)
"""Standard deviations before the flight: of a magnetic compass, an uncalibrated radar, a guessed height, a traced map
and an unsynchronised autopilot."""

HOVERING = 3.0
"""m/s. Below this speed the course says less and less of the heading, and its terms fade out."""


def given_for(settings: InstallationSettings, sensor: str) -> tuple[Floats, tuple[float, ...]]:
    """Return the correction and the noise factors that the settings give a sensor."""
    shared = (*(getattr(settings, name) for name in NAMES), *settings.noise_factors)
    values = settings.sensors.get(setting_name(sensor), shared)
    return correction_of(values[: len(NAMES)]), tuple(values[len(NAMES) :])


def correction_of(values: Sequence[float]) -> Floats:
    """Return the correction of values in the order of NAMES, and in the units of the settings."""
    correction: Floats = np.array([*values, 0.0]) * UNITS
    return correction


def setting_name(sensor: str) -> str:
    """Return a sensor's name as it can stand in the name of a parameter."""
    return re.sub(r"\W", "_", sensor, flags=re.ASCII) or "unnamed"


def turn(corrections: Floats, velocities: Places) -> Floats:
    """Return the angles (..., n) that corrections (..., 9) add to azimuths, for the platform's velocities (n,)."""
    heading, east, north = np.moveaxis(corrections, -1, 0)[:RANGE_BIAS, ..., None]
    course = velocities / np.maximum(abs(velocities), HOVERING)
    angles: Floats = heading + east * course.real + north * course.imag
    return angles


def locate(corrections: Floats, strokes: Strokes) -> tuple[Places, Places, Places]:
    """Return the place, the velocity and the line of sight (..., n) of strokes, under corrections (..., 9)."""
    longer, higher, shift_east, shift_north, lag = np.moveaxis(corrections, -1, 0)[RANGE_BIAS:LANE, ..., None]
    sight = np.exp(1j * (strokes.azimuth + turn(corrections, strokes.velocity)))
    slant, drop = strokes.slant + longer, strokes.height - strokes.level - higher
    reach = np.sqrt(np.maximum(slant**2 - drop**2, (STEEPEST / 2 * strokes.slant) ** 2))
    place = strokes.platform + (shift_east + 1j * shift_north) + lag * strokes.velocity + reach * sight
    relative = (slant * strokes.rate - drop * strokes.climb) / reach + 1j * reach * strokes.swing
    if strokes.locked.any():
        relative += strokes.locked * (strokes.velocity * (np.exp(-1j * strokes.azimuth) - sight.conj())).real
    return place, strokes.velocity + lag * strokes.acceleration + relative * sight, sight


def slopes(correction: Floats, strokes: Strokes) -> tuple[Places, Places]:
    """Return the derivatives (9, n) of the strokes' places and velocities, by each number of a correction."""
    steps = 1e-3 * PRIOR
    place, velocity, _ = locate(correction + np.vstack([np.zeros(len(steps)), np.diag(steps)]), strokes)
    return (place[1:] - place[0]) / steps[:, None], (velocity[1:] - velocity[0]) / steps[:, None]


def steepness(strokes: Strokes) -> Floats:
    """Return how many metres further out a stroke lies for each metre that its ground is higher."""
    drop = strokes.height - strokes.level
    ratio: Floats = drop / np.sqrt(np.maximum(strokes.slant**2 - drop**2, (STEEPEST * strokes.slant) ** 2))
    return ratio
