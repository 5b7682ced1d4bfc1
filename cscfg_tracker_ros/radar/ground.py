"""Turns angles in the radar's frame into the azimuth on the map, using the fact that vehicles are on the ground.

Rotating a measured direction into the map's frame would be simpler, but on a banked aircraft or a tilted mount it
pours the error of elevation, often degrees, into azimuth. Range and height already fix the depression angle d,
by sin d = height / range. So a return lies on the cone

    u(t) = (cos d cos t, cos d sin t, -sin d),

and only its azimuth t is unknown. We take the t whose azimuth and elevation in the radar's frame fit the measured
ones best, each weighted by its precision. The curvature of that fit is the precision of t.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats

NO_ELEVATION = np.pi / 3
"""An absent elevation counts as zero with this sigma. That only picks the solution nearer the middle of the beam."""

_MISFIT = 4.0  # Sigmas.
_MAX_STEP = 0.4
_MAX_ITERATIONS = 20
_TINY = 1e-12


class Bearings(NamedTuple):
    """Each return's azimuth on the map, its sigma, and whether no point on the ground agrees with its angles."""

    azimuth: Floats
    sigma: Floats
    misfit: Bools


def directions(azimuth: Floats, sine: Floats) -> Floats:
    """Return u(t) (n, 3), for the sine of each depression angle."""
    cosine = np.sqrt(1 - sine * sine)
    return np.column_stack([cosine * np.cos(azimuth), cosine * np.sin(azimuth), -sine])


def across(lines: Floats) -> Floats:
    """Return du/dt (n, 3) of directions u."""
    return np.column_stack([-lines[:, 1], lines[:, 0], np.zeros(len(lines))])


def fit_bearings(
    angles: Floats, sigmas: Floats, sine: Floats, sigma_sine: Floats, rotation: Floats, beam_height: float
) -> Bearings:
    """Fit returns whose azimuth and elevation (n, 2) have `sigmas` (n, 2). `rotation` takes the radar to the map.

    An elevation that is far from the ground, as after a reflection, is set aside. `beam_height` is the beam's full
    width in elevation.
    """
    found = _fit(angles, sigmas, sine, sigma_sine, rotation)
    if (bad := found.misfit).any():
        again = _fit(angles[bad] * [1, np.nan], sigmas[bad], sine[bad], sigma_sine[bad], rotation)
        found.azimuth[bad], found.sigma[bad] = again.azimuth, again.sigma
    if (blind := bad | np.isnan(angles[:, 1])).any():
        doubt = _to_mirror_image(found.azimuth[blind], sine[blind], rotation, beam_height)
        found.sigma[blind] = np.hypot(found.sigma[blind], doubt / np.sqrt(2))
    return found


def beam_footprint(widths: Sequence[float], max_range: float, height: float, rotation: Floats) -> Floats:
    """Return the polygon (k, 2) of ground in a beam of these full widths, measured from the point under the radar."""
    side = np.linspace(-0.5, 0.5, 8, endpoint=False)
    edge = np.full(len(side), 0.5)
    azimuth = widths[0] * np.concatenate([side, edge, -side, -edge])
    elevation = widths[1] * np.concatenate([-edge, side, edge, -side])
    rays = directions(azimuth, -np.sin(elevation)) @ rotation.T
    level = np.maximum(np.hypot(rays[:, 0], rays[:, 1]), _TINY)
    reach = np.sqrt(max(max_range**2 - height**2, 0.0))
    distance = np.minimum(max(height, 0.0) * level / np.maximum(-rays[:, 2], _TINY), reach)
    corners: Floats = rays[:, :2] * (np.where(rays[:, 2] < 0, distance, reach) / level)[:, None]
    return corners


def _fit(angles: Floats, sigmas: Floats, sine: Floats, sigma_sine: Floats, rotation: Floats) -> Bearings:
    absent = np.isnan(angles)
    angles, sigmas = np.where(absent, 0.0, angles), np.where(absent, NO_ELEVATION, sigmas)
    measured = directions(angles[:, 0], -np.sin(angles[:, 1])) @ rotation.T
    azimuth = np.arctan2(measured[:, 1], measured[:, 0])
    for _ in range(_MAX_ITERATIONS):  # Gauss-Newton, from the direction as it was measured.
        lines = directions(azimuth, sine)
        local = lines @ rotation
        errors = _wrapped(angles - _angles(local)) / sigmas
        slopes = _slopes(local, across(lines) @ rotation) / sigmas
        precision = (slopes * slopes).sum(axis=1) + _TINY
        step = np.clip((slopes * errors).sum(axis=1) / precision, -_MAX_STEP, _MAX_STEP)
        azimuth = azimuth + step
        if not (abs(step) > 1e-5).any():
            break
    # An error in range moves the cone, and with it the azimuth that fits.
    tilt = np.column_stack([-lines[:, :2] * (sine / (1 - sine * sine))[:, None], -np.ones(len(sine))])
    drift = (slopes * _slopes(local, tilt @ rotation) / sigmas).sum(axis=1) / precision
    sigma = np.sqrt(1 / precision + (drift * sigma_sine) ** 2)
    return Bearings(_wrapped(azimuth), np.minimum(sigma, np.pi / 2), np.hypot(*errors.T) > _MISFIT)


def _to_mirror_image(azimuth: Floats, sine: Floats, rotation: Floats, beam_height: float) -> Floats:
    """Return the turn to the other point of the ground with the same range and radar azimuth, or 0 if out of the beam.

    The directions of one radar azimuth form a fan, which can cut the cone twice: once on each side of its lowest ray.
    Without elevation, a radar that looks steeply down cannot tell the two apart.
    """
    seen, elevation = _angles(directions(azimuth, sine) @ rotation).T
    ahead = directions(seen, np.zeros(len(seen))) @ rotation[2]
    mirrored = _wrapped(2 * np.arctan2(rotation[2, 2], ahead) - elevation)
    other = directions(seen, -np.sin(mirrored)) @ rotation.T
    return np.where(abs(mirrored) < beam_height / 2, _wrapped(np.arctan2(other[:, 1], other[:, 0]) - azimuth), 0.0)


def _angles(local: Floats) -> Floats:
    x, y, z = local.T
    return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def _slopes(local: Floats, change: Floats) -> Floats:
    """Return how fast the azimuth and elevation of unit vectors change as the vectors do."""
    level = local[:, 0] ** 2 + local[:, 1] ** 2 + _TINY
    turning = local[:, 0] * change[:, 1] - local[:, 1] * change[:, 0]
    return np.column_stack([turning / level, change[:, 2] / np.sqrt(level)])


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
