"""Makes STANAG 4607 packets of scans, as a radar would send them."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import folded, ground_positions
from cscfg_tracker_ros.radar.scan import RANGE_RATE, Scan
from cscfg_tracker_ros.radar.sector import box_corners, sector_around
from cscfg_tracker_ros.recordings.stanag.dwells import DAY, DWELL, JOB_DEFINITION, MISSION
from cscfg_tracker_ros.recordings.stanag.fields import ANGLE_STEP, LATITUDE_STEP, LONGITUDE_STEP, encode_dwell
from cscfg_tracker_ros.recordings.stanag.packets import HEADER_SIZE
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings

DEFINITIONS_INTERVAL = 10.0
"""Seconds after which the mission and the job are sent again, for whoever has joined since."""
MAX_REPORTS = 3000
"""In one segment, so that each packet fits a UDP datagram."""

_HEADER = struct.Struct(">2sI2sB2sHB10sII")
_EDITION, _NATION, _UNCLASSIFIED, _SIMULATED_EXERCISE = b"30", b"XN", 5, 129
_UNSTATED, _LOWEST_PRIORITY, _MTI, _JOB = 255, 99, 1, 1
_TERRAIN_PASSES = 3


@dataclass
class _Sender:
    """When a platform last sent its definitions, and where its beam is in its sweep."""

    defined: float = -math.inf
    revisit: int = -1
    dwell: int = 0
    bearing: float = math.inf
    step: float = 0.0

    def advance(self, bearing: float, *, is_staring: bool) -> None:
        """A revisit ends where the beam flies back or turns round."""
        step = math.remainder(bearing - self.bearing, math.tau) if self.revisit >= 0 else 0.0
        if is_staring or self.revisit < 0 or step * self.step < 0:
            self.revisit, self.dwell, self.step = self.revisit + 1, 0, 0.0
        else:
            self.dwell, self.step = self.dwell + 1, step
        self.bearing = bearing


class StanagEncoder:
    """Each sensor is a platform with one job, which has the figures of `radar` and watches the box `area`.

    The packets are marked as unclassified, and as simulated data of an exercise.
    """

    def __init__(self, roadmap: Roadmap, origin: Origin, radar: RadarSettings, area: Floats) -> None:
        self._roadmap, self._origin, self._radar, self._area = roadmap, origin, radar, box_corners(area)
        self._senders: dict[str, _Sender] = {}
        self._midnight: float | None = None

    def packets(self, scan: Scan) -> Iterator[bytes]:
        """Yield the packets of a scan, after those of the definitions when they are due."""
        sender = self._senders.setdefault(scan.sensor, _Sender())
        if self._midnight is None:
            self._midnight = scan.time // DAY * DAY
        if scan.time - sender.defined >= DEFINITIONS_INTERVAL:
            sender.defined = scan.time
            yield _packet(scan.sensor, 0, MISSION, _mission(self._midnight))
            yield _packet(scan.sensor, _JOB, JOB_DEFINITION, self._job())
        fields = self._dwell(scan, sender) | {"milliseconds": 1000 * (scan.time - self._midnight)}
        reports = self._reports(scan)
        for start in range(0, len(scan.detections) or 1, MAX_REPORTS):
            part = {name: values[start : start + MAX_REPORTS] for name, values in reports.items()}
            body = encode_dwell(fields | {"report_count": len(part["latitude"])}, part)
            yield _packet(scan.sensor, _JOB, DWELL, body)

    def _dwell(self, scan: Scan, sender: _Sender) -> dict[str, float]:
        (*under, altitude), (east, north, up) = scan.phase_centre.position, scan.phase_centre.velocity
        sector = sector_around(self._area if scan.covered is None else scan.covered, np.array(under))
        sender.advance(sector.bearing, is_staring=scan.covered is None)
        sensor, middle = self._origin.to_geodetic(np.array([under, sector.middle(np.array(under))]))
        return {
            "revisit_index": sender.revisit % 2**16,
            "dwell_index": sender.dwell % 2**16,
            "is_last_of_revisit": scan.covered is None,
            "sensor_latitude": sensor[0],
            "sensor_longitude": sensor[1],
            "sensor_altitude": altitude,
            "sensor_track": math.degrees(math.atan2(east, north)),
            "sensor_speed": math.hypot(east, north),
            "sensor_climb": up,
            "centre_latitude": middle[0],
            "centre_longitude": middle[1],
            "half_depth": sector.half_depth,
            "half_angle": math.degrees(sector.half_angle),
            "min_detectable_velocity": self._radar.min_detectable_velocity,
        }

    def _reports(self, scan: Scan) -> dict[str, Floats]:
        centre, wrap = scan.phase_centre, self._radar.max_unambiguous_velocity
        heights = np.full(len(scan.detections), self._radar.ground_height)
        for _ in range(_TERRAIN_PASSES * self._roadmap.has_terrain):
            heights = self._radar.ground_height + self._roadmap.ground(
                ground_positions(scan.detections, centre, heights)
            )
        heights = heights.round()
        places = ground_positions(scan.detections, centre, heights)
        sights = np.column_stack([places, heights]) - centre.position
        closing = sights @ centre.velocity / np.maximum(np.linalg.norm(sights, axis=1), 1e-9)
        latitudes, longitudes = self._origin.to_geodetic(places).T
        return {
            "latitude": latitudes,
            "longitude": longitudes,
            "height": heights,
            "radial_velocity": folded(scan.detections[:, RANGE_RATE] + closing, wrap),
            "wrap_velocity": np.full(len(places), wrap),
        } | ({} if scan.strengths is None else {"cross_section": scan.strengths})

    def _job(self) -> bytes:
        radar = self._radar
        corners = self._origin.to_geodetic(self._area) / (LATITUDE_STEP, LONGITUDE_STEP)
        area = b"".join(struct.pack(">iI", round(north), round(east) % 2**32) for north, east in corners.tolist())
        density = radar.false_alarms_per_scan / np.ptp(self._area, axis=0).prod()
        return (
            struct.pack(">IB6sBB", _JOB, _UNSTATED, b" " * 6, 0, _LOWEST_PRIORITY)
            + area
            + struct.pack(">BH9s", _MTI, 0, b"\xff" * 9)  # No revisit interval, and no errors of navigation.
            + struct.pack(
                ">3H3B2x",
                _figure(100 * radar.sigma_range, 0xFFFF),
                _figure(radar.sigma_azimuth_deg / ANGLE_STEP, 0x8000),
                _figure(100 * radar.sigma_range_rate, 0xFFFF),
                _figure(10 * radar.min_detectable_velocity, _UNSTATED),
                _figure(100 * radar.detection_probability, _UNSTATED),
                _figure(-10 * math.log10(density) if density else 0, _UNSTATED),
            )
        )


def _figure(value: float, unstated: int) -> int:
    """A figure that its field cannot hold is left unstated."""
    return round(value) if 0 < round(value) < unstated else unstated


def _mission(midnight: float) -> bytes:
    day = datetime.fromtimestamp(midnight, UTC)
    return struct.pack(">24sB10sHBB", b" " * 24, _UNSTATED, b" " * 10, day.year, day.month, day.day)


def _packet(sensor: str, job: int, kind: int, body: bytes) -> bytes:
    segment = struct.pack(">BI", kind, 5 + len(body)) + body
    platform = sensor.encode("ascii", "replace").ljust(10)
    marks = _NATION, _UNCLASSIFIED, _NATION, 0, _SIMULATED_EXERCISE
    return _HEADER.pack(_EDITION, HEADER_SIZE + len(segment), *marks, platform, 1, job) + segment
