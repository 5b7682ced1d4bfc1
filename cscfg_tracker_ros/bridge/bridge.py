"""From the messages of a radar driver and an autopilot to scans, for the radar_bridge node and the bag reader alike.

A radar message waits until the platform, and a gimbal if there is one, have reported on both sides of its stamp. So
the scans depend on the stamps and not on the order of arrival, and a bag gives the same scans live as offline.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.bridge.checks import ClutterCheck, GroundCheck, SignCheck, looks_like_degrees
from cscfg_tracker_ros.bridge.detections import antenna_of, heights_over, locate, reaches_ground
from cscfg_tracker_ros.bridge.topics import is_static, nearness
from cscfg_tracker_ros.clustering.clutter import MANY, find_still
from cscfg_tracker_ros.clustering.merging import MAX_RETURNS, Merger
from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.platform.mount import Mount, Seat, straight_ahead
from cscfg_tracker_ros.platform.state import Platform
from cscfg_tracker_ros.platform.transforms import StaleTransformError
from cscfg_tracker_ros.radar.located import Located
from cscfg_tracker_ros.radar.returns import Returns, read_returns
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, Scan
from cscfg_tracker_ros.radar.surface import Surface
from cscfg_tracker_ros.settings import Settings

PATIENCE = 10.0
"""Seconds, by the radar's stamps, that a scan waits for the platform's state and the mount."""

MAX_WAITING = 500

_ZERO_SCANS = 50
_BLIND_SLACK = 1.5  # Times the stated blind speed, that the real one may be before it is worth a warning.

UNUSABLE = (InputError, AttributeError, TypeError)
"""What reading a message can raise. A bag defines its own types, so a field may be missing or of another kind."""


class _Look(NamedTuple):
    time: float
    frame: str
    returns: Returns


class Bridge:
    """Takes messages, of rclpy's classes or of rosbags', and gives the scans that they complete.

    `topics` is what `choose_topics` returned. No message makes it raise: what cannot be used goes to `warn`.
    `settings` may be replaced, for the values that are declared live. `tally` counts the returns that were taken out
    as a matter of course: those of the ground, and those merged into another.
    """

    def __init__(self, settings: Settings, topics: Mapping[str, str], warn: Warn) -> None:
        self.settings = settings
        self._topics, self._topic = topics, topics["radar"]
        self._warn = warn
        self._platform = Platform(settings, topics, warn)
        self._mount = Mount(settings.driver, self._platform.rigging)
        self._surface, self._merger = Surface(settings.map), Merger()
        self.tally: Counter[str] = Counter()
        self._waiting: deque[_Look] = deque()
        self._said: set[str] = set()
        self._mount_is_assumed = False
        self._zeros = 0.0
        self._ground_check, self._doppler_check, self._clutter_check = GroundCheck(), SignCheck(), ClutterCheck()

    @property
    def oldest_waiting(self) -> float | None:
        """The stamp of the scan that has waited longest."""
        return self._waiting[0].time if self._waiting else None

    def add(self, topic: str, message: Message, arrival: float) -> list[Scan]:
        """Take a message of a chosen topic or of transforms. `arrival` is when it came, or when the bag logged it."""
        try:
            if topic == self._topic:
                self._waiting.append(self._read(message, arrival))
            elif hasattr(message, "transforms"):
                rank = nearness(topic, self._topics)
                self._platform.rigging.tree.add(message, arrival, static=is_static(topic), rank=rank)
            else:
                self._platform.add(topic, message)
        except UNUSABLE as error:
            kind = "bad_radar_messages" if topic == self._topic else "bad_platform_messages"
            self._warn(kind, f"skipped a message on {topic}: {error}")
        return self._release(self._count_due())

    def flush(self) -> list[Scan]:
        """Stop waiting, as at the end of a bag."""
        return self._release(len(self._waiting))

    def _read(self, message: Message, arrival: float) -> _Look:
        driver = self.settings.driver
        time = seconds(message.header.stamp)
        if driver.radar_stamp == "arrival":
            time = arrival
        elif time == 0 and arrival > 1:
            self._say_once("unstamped", f"{self._topic} has no stamps, so the time of arrival is used")
            time = arrival
        returns = read_returns(message, driver)
        usable = (returns.values[:, RANGE] > 0) & np.isfinite(returns.values[:, AZIMUTH])
        if bad := int((~usable).sum()):
            self._warn("bad_returns", f"skipped returns on {self._topic} with no range or no azimuth", count=bad)
        returns = returns[usable]
        if len(returns) and np.isnan(returns.values[:, RANGE_RATE]).all():
            advice = "tracking without range rate; driver.doppler_field names a cloud's field"
            self._say_once("no_doppler", f"{self._topic} has no Doppler values: {advice}")
        self._check_zeros(returns)
        if looks_like_degrees(returns):
            advice = "if they are degrees, set driver.angle_unit to deg"
            self._warn("angles_too_large", f"angles on {self._topic} are too large for radians; {advice}")
        return _Look(time + driver.time_offset, driver.radar_frame or message.header.frame_id, returns)

    def _check_zeros(self, returns: Returns) -> None:
        """Later checks cannot notice a Doppler field that is never filled in, if it makes all returns the ground's."""
        self._zeros += -math.inf if returns.values[:, RANGE_RATE].any() else bool(len(returns))
        if self._zeros >= _ZERO_SCANS and self.settings.driver.drop_stationary:
            cause = "if something moved, the driver leaves the field empty, and driver.drop_stationary must be off"
            self._say_once("doppler_all_zero", f"every Doppler value on {self._topic} so far is exactly zero; {cause}")

    def _count_due(self) -> int:
        """Count the scans to release: all up to the last that is ready, since one before it has lost its chance."""
        waiting = self._waiting
        for index in reversed(range(len(waiting))):
            if self._platform.surrounds(waiting[index].time):
                look = waiting[index]
                ready = self._mount.is_ready(look.frame, look.time)
                if ready or (ready is None and (self._mount_is_assumed or not look.frame)):
                    return index + 1
                if ready is None:
                    break
        due = max(len(waiting) - MAX_WAITING, 0)
        while due < len(waiting) and abs(waiting[-1].time - waiting[due].time) > PATIENCE:
            due += 1
        return due

    def _release(self, count: int) -> list[Scan]:
        scans = []
        for _ in range(count):
            try:
                scans.append(self._convert(self._waiting.popleft()))
            except StaleTransformError as error:
                self._warn("scans_without_mount", f"dropped a scan: {error}")
            except InputError as error:
                self._warn("scans_without_platform_state", f"dropped a scan: {error}")
        return scans

    def _convert(self, look: _Look) -> Scan:
        settings = self.settings
        state = self._platform.state(look.time)
        self._check_datum()
        ground = settings.radar.ground_height + self._surface.below(state.position)
        antenna = antenna_of(state, self._seat(look), ground)
        heights = heights_over(look.returns, antenna, self._surface)
        far = reaches_ground(look.returns, heights, settings)
        if near := int((~far).sum()):
            cause = f"the ground is {antenna.height:.0f} m below; is radar.ground_height right?"
            self._warn("returns_short_of_the_ground", f"skipped returns that are too near: {cause}", count=near)
        located = locate(look.time, look.returns[far], antenna, heights[far], settings)
        self._check(located)
        located = self._without_ground(located)
        if len(located.places) > MAX_RETURNS and settings.driver.merge_returns != "never":
            cause = f"a scan on {self._topic} has more than {MAX_RETURNS:,} returns besides the ground's"
            self._warn("too_many_to_merge", f"{cause}, so they are not merged; is it a radar's?")
            return located.scan
        scan = self._merger.merge(located, settings)
        self.tally += Counter(merged_returns=len(located.places) - len(scan.detections))
        return scan

    def _check_datum(self) -> None:
        """A fix and a terrain mostly count their heights from different levels, which lie up to 100 m apart."""
        if self.settings.radar.ground_height or self._surface.is_level or not self._platform.is_from_fix:
            return
        if (self.settings.driver.fix_altitude == "sea") == self._surface.counts_from_the_sea:
            return
        if self._surface.counts_from_the_sea:
            cause = "a NavSatFix counts its altitude from the ellipsoid, and map.terrain from the sea"
            cure = "the geoid's height here, or driver.fix_altitude to sea if this receiver counts from there"
        else:
            cause = "driver.fix_altitude counts from the sea, and map.terrain from the ellipsoid"
            cure = "minus the geoid's height here"
        self._say_once(
            "geoid_ignored", f"{cause}, so vehicles may be tens of metres off; set radar.ground_height to {cure}"
        )

    def _without_ground(self, located: Located) -> Located:
        settings, slowest = self.settings, self.settings.radar.min_detectable_velocity
        if not settings.driver.drop_stationary and len(located.places) < MANY:
            return located
        still = find_still(located, settings)
        if not settings.driver.drop_stationary:
            if not self._clutter_check.fails(still):
                return located
            seen = f"most returns on {self._topic} are of things that stand still"
            if not slowest:
                advice = "if they are the ground's, set driver.drop_stationary and radar.min_detectable_velocity"
                self._say_once("ground_kept", f"{seen}, and each may become a track; {advice}")
                return located
            cause = "radar.min_detectable_velocity says that no vehicle so slow is seen"
            self._say_once("ground_found", f"{seen}, and {cause}, so they are dropped; set driver.drop_stationary")
        if still.blind_speed > _BLIND_SLACK * slowest:
            cause = f"the ground hides vehicles slower than {still.blind_speed:.1f} m/s along the line of sight"
            self._say_once("blind_zone_wider", f"{cause}; set radar.min_detectable_velocity to that")
        self.tally += Counter(ground_returns=int(still.returns.sum()))
        return located.only(~still.returns)

    def _check(self, located: Located) -> None:
        if self._ground_check.fails(located.misfit):
            advice = "check the mount, driver.axes, driver.angle_unit and radar.ground_height"
            self._warn("returns_off_the_ground", f"most returns on {self._topic} do not point at the ground; {advice}")
        if self._doppler_check.fails(located, self.settings):
            advice = "check driver.doppler_positive, then driver.motion_removed and radar.max_unambiguous_velocity"
            self._warn("doppler_reversed", f"the Doppler sign on {self._topic} looks reversed; {advice}")

    def _seat(self, look: _Look) -> Seat:
        if self._mount.hides_a_gimbal(look.frame):
            self._say_once("gimbal_ignored", f"'{look.frame:.60}' moves on /tf, but driver.mount_rpy_deg fixes it")
        return self._mount.find(look.frame, look.time) or self._assume_mount(look)

    def _assume_mount(self, look: _Look) -> Seat:
        self._mount_is_assumed = True
        if look.frame:
            body = self._platform.rigging.body_frame
            cause = f"/tf_static and /tf have no transform from '{body:.60}' to '{look.frame:.60}'"
        else:
            cause = f"{self._topic} has an empty frame_id, and driver.radar_frame is not set"
        outcome = "the radar is taken to look straight ahead; driver.mount_rpy_deg says otherwise"
        self._say_once("mount_unknown", f"{cause}, so {outcome}")
        return straight_ahead()

    def _say_once(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._warn(kind, text)
