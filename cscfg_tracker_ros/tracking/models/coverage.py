"""When each piece of ground was last looked at. Vehicles that no track holds gather where the beam has not been.

The field is not stored. Only the looks are, and it is worked out at the few places where a detection asks for it.
With m the chance that a vehicle at a place was missed by all looks since, each gap g between looks there counts m g.
"""

import math
from typing import Final

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, below
from cscfg_tracker_ros.tracking.models.field_of_view import FieldOfView, Polygon, polygon_of
from cscfg_tracker_ros.tracking.models.measurement import Detection, MeasurementModel
from cscfg_tracker_ros.tracking.models.parameters import BIRTHS, BUDGETS, SENSING

_NEGLIGIBLE: Final = 1e-4  # The chance of so many misses in a row.
_FOLLOWING: Final = 0.1  # The share by which the revisit time moves to each new gap.


class Look:
    """One scan, which misses a vehicle in its beam with the chance `missed`."""

    def __init__(self, sensor: MeasurementModel) -> None:
        self.time = sensor.time
        self.sensor = sensor.name
        self.beam = sensor.view.beam
        self.skirt = sensor.view.skirt
        self.missed = 1.0 - sensor.detection_probability if sensor.is_radar else 0.0

    def lit(self, x: float, y: float, least_depth: float) -> bool:
        beam, least = self.beam, least_depth - self.skirt
        return beam is None or (beam.beyond(x, y) <= -least and beam.depth(x, y) >= least)


class Unseen:
    """What the looks before one at a `time` have left unseen at one place.

    A vehicle that was there when they began has been missed by all with the chance `ever`. New ones have gathered for
    `seconds`. `renewed` is the share of the traffic that came in gaps too long for a track. `looks` are the last two.
    """

    def __init__(self, time: float) -> None:
        self.time = time
        self.ever = 0.0
        self.seconds = 0.0
        self.renewed = 0.0
        self.looks: list[Look] = []


