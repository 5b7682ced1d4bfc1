"""Checks how azimuth is counted. Read wrongly, it drags every vehicle along with the platform, in no car's drive."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from cscfg_tracker_ros.calibration.batch import Batch

_FULL_TURN_AS_DEGREES = math.radians(2 * math.pi) * 1.001  # No azimuth is larger when radians were read as degrees.
_CLEAR_LEAD = 8  # Detections in drives under another convention, beyond their multiple under the given one.
_CHANCE = 0.01  # The share of detections that may line up as drives under any convention.
_MEMORY = 0.8  # The share of a lead that lasts to the next batch.
_MULTIPLE, _MULTIPLE_UNSOUND = 3.0, 0.25  # Unsound drives count for little, where all azimuths are small too.


class AzimuthReading(NamedTuple):
    """A way to read azimuth: the true one is `gain` times it, plus `offset`."""

    gain: float
    offset: float
    cause: str = ""

    def of(self, batch: Batch) -> Batch:
        """Return a batch with its azimuths read in this way."""
        return dataclasses.replace(batch, azimuth=self.gain * batch.azimuth + self.offset)


_MENDED = "and are converted from now on; azimuth_deg must be degrees counter-clockwise from east"
STANDARD = AzimuthReading(1, 0)
RADIANS = AzimuthReading(math.degrees(1), 0, f"the azimuths are radians that were read as degrees, {_MENDED}")
COMPASS = AzimuthReading(-1, math.pi / 2, f"the azimuths are compass bearings, clockwise from north, {_MENDED}")


class AzimuthCheck:
    """Keeps the `convention` under which detections make drives."""

    def __init__(self) -> None:
        self.convention = STANDARD
        self._widest = 0.0
        self._leads: dict[AzimuthReading, float] = {}

    def assume(self, causes: Collection[str]) -> None:
        """Start from the convention that an earlier run found, which is named by its cause."""
        self.convention = next((way for way in (RADIANS, COMPASS) if way.cause in causes), STANDARD)

    @property
    def may_be_radians(self) -> bool:
        return self._widest <= _FULL_TURN_AS_DEGREES

    def add(self, batch: Batch, drives: Callable[[Batch], float], is_sound: bool | None) -> None:
        """Take a batch as it came. `drives` counts its detections in drives.

        `is_sound` says that the traffic keeps to the roads at a car's speed, and is None until that is known.
        """
        self._widest = max(self._widest, float(abs(batch.azimuth).max()))
        if self.convention is RADIANS and not self.may_be_radians:
            self.convention, self._leads = STANDARD, {}
        if is_sound:
            self._leads = {}
            return
        rival = RADIANS if self.may_be_radians else COMPASS
        rival = STANDARD if rival is self.convention else rival
        if is_sound is None and not self.may_be_radians and self._leads.get(rival) == -_CLEAR_LEAD:
            return
        multiple = _MULTIPLE_UNSOUND if rival is RADIANS and is_sound is not None else _MULTIPLE
        lead = drives(rival.of(batch)) - multiple * drives(self.convention.of(batch)) - _CHANCE * len(batch)
        self._leads[rival] = max(_MEMORY * self._leads.get(rival, 0.0) + lead, -_CLEAR_LEAD)
        if self._leads[rival] >= _CLEAR_LEAD:
            self.convention, self._leads = rival, {}
