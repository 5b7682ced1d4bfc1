"""Looks for every correction that could put the strokes on streets, since a town's grid has many near fits.

Each stroke gets a picture of the ground around it, which is bright where a street runs its way. A correction moves
each stroke to one pixel of its picture, so its score is a sum of look-ups. The corrections tried are a lattice of
heading, distance along the line of sight, and shift. The other numbers look much like these for a while, and are
left to the fit.
"""

import math

import numpy as np
from scipy import ndimage

from cscfg_tracker_ros.calibration.batch import Places
from cscfg_tracker_ros.calibration.fitting import velocity_cost
from cscfg_tracker_ros.calibration.model import (
    GROUND,
    HEADING,
    PRIOR,
    RANGE_BIAS,
    SHIFT_EAST,
    SHIFT_NORTH,
    locate,
    steepness,
)
from cscfg_tracker_ros.calibration.streets import Streets
from cscfg_tracker_ros.calibration.strokes import Strokes
from cscfg_tracker_ros.common.arrays import Floats

WIDEST_HEADING = math.radians(6.5)
WIDEST_ERROR = 64.0  # m, of each of range, ground height and shift.

_HEADING_STEP = math.radians(0.5)
_FINEST_PIXEL = 8.0  # m
_STEP = 2  # Pixels between the points of the lattice.
_BLUR = 1.4  # Pixels: the lattice's coarseness and the strokes' noise.
_APART = 3.0  # Pixels by which two rivals must move the strokes apart.
_SHORTLIST = 400


def search(strokes: Strokes, streets: Streets, given: Floats, most: int) -> tuple[Floats, float]:
    """Return up to `most` corrections (k, 9) that differ, best first, and how many metres each may be out."""
    centre, velocity, sight = locate(given, strokes)
    reach = float(np.median(abs(centre - strokes.platform)))
    pixel = max(_FINEST_PIXEL, reach * _HEADING_STEP / _STEP)
    lattice = _lattice(strokes, reach, pixel)
    moved = (locate(given + lattice, strokes)[0] - centre) / pixel
    steps = np.arange(-(side := round(WIDEST_ERROR / pixel / _STEP)), side + 1) * _STEP
    shifts = (steps[:, None] + 1j * steps).ravel()
    shifts = shifts[abs(shifts) <= 1.2 * steps[-1]]

    half = min(int(max(abs(moved.real).max(), abs(moved.imag).max())) + 1, 55) + steps[-1]
    pictures = _pictures(strokes, streets, centre, velocity, sight, pixel, half)
    size, edge = 2 * half + 1, half - steps[-1]
    column, row = (np.clip(np.rint(part), -edge, edge).astype(np.intp) + half for part in (moved.real, moved.imag))
    nudges = (shifts.real * size + shifts.imag).astype(np.intp)
    scores = np.zeros((len(lattice), len(shifts)), dtype=np.float32)
    for picture, pixels in zip(pictures, (column * size + row).T, strict=True):
        scores += picture.take(pixels[:, None] + nudges)
    scores -= ((lattice / PRIOR) ** 2).sum(axis=1)[:, None] / 2 + abs(shifts * pixel / PRIOR[SHIFT_EAST]) ** 2 / 4

    shortlist = np.argpartition(-scores.ravel(), min(_SHORTLIST, scores.size - 1))[:_SHORTLIST]
    point, shift = np.divmod(shortlist[np.argsort(-scores.ravel()[shortlist], kind="stable")], len(shifts))
    chosen = _distinct(moved[point] + shifts[shift, None], most)
    found = given + lattice[point[chosen]]
    found[:, SHIFT_EAST] += pixel * shifts[shift[chosen]].real
    found[:, SHIFT_NORTH] += pixel * shifts[shift[chosen]].imag
    return found, pixel


def _lattice(strokes: Strokes, reach: float, pixel: float) -> Floats:
    """Return changes (k, 9) of heading and of distance. Range and ground height share a distance as the prior would."""
    turns = math.ceil(WIDEST_HEADING * reach / pixel / _STEP)
    slope = float(np.median(steepness(strokes)))
    effect = np.zeros(len(PRIOR))
    effect[[RANGE_BIAS, GROUND]] = math.hypot(1, slope), slope
    outward = PRIOR**2 * effect / (PRIOR**2 @ effect**2)
    count = min(round(WIDEST_ERROR * abs(effect).sum() / pixel / _STEP), 10)
    lattice = np.zeros((2 * turns + 1, 2 * count + 1, len(PRIOR)))
    lattice[..., HEADING] = np.linspace(-WIDEST_HEADING, WIDEST_HEADING, 2 * turns + 1)[:, None]
    lattice += np.arange(-count, count + 1)[:, None] * _STEP * pixel * outward
    return lattice.reshape(-1, len(PRIOR))


def _pictures(
    strokes: Strokes, streets: Streets, centre: Places, velocity: Places, sight: Places, pixel: float, half: int
) -> Floats:
    """Return, for each stroke, its log likelihood at each pixel of a square about `centre`, flattened."""
    size = 2 * half + 1
    apart = streets.bits.middle - centre[:, None]
    stroke, bit = (np.maximum(abs(apart.real), abs(apart.imag)) < half * pixel).nonzero()
    own, bits, sight = strokes.take(stroke), streets.bits.take(bit), sight[stroke]
    # An unknown heading leaves part of the platform's velocity in the stroke's.
    slack = PRIOR[HEADING] * float(abs(strokes.velocity).mean())
    turn = bits.direction.conj()
    _, cost = velocity_cost(own, bits, velocity[stroke] * turn, (sight * turn).imag ** 2, slack)
    # A street that is higher than the stroke was taken to be is drawn where it would then appear.
    middle = apart[stroke, bit] - sight * steepness(own) * (bits.height - own.level)
    spots = (middle + np.array([[-0.5], [0.5]]) * bits.half * bits.direction) / pixel
    column, row = (np.clip(np.rint(part).astype(np.intp) + half, 0, size - 1) for part in (spots.real, spots.imag))
    ink = np.tile(np.exp(-cost / 2) * bits.half / pixel, 2)
    drawn = np.bincount(((stroke * size + column) * size + row).ravel(), ink, len(strokes) * size * size)
    density = ndimage.gaussian_filter(drawn.reshape(-1, size, size), (0, _BLUR, _BLUR), output=np.float32, truncate=3)
    # Two streets side by side are no likelier than one.
    density = np.minimum(density, np.float32(1 / (_BLUR * math.sqrt(2 * math.pi))))
    stray, gain = np.array([strokes.stray, (1 - strokes.stray) * strokes.spacing / pixel], np.float32)[..., None]
    pictures: Floats = np.log(stray + gain * density.reshape(len(strokes), -1))
    return pictures


def _distinct(moves: Places, most: int) -> list[int]:
    """Return the first rows of `moves` (k, n), in pixels, that are not close to an earlier one that was returned."""
    chosen: list[int] = []
    left = np.ones(len(moves), dtype=bool)
    while len(chosen) < most and left.any():
        chosen.append(int(left.argmax()))
        left &= (abs(moves - moves[chosen[-1]]) ** 2).mean(axis=1) > _APART**2
    return chosen
