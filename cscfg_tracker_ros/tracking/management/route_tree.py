"""Route hypotheses: for each track, a tree of road strings that grows at the leaves and is decided at the root.

Gaussians and particles point at a node of the tree, so a road string is held and parsed only once.
"""

from typing import Final

from cscfg_tracker_ros.records import Entry, RoadPrediction, Step
from cscfg_tracker_ros.tracking.models.roads import Corner, Edge
from cscfg_tracker_ros.tracking.models.traffic_priors import EdgePriors, TrafficPriors

NO_CHOICE: Final = -1
JUNCTION: Final = 0
U_TURN: Final = 1
GAP: Final = 2
"""The values of `records.Entry`, as plain numbers."""

OF_INTEREST: Final = 0.1  # The share of a prediction that is not ordinary driving.
_DOUBT: Final = 0.02  # The share of a turn's chance that stays with the ratios, so that no road is ruled out.


class RouteNode:
    """A road string, held as its last edge and a link to the string before it. A tree's first root has no edge.

    `choice` is the parent's turn that led here. `ratios` are the chances of the edge's own turns for any vehicle, and
    `chances` those for this one. `weight` is the probability that the vehicle is here now, and `support` that it is
    here or further on. `metres`, `moving`, `stopped` and `braked` describe the drive along the edge so far.
    It was `reached` when it came to be on the likeliest route. Once it is decided, it knows the one `following`.
    """

    def __init__(self, key: int, parent: "RouteNode | None", edge: Edge, entry: int, priors: EdgePriors) -> None:
        self.key = key
        self.parent = parent
        self.edge = edge
        self.entry = entry
        self.priors = priors
        self.ratios = priors.ratios
        self.chances = priors.ratios
        self.choice = NO_CHOICE
        self.corner: Corner | None = None
        self.children: list[RouteNode] = []
        self.is_start = False
        self.alive = True
        self.following: RouteNode | None = None
        self.created = 0.0
        self.reached = 0.0
        self.leads_since = 0.0
        self.led_at = -1e18
        self.weight = 0.0
        self.support = 0.0
        self.metres = 0.0
        self.moving = 0.0
        self.stopped = 0.0
        self.braked = 0.0
        self.speed = 0.0
        self.left_at = 0.0
        self.stood_at = 0.0
        self.unusual = 0.0
        self.turning = 0.0
        self.step: Step | None = None
        self.told_of = 0
        self.is_told = False
        self.entered = 0.0
        self.slot = -1

    def expect(self, chances: list[float], unusual: float) -> None:
        """Take this vehicle's own chances of the turns. `turning` is the share of going straight that they remove."""
        self.chances, self.unusual = chances, unusual
        own = usual = 0.0
        for choice, turn in enumerate(self.edge.turns or []):
            if turn.corner is None:
                own, usual = own + chances[choice], usual + self.ratios[choice]
        self.turning = max(1.0 - own / usual, 0.0) if usual > 0.0 else 0.0

    def mean_speed(self) -> float:
        return self.metres / self.moving if self.moving > 1e-3 else self.speed

    def extends(self, ancestor: "RouteNode") -> bool:
        """Tell whether this route is that of another node, or goes on from it."""
        node: RouteNode | None = self
        while node is not None and node.key > ancestor.key:
            node = node.parent
        return node is ancestor

    def is_early(self) -> bool:
        """Tell whether this is the first road of its track, or is reached from that at a junction."""
        parent = self.parent
        if parent is None or self.edge.off_map:
            return False
        return parent.is_start or (self.entry == JUNCTION and parent.parent is not None and parent.parent.is_start)

    def is_past_corner(self, along: float) -> bool:
        return self.corner is None or along > self.corner.upper

    def choice_towards(self, later: "RouteNode") -> int:
        """Return the turn by which the route of `later` leaves this node, or NO_CHOICE."""
        node = later
        while node.key > self.key:
            parent = node.parent
            if parent is None:
                break
            if parent is self:
                return node.choice
            node = parent
        return NO_CHOICE

    def since(self, ancestor: "RouteNode | None") -> "list[RouteNode]":
        """Return the route from an ancestor, or else from the root, to here."""
        path = [self]
        node = self
        while node is not ancestor and node.parent is not None:
            node = node.parent
            path.append(node)
        path.reverse()
        return path

    def gather(self, kept: "RouteNode") -> bool:
        """Sum up `support`, and free the branches that have none and do not lead to `kept`. Tell if this one stays."""
        self.support = self.weight
        stays = self.weight > 0.0 or self is kept
        for index in range(len(self.children) - 1, -1, -1):
            child = self.children[index]
            if child.gather(kept):
                self.support += child.support
                stays = True
            else:
                child.alive = False
                del self.children[index]
        return stays

    def discard(self) -> None:
        """Free this node and all that extend it, without waiting for the garbage collector."""
        self.alive = False
        for child in self.children:
            child.discard()
        self.children = []


