"""What a sensor reports at one time. Everything is in the map frame: east, north, up; metres and radians.

Each record takes lists, and NumPy's other types, where it declares an array or a number, and holds them as floats.
A wrong shape raises `InputError`. Values that are not finite are let through, for the tracker to count.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.errors import InputError

RANGE, RANGE_RATE, AZIMUTH = range(3)

_PER_DETECTION = ("detections", "sigmas", "strengths", "wrap_velocities")


@dataclass(frozen=True, slots=True)
class PhaseCentre:
    """Position and velocity of the antenna's phase centre, each of shape (3,): the paper's c_k."""

    position: Floats
    velocity: Floats

    def __post_init__(self) -> None:
        _hold_array(self, "position", (3,))
        _hold_array(self, "velocity", (3,))


@dataclass(frozen=True, slots=True)
class Scan:
    """One look of the radar, which may have seen nothing.

    `detections` has a row of slant range, range rate and azimuth for each: the paper's z_k. Range rate is positive
    when receding, includes the platform's motion, and is NaN when unknown. Azimuth is counter-clockwise from east.
    `sigmas` has the same shape, and `covered` is the polygon (k, 2) of ground that was looked at. Where `sigmas`
    (or an item of it, as NaN) or a later field is not given, the `radar` settings apply. `false_alarm_density` is
    per square metre of ground.

    `sensor` names the radar, where several feed one tracker. `strengths` (n,) is each echo's cross-section or
    signal-to-noise ratio in dB. Each range rate is known only up to a multiple of twice its item of
    `wrap_velocities` (n,), where 0 means that it never folds. Both are NaN where unknown. `surveyed` is the polygon
    of ground that the sensor's looks cover between them, so that a vehicle outside it has left the view.
    """

    time: float
    phase_centre: PhaseCentre
    detections: Floats
    sigmas: Floats | None = None
    covered: Floats | None = None
    ground_height: float | None = None
    detection_probability: float | None = None
    false_alarm_density: float | None = None
    sensor: str = ""
    min_detectable_velocity: float | None = None
    strengths: Floats | None = None
    wrap_velocities: Floats | None = None
    surveyed: Floats | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.phase_centre, PhaseCentre):
            raise InputError(f"Scan.phase_centre must be a PhaseCentre, not {type(self.phase_centre).__name__}")
        if not isinstance(self.sensor, str):
            raise InputError(f"Scan.sensor must be a name, not {type(self.sensor).__name__}")
        _hold_number(self, "time")
        for name in ("ground_height", "detection_probability", "false_alarm_density", "min_detectable_velocity"):
            if getattr(self, name) is not None:
                _hold_number(self, name)
        count = len(_hold_array(self, "detections", (None, 3)))
        for name, shape in (("sigmas", (count, 3)), ("strengths", (count,)), ("wrap_velocities", (count,))):
            if getattr(self, name) is not None:
                _hold_array(self, name, shape)
        for name in ("covered", "surveyed"):
            if getattr(self, name) is not None and not len(_hold_array(self, name, (None, 2))):
                object.__setattr__(self, name, None)

    def select(self, kept: Bools | Ints) -> "Scan":
        """Return the scan with only some detections, given as a mask or as indices, and what it states of each."""
        rows = {name: values[kept] for name in _PER_DETECTION if (values := getattr(self, name)) is not None}
        return dataclasses.replace(self, **rows)


@dataclass(frozen=True, slots=True)
class Fixes:
    """Positions (n, 2) measured directly, as by GPS, with the standard deviation of each coordinate."""

    time: float
    positions: Floats
    sigma: float

    def __post_init__(self) -> None:
        _hold_number(self, "time")
        _hold_number(self, "sigma")
        _hold_array(self, "positions", (None, 2))


Observation = Scan | Fixes


def _hold_number(record: object, name: str) -> None:
    value = getattr(record, name)
    if type(value) is float:
        return
    try:
        if np.ndim(value):
            raise TypeError
        object.__setattr__(record, name, float(value))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{type(record).__name__}.{name} must be a number, not {value!r:.40}") from None


def _hold_array(record: object, name: str, shape: tuple[int | None, ...]) -> Floats:
    """Make a field an array of floats of a shape, whose first length may be None for any."""
    try:
        array = np.asarray(getattr(record, name), dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{type(record).__name__}.{name} must be numbers in the shape {_worded(shape)}") from None
    if not array.size and not shape[0]:
        array = np.zeros((0, *(length or 0 for length in shape[1:])))
    elif array.ndim != len(shape) or array.shape[1:] != shape[1:] or shape[0] not in (None, len(array)):
        raise InputError(f"{type(record).__name__}.{name} must have the shape {_worded(shape)}, not {array.shape}")
    object.__setattr__(record, name, array)
    return array


def _worded(shape: tuple[int | None, ...]) -> str:
    return str(shape).replace("None", "n")
