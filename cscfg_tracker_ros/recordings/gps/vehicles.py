"""Tells which fixes are of which vehicle. A column called `id` or `name` may as well hold a row's number or a note."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.recordings.gps.log import LabelColumn
from cscfg_tracker_ros.recordings.recording import state_guess, usual_step

_MOST = 0.8
_MANY_LABELS = 10
_NOISE = 30.0  # m. How far two fixes of a standing vehicle may lie apart.
_PAUSE = 5  # A step of time of more than this many usual ones ends a drive.


def vehicles_of(
    labels: Sequence[Sequence[LabelColumn]], times: Floats, positions: Floats, path: Path
) -> tuple[list[str], Ints]:
    """Return the names, in order of appearance, and each fix's place among them. Times may be in any unit."""
    chosen = []
    for rivals in labels:
        for label in rivals:
            label = label._replace(codes=_filled_down(label.codes))
            if not (meaning := _other_meaning(label, times, positions)):
                chosen.append(label)
                break
            if label.codes.any():
                state_guess(path, f"the column {label.title} is read as {meaning}, and not as the vehicle")
    codes = np.column_stack([np.zeros(len(times), np.intp), *(label.codes for label in chosen)])
    kinds, firsts, vehicles = np.unique(codes, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    texts = [[label.texts[code] for label, code in zip(chosen, kind[1:], strict=True)] for kind in kinds[order]]
    return ["/".join(filter(None, parts)) for parts in texts], np.argsort(order)[vehicles.ravel()]


def _filled_down(codes: Ints) -> Ints:
    """A label that is mostly blank holds until the next, as under a spreadsheet's merged cell."""
    if 2 * np.count_nonzero(codes) >= len(codes):
        return codes
    return codes[np.maximum.accumulate(np.where(codes > 0, np.arange(len(codes)), 0))]


def _other_meaning(label: LabelColumn, times: Floats, positions: Floats) -> str:
    """Return what a column holds if it does not name vehicles, or else ""."""
    codes, count = label.codes, len(np.unique(label.codes))
    if not codes.any():
        return "blank"
    if count > 1 and count >= len(codes) * (1 if label.is_sure else _MOST):
        return "a row's number"
    changes = np.diff(codes) != 0
    if label.is_sure or not changes.any():
        return ""
    metres, steps = np.hypot(*np.diff(positions, axis=0).T), np.abs(np.diff(times))
    if changes.mean() > 0.5:
        # A counter that starts again has values that come back far down the road.
        order = np.argsort(codes, kind="stable")
        own_metres = np.hypot(*np.diff(positions[order], axis=0).T)[np.diff(codes[order]) == 0]
        is_counter = count >= _MANY_LABELS and _PAUSE * np.median(metres) < np.median(own_metres)
        return "a row's number" if is_counter else ""
    drives_on = (metres < 2 * np.percentile(metres[~changes], 90) + _NOISE) & ~(steps > _PAUSE * usual_step(times))
    return "a note on one drive" if drives_on[changes].mean() >= _MOST else ""
