"""The fields of a dwell segment, D2 to D32, to and from numbers in metres, seconds, degrees and decibels.

The `stanag4607` package frames packets and decodes the other segments. It makes objects for every field of every
report, which would cost more than tracking them, so dwells are unpacked here.
"""

import functools
import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cscfg_tracker_ros.common.arrays import Floats

LATITUDE_STEP, LONGITUDE_STEP, ANGLE_STEP = 180 / 2**32, 360 / 2**32, 360 / 2**16
"""The degrees in one count of the types SA32, BA32 and BA16."""


class _WireField(NamedTuple):
    name: str
    code: str
    step: float = 1.0


# In the order of their bits in the existence mask, which is also their order in the segment.
_DWELL = (
    _WireField("revisit_index", "H"),
    _WireField("dwell_index", "H"),
    _WireField("is_last_of_revisit", "B"),
    _WireField("report_count", "H"),
    _WireField("milliseconds", "I"),
    _WireField("sensor_latitude", "i", LATITUDE_STEP),
    _WireField("sensor_longitude", "I", LONGITUDE_STEP),
    _WireField("sensor_altitude", "i", 0.01),
    _WireField("latitude_scale", "i", LATITUDE_STEP),
    _WireField("longitude_scale", "I", LONGITUDE_STEP),
    _WireField("sigma_along_track", "I", 0.01),
    _WireField("sigma_cross_track", "I", 0.01),
    _WireField("sigma_altitude", "H", 0.01),
    _WireField("sensor_track", "H", ANGLE_STEP),
    _WireField("sensor_speed", "I", 0.001),
    _WireField("sensor_climb", "b", 0.1),
    _WireField("sigma_track", "B"),
    _WireField("sigma_speed", "H", 0.001),
    _WireField("sigma_climb", "H", 0.01),
    _WireField("platform_heading", "H", ANGLE_STEP),
    _WireField("platform_pitch", "h", ANGLE_STEP / 2),
    _WireField("platform_roll", "h", ANGLE_STEP / 2),
    _WireField("centre_latitude", "i", LATITUDE_STEP),
    _WireField("centre_longitude", "I", LONGITUDE_STEP),
    _WireField("half_depth", "H", 1000 / 128),
    _WireField("half_angle", "H", ANGLE_STEP),
    _WireField("sensor_heading", "H", ANGLE_STEP),
    _WireField("sensor_pitch", "h", ANGLE_STEP / 2),
    _WireField("sensor_roll", "h", ANGLE_STEP / 2),
    _WireField("min_detectable_velocity", "B", 0.1),
)
_REPORT = (
    _WireField("index", "H"),
    _WireField("latitude", "i", LATITUDE_STEP),
    _WireField("longitude", "I", LONGITUDE_STEP),
    _WireField("delta_latitude", "h"),
    _WireField("delta_longitude", "h"),
    _WireField("height", "h"),
    _WireField("radial_velocity", "h", 0.01),
    _WireField("wrap_velocity", "H", 0.01),
    _WireField("signal_to_noise", "b"),
    _WireField("classification", "B"),
    _WireField("class_percent", "B"),
    _WireField("sigma_range", "H", 0.01),
    _WireField("sigma_cross_range", "H", 0.1),
    _WireField("sigma_height", "B"),
    _WireField("sigma_radial_velocity", "H", 0.01),
    _WireField("truth_application", "B"),
    _WireField("truth_entity", "I"),
    _WireField("cross_section", "b", 0.5),
)
_MANDATORY = frozenset(field.name for field in _DWELL[:8] + _DWELL[22:26])
_MASK = struct.Struct(">Q")


class DwellSegment(NamedTuple):
    """The fields that a segment has. Each of `reports` has a value for every report."""

    fields: Mapping[str, float]
    reports: Mapping[str, Sequence[float]]

    def column(self, name: str) -> Sequence[float]:
        """Return a field of each report, or NaN if they do not have it."""
        return self.reports[name] if name in self.reports else [math.nan] * int(self.fields["report_count"])


class _DwellLayout(NamedTuple):
    dwell: tuple[_WireField, ...]
    head: struct.Struct
    report: tuple[_WireField, ...]
    row: struct.Struct


def decode_dwell(payload: bytes) -> DwellSegment:
    """Return the fields of a segment's body, or raise ValueError."""
    layout = _layout(int.from_bytes(payload[: _MASK.size], "big"))
    start = _MASK.size + layout.head.size
    if len(payload) < start:
        raise ValueError("a dwell is shorter than its fields")
    counted = layout.head.unpack_from(payload, _MASK.size)
    fields = {name: value * step for (name, _, step), value in zip(layout.dwell, counted, strict=True)}
    count = int(fields["report_count"])
    if len(payload) != start + count * layout.row.size or (count and not layout.report):
        raise ValueError(f"the size of a dwell is not that of its {count} reports")
    if not count:
        return DwellSegment(fields, {})
    columns = zip(layout.report, zip(*layout.row.iter_unpack(payload[start:]), strict=True), strict=True)
    return DwellSegment(fields, {name: [value * step for value in values] for (name, _, step), values in columns})


def encode_dwell(fields: Mapping[str, float], reports: Mapping[str, ArrayLike]) -> bytes:
    """Return the body of a segment. Angles go round, and any other value is held to what its field can state."""
    given = [field.name in fields for field in _DWELL] + [field.name in reports for field in _REPORT]
    mask = sum(is_given << (63 - place) for place, is_given in enumerate(given))
    layout = _layout(mask)
    rows = np.zeros(int(fields["report_count"]), [(field.name, ">" + field.code) for field in layout.report])
    for field in layout.report:
        rows[field.name] = _counted(field, reports[field.name])
    head = layout.head.pack(*(int(_counted(field, fields[field.name])) for field in layout.dwell))
    return _MASK.pack(mask) + head + rows.tobytes()


def _counted(field: _WireField, values: ArrayLike) -> Floats:
    counts: Floats = np.rint(np.asarray(values, dtype=float) / field.step)
    limits = np.iinfo(np.dtype(field.code))
    if field.step in (LONGITUDE_STEP, ANGLE_STEP):
        return counts % (limits.max + 1)
    return np.clip(counts, limits.min, limits.max)


@functools.lru_cache(maxsize=64)
def _layout(mask: int) -> _DwellLayout:
    dwell = tuple(field for place, field in enumerate(_DWELL) if mask >> (63 - place) & 1)
    report = tuple(field for place, field in enumerate(_REPORT, len(_DWELL)) if mask >> (63 - place) & 1)
    if missing := _MANDATORY.difference(field.name for field in dwell):
        raise ValueError(f"a dwell lacks the mandatory field {min(missing)}")
    head, row = (struct.Struct(">" + "".join(field.code for field in part)) for part in (dwell, report))
    return _DwellLayout(dwell, head, report, row)
