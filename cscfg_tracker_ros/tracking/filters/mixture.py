"""What is believed of one vehicle: a mixture of Gaussians or particles, each on one route and in one mode."""

from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian
from cscfg_tracker_ros.tracking.management.route_tree import RouteNode
from cscfg_tracker_ros.tracking.models.roads import Piece

CRUISE: Final = 0
STEADY: Final = 1
BRAKING: Final = 2
RISING: Final = 3
STOPPED: Final = 4
MODES: Final = 5


class Component(Gaussian):
    """A state on the last edge of a `node`, where it lies on `piece`.

    `hidden` is the chance that the vehicle is in a run of misses. A stopped one has `waited` for so many seconds, and
    `queued` is the chance that it stands at a stop line or in the queue behind one. The scan at hand would detect it
    with the chance `visible`, if nothing hid it.
    """

    def __init__(self, node: RouteNode, piece: Piece, mode: int) -> None:
        super().__init__()
        self.node = node
        self.piece = piece
        self.mode = mode
        self.hidden = 0.0
        self.waited = 0.0
        self.queued = 0.0
        self.visible = 0.0
        self.x = 0.0
        self.y = 0.0
        self.next_in_node = -1

    def copy(self, weight: float) -> "Component":
        other = Component(self.node, self.piece, self.mode)
        other.become(self, weight)
        other.hidden, other.waited, other.queued = self.hidden, self.waited, self.queued
        other.x, other.y = self.x, self.y
        return other

    def merge(self, other: "Component", weight: float) -> None:
        self.merge_moments(other, weight)
        share = weight / self.weight
        self.hidden += share * (other.hidden - self.hidden)
        self.waited += share * (other.waited - self.waited)
        self.queued += share * (other.queued - self.queued)

    def chance_of_miss(self) -> float:
        return 1.0 - self.visible * (1.0 - self.hidden)

    def locate(self) -> None:
        """Set `x` and `y` to the mean's place on the map."""
        piece = self.piece
        self.x = piece.x + self.s * piece.cos - self.d * piece.sin
        self.y = piece.y + self.s * piece.sin + self.d * piece.cos

    def on_map(self, into: Gaussian) -> None:
        """Write this component as x, y, vx, vy."""
        into.become(self, self.weight)
        into.rotate(self.piece.cos, self.piece.sin)
        into.s += self.piece.x
        into.d += self.piece.y


def total_weight(components: list[Component]) -> float:
    total = 0.0
    for component in components:
        total += component.weight
    return total


def scale(components: list[Component], factor: float) -> None:
    for component in components:
        component.weight *= factor


def normalised(components: list[Component], floor: float) -> list[Component]:
    """Return the components that have more than the share `floor` of the weight, with weights that sum to one."""
    least = total_weight(components) * floor
    kept = [component for component in components if component.weight > least and component.weight > 1e-280]
    if kept:
        scale(kept, 1.0 / total_weight(kept))
    return kept


def heaviest(components: list[Component]) -> Component:
    best = components[0]
    for component in components:
        if component.weight > best.weight:
            best = component
    return best
