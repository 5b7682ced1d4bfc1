"""The echo's strength, as a feature for association: it tells vehicles from false alarms, and from each other.

A vehicle's echoes, in dB, flicker about a mean of its own. Its *size* is that mean, in standard deviations of all
vehicles' means, so it is the same for every sensor. The spread between vehicles, the flicker, and the strength of false
alarms are learnt for each sensor. Where strengths say nothing, all ratios tend to one.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import density
from cscfg_tracker_ros.tracking.models.measurement import Detection
from cscfg_tracker_ros.tracking.models.parameters import ECHOES
from cscfg_tracker_ros.tracking.models.traffic_priors import Tally

_WILDEST: Final = 1e3  # dB


class Size:
    """What is believed of one vehicle's size. `last` is the sensor, time and strength of a recent echo of it."""

    def __init__(self) -> None:
        self.last: tuple[str, float, float] | None = None
        self._mean = 0.0
        self._variance = 1.0

    def odds(self, echo: Detection) -> float:
        """Return how much likelier an echo's strength is from this vehicle than from a false alarm."""
        if math.isnan(echo.size):
            return 1.0
        own = _heavy(echo.size - self._mean, self._variance + echo.size_variance)
        any_vehicle = _heavy(echo.size, 1.0 + echo.size_variance)
        return echo.vehicle_odds * math.pow(own / any_vehicle, ECHOES.power)

    def update(self, echo: Detection, chance: float) -> None:
        """Take an echo that is the vehicle's with some chance. Some doubt stays, since a track can change vehicles."""
        gain = chance * self._variance / (self._variance + echo.size_variance)
        self._mean += gain * (echo.size - self._mean)
        self._variance = max((1.0 - gain) * self._variance, ECHOES.least_doubt)


class Strengths:
    """How strong one sensor's echoes are. The first of them stands in for the means."""

    def __init__(self, name: str, first: float) -> None:
        self._name = name
        self._mean = Tally(first, ECHOES.worth)
        self._spread = Tally(ECHOES.spread, ECHOES.worth)
        self._flicker = Tally(ECHOES.flicker, ECHOES.worth)
        self._false_mean = Tally(first, ECHOES.worth)
        self._false_spread = Tally(ECHOES.spread, ECHOES.worth)
        self._vehicles = self._false_alarms = 0.0

    def standardise(self, detections: list[Detection]) -> None:
        """Give each detection its `size`, the variance of that, and its `vehicle_odds`."""
        mean, spread, flicker = self._mean.mean(), self._spread.mean(), self._flicker.mean()
        between = max(spread - flicker, ECHOES.least_share * spread)
        false_mean, false_spread = self._false_mean.mean(), self._false_spread.mean()
        fewest = min(self._vehicles, self._false_alarms)
        trust = ECHOES.power * fewest / (fewest + ECHOES.worth)
        for echo in detections:
            if is_stated(echo):
                echo.size, echo.size_variance = (echo.strength - mean) / math.sqrt(between), flicker / between
                odds = _heavy(echo.strength - mean, spread) / _heavy(echo.strength - false_mean, false_spread)
                echo.vehicle_odds = math.pow(odds, trust)

    def count_vehicle(self, size: Size, echo: Detection) -> None:
        """Learn from an echo that is surely a known vehicle's, and from the one before it."""
        last = size.last
        if last is None or echo.time - last[1] > ECHOES.apart:
            size.last = (self._name, echo.time, echo.strength)
            if last is not None and last[0] == self._name:
                _count(self._mean, self._spread, echo.strength, 1.0)
                self._flicker.add((echo.strength - last[2]) * (echo.strength - last[2]) / 2.0, 1.0)
                self._vehicles += 1.0

    def count_false_alarm(self, echo: Detection, chance: float) -> None:
        _count(self._false_mean, self._false_spread, echo.strength, chance)
        self._false_alarms += chance


class EchoModel:
    """The strengths of all sensors."""

    def __init__(self) -> None:
        self._sensors: dict[str, Strengths] = {}

    def standardise(self, sensor: str, detections: list[Detection]) -> None:
        if sensor not in self._sensors:
            stated = [echo.strength for echo in detections if is_stated(echo)]
            if not stated:
                return
            self._sensors[sensor] = Strengths(sensor, sum(stated) / len(stated))
        self._sensors[sensor].standardise(detections)

    def see(self, sensor: str, size: Size, echo: Detection, chance: float, existence: float) -> None:
        """Take a track's likeliest detection, which is its vehicle's with some chance if that exists."""
        if is_stated(echo):
            size.update(echo, chance)
            if chance > ECHOES.sure and existence > ECHOES.sure:
                self._sensors[sensor].count_vehicle(size, echo)

    def count_strays(self, sensor: str, detections: list[Detection], false_alarms: float) -> None:
        """Learn from the detections that no track has taken, as far as they are false alarms."""
        for echo in detections:
            if is_stated(echo) and echo.is_stray(false_alarms):
                self._sensors[sensor].count_false_alarm(echo, echo.clutter / (echo.clutter + echo.births))


def is_stated(echo: Detection) -> bool:
    return abs(echo.strength) < _WILDEST


def _count(mean: Tally, spread: Tally, strength: float, chance: float) -> None:
    error = strength - mean.mean()
    mean.add(chance * strength, chance)
    spread.add(chance * error * error, chance)


def _heavy(error: float, variance: float) -> float:
    """Return a normal density with a floor, since an echo fades deeply now and then."""
    return density(error, variance) + ECHOES.floor * density(0.0, variance)
