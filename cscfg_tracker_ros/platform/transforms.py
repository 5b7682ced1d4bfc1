"""The tree of frames on /tf_static and /tf, read at the stamp of a scan."""

from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.platform.frames import quaternion, vector
from cscfg_tracker_ros.platform.series import Series

MAX_FRAMES = 10_000
MAX_LINK_SAMPLES = 5000
"""For one link. Half of them are the longest wait of a scan, at 250 Hz."""

MAX_DEPTH = 100

STEADY = 1.0
"""Seconds for which a link on /tf must keep a value, to be taken for fixed until it changes."""

_BRISK = 0.5  # s. A link that is sent more often may be a gimbal at rest, so its next sample is worth the wait.
_SAME = 1e-7  # In metres, and in the parts of a quaternion: the rounding of a float32.


class StaleTransformError(InputError):
    """A link that moves has no sample near the time asked for."""


class FrameLink:
    """The transform from a frame to its `parent`.

    Many drivers repeat a fixed mount on /tf, seldom and with stamps of any clock. So a value that stays the same
    holds until it changes, however old it is. `moves` says whether it ever has changed.
    """

    def __init__(self, parent: str, child: str, time: float, pose: Floats, series: Series, rank: int = 0) -> None:
        self.parent, self.child, self.rank = parent, child, rank
        self.moves = self.is_steady = False
        self._pose, self._since, self._heard, self._period = pose, time, time, np.inf
        self._series = series

    def add(self, time: float, pose: Floats) -> None:
        if abs(_beside(pose, self._pose) - self._pose).max() > _SAME:
            self.moves, self.is_steady, self._pose, self._since = True, False, pose, time
        self.is_steady = self.is_steady or abs(time - self._since) >= STEADY
        self._heard, self._period = time, abs(time - self._heard) or self._period
        self._series.add(time, pose)

    def is_ready(self, time: float) -> bool:
        """Tell whether waiting would gain nothing."""
        return (self.is_steady and not self.is_due(time)) or self._series.surrounds(time)

    def is_due(self, time: float) -> bool:
        """Tell whether the link is sent often, and its sample after `time` is still to come."""
        return bool(self._period < _BRISK and 0 < time - self._heard < self._series.max_gap)

    def at(self, time: float, later: float, *, held: bool = False) -> Floats:
        """Return the transform (4, 4) `later` seconds after `time`, by the samples around `time`.

        If `held`, a value holds until the next, however long that takes.
        """
        if not self.moves and not self._series.surrounds(time):
            self.is_steady = True  # It was sent once, and a scan has given up waiting for more.
        if not self.moves or (self.is_steady and time >= self._since):
            return _matrix(self._pose)
        if held and not self._series.surrounds(time):
            return _matrix(self._series.latest(time))
        span = self._series.span(time)
        if span is None:
            link = f"'{self.parent:.60}' to '{self.child:.60}'"
            raise StaleTransformError(f"the nearest transform from {link} is {self._series.distance(time)}")
        share = span.share + (later / span.duration if span.duration else 0.0)
        return _matrix(_between(span.first, span.second, share))


class Chain(NamedTuple):
    """The links from two frames up to the nearest frame that is above both."""

    of_source: list[FrameLink]
    of_target: list[FrameLink]

    @property
    def moves(self) -> bool:
        return any(link.moves for link in self.of_source + self.of_target)

    def is_ready(self, time: float) -> bool:
        return all(link.is_ready(time) for link in self.of_source + self.of_target)

    def is_due(self, time: float) -> bool:
        return any(link.is_due(time) for link in self.of_source + self.of_target)

    def at(self, time: float, later: float = 0.0, *, held: bool = False) -> Floats:
        """Return the transform (4, 4) from the source frame to the target frame."""
        source, target = np.eye(4), np.eye(4)
        for link in self.of_source:
            source = link.at(time, later, held=held) @ source
        for link in self.of_target:
            target = link.at(time, later, held=held) @ target
        return np.linalg.solve(target, source).astype(np.float64)


class FrameTree:
    """Keeps each frame's link to its parent. The two limits in seconds are those of `Series`."""

    def __init__(self, max_gap: float, max_extrapolation: float) -> None:
        self._limits = max_gap, max_extrapolation, MAX_LINK_SAMPLES
        self._links: dict[str, FrameLink] = {}

    def add(self, message: Message, arrival: float, *, static: bool, rank: int = 0) -> None:
        """Take a TFMessage. A bad transform raises InputError, once the good ones are kept.

        Where two topics give the same frame, that of the higher `rank` counts.
        """
        failure = None
        for item in message.transforms:
            try:
                self._add(item, seconds(item.header.stamp) or arrival, static, rank)
            except InputError as error:
                failure = error
        if failure:
            raise failure

    def chain(self, source: str, target: str) -> Chain | None:
        """Return the links between two frames, or None if none join them."""
        of_target = self._paths(target.lstrip("/"))
        for frame, links in self._paths(source.lstrip("/")).items():
            if frame in of_target:
                return Chain(links, of_target[frame])
        return None

    def _add(self, item: Message, time: float, static: bool, rank: int) -> None:
        parent, child = item.header.frame_id.lstrip("/"), item.child_frame_id.lstrip("/")
        link, what = self._links.get(child), f"the transform of '{child:.60}'"
        if link is not None and link.rank > rank:
            return
        if link is None and len(self._links) >= MAX_FRAMES:
            raise InputError(f"there are more than {MAX_FRAMES} frames")
        pose = np.concatenate([vector(item.transform.translation, what), quaternion(item.transform.rotation, what)])
        if link is None or link.parent != parent or link.rank < rank or static:
            link = self._links[child] = FrameLink(parent, child, time, pose, Series(*self._limits), rank)
        if static:
            link.is_steady = True
        else:
            link.add(time, pose)

    def _paths(self, frame: str) -> dict[str, list[FrameLink]]:
        """Return the links from `frame` to itself and to each frame above it, nearest first."""
        found: dict[str, list[FrameLink]] = {frame: []}
        while (link := self._links.get(frame)) and link.parent not in found and len(found) <= MAX_DEPTH:
            found[link.parent], frame = [*found[frame], link], link.parent
        return found


def _matrix(pose: Floats) -> Floats:
    """Return the transform of a pose: a translation, then a quaternion."""
    matrix = np.eye(4)
    matrix[:3, 3], matrix[:3, :3] = pose[:3], quat2mat(pose[3:])
    return matrix


def _beside(pose: Floats, other: Floats) -> Floats:
    """Return the pose with the one of its two quaternions, q and -q, that is nearer to the other's."""
    return pose if pose[3:] @ other[3:] >= 0 else np.concatenate([pose[:3], -pose[3:]])


def _between(first: Floats, second: Floats, share: float) -> Floats:
    """Interpolate along a straight line and the shortest turn."""
    second = _beside(second, first)
    pose: Floats = first + share * (second - first)
    if (angle := np.arccos(min(float(first[3:] @ second[3:]), 1.0))) > _SAME:
        pose[3:] = (np.sin((1 - share) * angle) * first[3:] + np.sin(share * angle) * second[3:]) / np.sin(angle)
    return pose