_ENTRIES: Final = [Entry.JUNCTION, Entry.U_TURN, Entry.GAP]


def shown_entry(edge: Edge, entry: int) -> Entry:
    return Entry.WRONG_WAY if edge.wrong_way else _ENTRIES[entry]


class RouteTrees:
    """Makes the nodes of all tracks, with rising keys. `time` is the stamp given to new ones."""

    def __init__(self, priors: TrafficPriors) -> None:
        self.priors = priors
        self.network = priors.network
        self.time = 0.0
        self._made = 0

    def new_key(self) -> int:
        self._made += 1
        return self._made

    def start(self) -> RouteNode:
        """Return the root of a new tree."""
        root = self._make(None, self.network.off_map, GAP)
        root.is_start = True
        return root

    def child(self, parent: RouteNode, edge: Edge, entry: int) -> RouteNode:
        """Return the node that extends `parent` by an edge, making it if need be."""
        for known in parent.children:
            if known.edge is edge and known.entry == entry:
                return known
        child = self._make(parent, edge, entry)
        parent.children.append(child)
        if entry == JUNCTION:
            for choice, turn in enumerate(self.network.turns(parent.edge)):
                if turn.edge is edge:
                    child.choice, child.corner = choice, turn.corner
        return child

    def expected(self, node: RouteNode, prediction: RoadPrediction) -> tuple[list[float], float]:
        """Return the chance of each turn under a prediction p, and the share of p that is not ordinary driving.

        The meta level knows only the map's ratios m. The largest multiple n m that fits inside p is ordinary, and
        follows the learnt ratios r instead:   chance = p - n m + n r.   An unusable prediction gives r.
        """
        edge, total = node.edge, 0.0
        for probability in prediction.probabilities:
            total += probability if probability >= 0.0 else 1e300
        if edge.off_map or edge.wrong_way or not 0.0 < total < 1e299:
            return node.ratios, 0.0
        turns = self.network.turns(edge)
        chances, ordinary = [0.0] * len(turns), 1.0
        for choice, turn in enumerate(turns):
            if not turn.edge.wrong_way:
                for road, probability in zip(prediction.roads, prediction.probabilities):  # noqa: B905
                    if road == turn.edge.road:
                        chances[choice] = (1.0 - _DOUBT) * probability / total
                chances[choice] += _DOUBT * turn.ratio
                ordinary = min(ordinary, chances[choice] / turn.ratio)
        for choice, turn in enumerate(turns):
            ratio = node.ratios[choice]
            own = max(chances[choice] - ordinary * turn.ratio, 0.0)
            chances[choice] = ratio if turn.edge.wrong_way else own + ordinary * ratio
        return chances, 1.0 - ordinary

    def _make(self, parent: RouteNode | None, edge: Edge, entry: int) -> RouteNode:
        node = RouteNode(self.new_key(), parent, edge, entry, self.priors.of(edge))
        node.created = node.reached = self.time
        return node
