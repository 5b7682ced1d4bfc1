"""What is believed of one vehicle: a weighted sum of parts, each a Gaussian or a particle on one route, in one mode."""

from typing import Final

from cscfg_tracker_ros.tracking.gaussian import Gaussian
from cscfg_tracker_ros.tracking.lanes import Segment
from cscfg_tracker_ros.tracking.routes import Passage

CRUISE: Final = 0
STEADY: Final = 1
BRAKING: Final = 2
RISING: Final = 3
STOPPED: Final = 4
MODES: Final = 5


class Part(Gaussian):
    """A state on the last lane of a `passage`, where it lies on `segment`.

    `hidden` is the chance that the vehicle is in a run of misses. A stopped one has `waited` for so many seconds, and
    `queued` is the chance that it stands at a stop line or in the queue behind one. The scan at hand would detect it
    with the chance `visible`, if nothing hid it.
    """

    def __init__(self, passage: Passage, segment: Segment, mode: int) -> None:
        super().__init__()
        self.passage = passage
        self.segment = segment
        self.mode = mode
        self.hidden = 0.0
        self.waited = 0.0
        self.queued = 0.0
        self.visible = 0.0
        self.x = 0.0
        self.y = 0.0
        self.next_in_passage = -1

    def copy(self, weight: float) -> "Part":
        other = Part(self.passage, self.segment, self.mode)
        other.become(self, weight)
        other.hidden, other.waited, other.queued, other.x, other.y = (
            self.hidden,
            self.waited,
            self.queued,
            self.x,
            self.y,
        )
        return other

    def merge(self, other: "Part", weight: float) -> None:
        self.absorb(other, weight)
        share = weight / self.weight
        self.hidden += share * (other.hidden - self.hidden)
        self.waited += share * (other.waited - self.waited)
        self.queued += share * (other.queued - self.queued)

    def chance_of_miss(self) -> float:
        return 1.0 - self.visible * (1.0 - self.hidden)

    def locate(self) -> None:
        """Set `x` and `y` to the mean's place on the map."""
        segment = self.segment
        self.x = segment.x + self.s * segment.cos - self.d * segment.sin
        self.y = segment.y + self.s * segment.sin + self.d * segment.cos

    def on_map(self, into: Gaussian) -> None:
        """Write this part as x, y, vx, vy."""
        into.become(self, self.weight)
        into.rotate(self.segment.cos, self.segment.sin)
        into.s += self.segment.x
        into.d += self.segment.y


def total_weight(parts: list[Part]) -> float:
    total = 0.0
    for part in parts:
        total += part.weight
    return total


def scale(parts: list[Part], factor: float) -> None:
    for part in parts:
        part.weight *= factor


def normalised(parts: list[Part], floor: float) -> list[Part]:
    """Return the parts that have more than the share `floor` of the weight, with weights that sum to one."""
    least = total_weight(parts) * floor
    kept = [part for part in parts if part.weight > least and part.weight > 1e-280]
    if kept:
        scale(kept, 1.0 / total_weight(kept))
    return kept


def heaviest(parts: list[Part]) -> Part:
    best = parts[0]
    for part in parts:
        if part.weight > best.weight:
            best = part
    return best
