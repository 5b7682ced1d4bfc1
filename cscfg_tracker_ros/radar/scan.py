"""What a sensor reports at one time. Everything is in the map frame: east, north, up; metres and radians."""

from dataclasses import dataclass

from cscfg_tracker_ros.common.arrays import Floats

RANGE, RANGE_RATE, AZIMUTH = range(3)


@dataclass(frozen=True, slots=True)
class PhaseCentre:
    """Position and velocity of the antenna's phase centre, each of shape (3,): the paper's c_k."""

    position: Floats
    velocity: Floats


@dataclass(frozen=True, slots=True)
class Scan:
    """One look of the radar, which may have seen nothing.

    `detections` has a row of slant range, range rate and azimuth for each: the paper's z_k. Range rate is positive
    when receding, includes the platform's motion, and is NaN when unknown. Azimuth is counter-clockwise from east.
    `sigmas` has the same shape, and `covered` is the polygon (k, 2) of ground that was looked at. Where `sigmas`
    (or an item of it, as NaN) or a later field is not given, the `radar` settings apply. `false_alarm_density` is
    per square metre of ground.
    """

    time: float
    phase_centre: PhaseCentre
    detections: Floats
    sigmas: Floats | None = None
    covered: Floats | None = None
    ground_height: float | None = None
    detection_probability: float | None = None
    false_alarm_density: float | None = None


@dataclass(frozen=True, slots=True)
class Fixes:
    """Positions (n, 2) measured directly, as by GPS, with the standard deviation of each coordinate."""

    time: float
    positions: Floats
    sigma: float


Observation = Scan | Fixes