class Coverage:
    """The looks since they `began`, at the start or after a pause.

    A sensor comes back to the same ground after `revisit`. All of them cover an `area` between them.
    """

    def __init__(self) -> None:
        self.began = 0.0
        self.revisit = 0.0
        self.area = 1.0
        self.is_new_ground = True
        self._looks: list[Look] = []
        self._surveyed: dict[str, Polygon | None] = {}
        self._overshoots: dict[str, float] = {}
        self._everywhere: Unseen | None = None
        self._round_began = self._round_area = self._last_round_area = 0.0

    def is_pause(self, time: float) -> bool:
        """Tell whether the radar has been silent for so long that its tracks are better started afresh."""
        last = self._looks[-1].time if self._looks else self.began
        is_known = self.revisit > 0.0 and last > self.began  # Two long gaps in a row are a slow radar's.
        return is_known and time - last > max(SENSING.pause, SENSING.pause_revisits * self.revisit)

    def restart(self) -> None:
        """Take all ground as not yet seen."""
        self._looks = []

    def add(self, sensor: MeasurementModel, surveyed: Floats | None) -> None:
        """Take a scan, and tell its view what the sensors survey, and how far its beam reaches."""
        time = sensor.time
        if not self._looks:
            self.began = time
        if sensor.view.beam is not None:
            sensor.view.widen(self._overshoots.get(sensor.name, 0.0) * sensor.view.beam.width)
        self._time_revisit(sensor, time)
        self._looks.append(Look(sensor))
        if len(self._looks) > 2 * BUDGETS.kept_looks:
            self._looks = self._looks[-BUDGETS.kept_looks :]
        self._everywhere = None
        self._survey(sensor, surveyed)
        self._measure(sensor.view, time)

    def note_reach(self, sensor: MeasurementModel, state: Gaussian, detection: Detection) -> None:
        """Learn from a known vehicle's detection how far beyond its stated 3 dB width a beam sees, as a share of it."""
        beam = sensor.view.beam
        if beam is not None:
            share = self._overshoots.get(sensor.name, 0.0)
            beyond = -beam.depth(detection.x, detection.y)
            if beyond > 0.0:
                beyond = min(beyond, -beam.depth(state.s, state.d) - math.sqrt(abs(state.ss + state.dd)))
            beyond = min(beyond / beam.width, SENSING.widest_skirt)
            share += (beyond - share) / 2.0 if beyond > share else -share / SENSING.skirt_memory
            self._overshoots[sensor.name] = share

    def unseen(self, x: float, y: float) -> Unseen:
        """Return what was unseen at a place until the last scan. Noise can put a detection just outside its beam."""
        if self._everywhere is not None:
            return self._everywhere
        looks, now = self._looks, self._looks[-1]
        found, later, missed, same_everywhere = Unseen(now.time), now.time, 1.0, now.beam is None
        least = 0.0 if now.beam is None else min(now.beam.depth(x, y) + now.skirt - 1e-6, 0.0)
        for index in range(len(looks) - 2, -1, -1):
            look = looks[index]
            same_everywhere = same_everywhere and look.beam is None
            if look.lit(x, y, least):
                _count_gap(found, later - look.time, missed)
                later, missed = look.time, missed * look.missed
                if len(found.looks) < 2:
                    found.looks.append(look)
                if missed < _NEGLIGIBLE and len(found.looks) == 2:
                    missed = 0.0
                    break
        _count_gap(found, later - looks[0].time, missed)
        found.ever = missed if looks[0].time == self.began else 0.0
        if same_everywhere:
            self._everywhere = found
        return found

    def was_in_view(self, x: float, y: float, variance: float, look: Look) -> float:
        """Return the chance that a place was in a look's beam, or in any other of the two rounds before it."""
        deviation, chance, earliest = math.sqrt(variance), 0.0, look.time - 2.0 * self.revisit
        for index in range(len(self._looks) - 1, -1, -1):
            other = self._looks[index]
            if other.time < earliest or chance > 1.0 - _NEGLIGIBLE:
                break
            if other.time <= look.time:
                chance += 1.0 if other.beam is None else below((other.beam.depth(x, y) + other.skirt) / deviation)
        return min(chance, 1.0)

    def _time_revisit(self, sensor: MeasurementModel, time: float) -> None:
        """A staring radar's revisit time is its last interval. A scanning one's is a mean over its dwells' middles."""
        beam = sensor.view.beam
        self.is_new_ground = True
        for index in range(len(self._looks) - 1, -1, -1):
            look = self._looks[index]
            if look.sensor == sensor.name and (beam is None or look.lit(beam.x, beam.y, 0.0)):
                gap = round(time - look.time, 4)
                is_mean = beam is not None and self.revisit > 0.0
                self.revisit = self.revisit + _FOLLOWING * (gap - self.revisit) if is_mean else gap
                self.is_new_ground = False
                return

    def _survey(self, sensor: MeasurementModel, corners: Floats | None) -> None:
        known = self._surveyed.get(sensor.name)
        if known is None or known.corners is not corners:
            self._surveyed[sensor.name] = polygon_of(corners)
        polygons = [polygon for polygon in self._surveyed.values() if polygon is not None]
        if len(polygons) == len(self._surveyed):
            sensor.view.surveyed = polygons

    def _measure(self, view: FieldOfView, time: float) -> None:
        """The area is what is surveyed, or else that of one round of dwells, as far as the footprint allows."""
        if self.revisit > 0.0 and time - self._round_began > 0.99 * self.revisit:
            self._round_began, self._round_area, self._last_round_area = time, 0.0, self._round_area
        self._round_area += view.area
        self.area = view.area if view.beam is None else max(self._round_area, self._last_round_area)
        if view.surveyed:
            self.area = max([polygon.area for polygon in view.surveyed])
        if view.box_area > 0.0:
            self.area = min(self.area, view.box_area)


def _count_gap(unseen: Unseen, gap: float, missed: float) -> None:
    squared = gap * gap / (BIRTHS.renewal * BIRTHS.renewal)
    unseen.seconds += missed * gap
    unseen.renewed += missed * (1.0 - math.exp(-squared * squared))
