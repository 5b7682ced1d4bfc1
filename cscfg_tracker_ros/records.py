"""The plain records that the two levels exchange and report. The ROS messages mirror them.

A track's route hypotheses form a tree of steps. The trunk that all of them share is settled and never changes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import Observation

OFF_MAP = -1
NO_PARENT = -1
SHARED_BITS = 40
"""Steps of two tracks whose ids agree in so many low bits are one drive, which may be either vehicle's."""


class Entry(IntEnum):
    """How a step follows the one before it."""

    JUNCTION = 0  # By a turn that the map allows, a U-turn at the junction included.
    U_TURN = 1  # By turning round in mid-road.
    GAP = 2  # With no known link: a track's first step, leaving the map, or coming back to a road.
    WRONG_WAY = 3  # The step drives a one-way road against its direction.


class Step(NamedTuple):
    """One road of a route. Its id, unique within the track, also names the route hypothesis that ends in it.

    `speed` (mean, m/s, while moving) and `stopped` (s) describe the drive along this road so far, so they change
    while the vehicle may still be on it. The other fields never change.
    """

    id: int
    parent: int
    road: int
    entry: Entry
    entered: float
    speed: float
    stopped: float


@dataclass(slots=True)  # Made for each track in each scan, which takes three times as long if it is frozen.
class Tracklet:
    """What the base level believes of one confirmed track's route.

    `settled` is the newest part of the trunk, and `settled_from` counts the steps before it. Each settled step is
    repeated in several tracklets, and all that the base level keeps are sent when `RoadPredictions.resend` asks.
    `open` holds every step beyond the trunk, parents first. `hypotheses` maps the id of each step that the vehicle
    may now be on, the trunk's last one included, to its weight; the weights sum to one. The first is on the drive
    at which the track is reported, and any whose id differs from it above SHARED_BITS is on another track's.
    A track's last tracklet has `ended` set, and the hypotheses as they stood at its last detection.

    While it is in doubt who is who, some hypotheses lead to where another track is reported. `hosts` maps each of
    those to that track, or to 0 if the vehicle would be unseen. `moves` counts how often this id has changed places.
    `along` is the distance in metres from the start of the likeliest road, and `standing` the seconds for which the
    vehicle has now stood. Both are None in the messages of earlier releases.
    """

    track: int
    settled_from: int
    settled: tuple[Step, ...]
    open: tuple[Step, ...]
    hypotheses: Mapping[int, float]
    position: tuple[float, float]
    velocity: tuple[float, float]
    ended: bool = False
    hosts: Mapping[int, int] = field(default_factory=dict)
    moves: int = 0
    along: float | None = None
    standing: float | None = None


class IdentityChange(NamedTuple):
    """The vehicle that was reported as `previous` from the time `since` is reported as `track` from `time` on.

    It is now at `position`. The changes of one scan hold together: two ids that change places make two of them.
    """

    time: float
    since: float
    position: tuple[float, float]
    track: int
    previous: int


class Doubt(NamedTuple):
    """With some `probability`, the vehicle that `track` held at a `time` and `position` is now on `other` instead."""

    time: float
    position: tuple[float, float]
    track: int
    other: int
    probability: float


@dataclass(frozen=True, slots=True)
class Tracklets:
    """The tracklets of one scan. Track ids hold within one `run`, which differs after a restart or a reset.

    `fault` says which check the radar's data fails, if any. No alert is raised from such data.
    `changes` are this scan's changes of who is who, and `doubts` all that are still open. `segments` are the news of
    the identity graph, as lines of segments.jsonl.
    """

    time: float
    run: int
    map_id: str
    tracklets: tuple[Tracklet, ...]
    fault: str = ""
    changes: tuple[IdentityChange, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    segments: tuple[str, ...] = ()


class RoadPrediction(NamedTuple):
    """The probability of each road that can follow one route hypothesis: the paper's p(q_k | q_1:k-1)."""

    track: int
    hypothesis: int
    roads: tuple[int, ...]
    probabilities: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class RoadPredictions:
    """The answer to the `Tracklets` of `time` and `run`. `resend` names tracks whose settled route is missing."""

    time: float
    run: int
    map_id: str
    predictions: tuple[RoadPrediction, ...]
    resend: tuple[int, ...] = ()


@dataclass(slots=True)  # Not frozen, as a Tracklet is not.
class Estimate:
    """A confirmed track's x, y, vx, vy (4,), their covariance (4, 4), and its likeliest road or OFF_MAP."""

    track: int
    state: Floats
    covariance: Floats
    road: int


@dataclass(frozen=True, slots=True)
class Explanation:
    """Why a route is of its class: in words, and as the roads of each block circled and of those expected next."""

    text: str = ""
    blocks: tuple[tuple[int, ...], ...] = ()
    expected_roads: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Posterior:
    """p(G | z_1:k) of one track, or of a pair. The last one has `ended` set, and an explanation unless normal."""

    tracks: tuple[int, ...]
    probabilities: Mapping[str, float]
    ended: bool = False
    explanation: Explanation = Explanation()


@dataclass(frozen=True, slots=True)
class Alert:
    """A track, a pair or a group is not driving normally.

    Another follows whenever the leading weighted class changes, and each `Event` raises one.
    """

    time: float
    tracks: tuple[int, ...]
    trajectory_class: str
    probability: float
    position: tuple[float, float]
    explanation: Explanation


@dataclass(frozen=True, slots=True)
class Event:
    """A `rule` of language 2 was met at a `time` and `position`, by driving that `began` earlier.

    Of several `tracks`, the one in front comes first. The `probability` owes nothing to any other rule or class.
    """

    time: float
    tracks: tuple[int, ...]
    rule: str
    probability: float
    position: tuple[float, float]
    began: float
    explanation: Explanation


class Label(NamedTuple):
    """What is known of a vehicle besides its drive. Its `mark` is friendly, interest or empty."""

    name: str = ""
    mark: str = ""


@dataclass(frozen=True, slots=True)
class BaseUpdate:
    """What the base level makes of one scan. `observation` is None when the update only ends tracks.

    `installation` is what has been learnt of the installation, as in summary.json, when there is news of it.
    """

    observation: Observation | None
    estimates: tuple[Estimate, ...]
    tracklets: Tracklets
    installation: Mapping[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class MetaUpdate:
    """What the meta level makes of one scan's tracklets: a posterior for each track, and for pairs of interest."""

    predictions: RoadPredictions
    posteriors: tuple[Posterior, ...]
    alerts: tuple[Alert, ...]
    events: tuple[Event, ...] = ()


@dataclass(frozen=True, slots=True)
class Frame:
    """Both levels' output for one scan."""

    base: BaseUpdate
    meta: MetaUpdate

    @property
    def time(self) -> float:
        return self.base.tracklets.time
