"""Which detection came from which track, as probabilities: joint integrated probabilistic data association.

A track i exists with the probability r. Summed over its parts, it makes detection j with the likelihood L_ij, and none
with the chance M. Detections that no known vehicle makes have the density λ_j. The odds of a link against a miss are

    w_ij = r L_ij / (λ_j (1 - r + r M)).

The sum over joint assignments is approximated by belief propagation, after Williams and Lau, "Approximate evaluation
of marginal association probabilities with belief propagation". Two messages are passed until they settle:

    claim_ij = w_ij / (1 + Σ_{k≠j} w_ik free_ik),      free_ij = 1 / (1 + Σ_{l≠i} claim_lj).

The link then has the probability w_ij free_ij / (1 + Σ_k w_ik free_ik).
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.lanes import cell_key
from cscfg_tracker_ros.tracking.looks import GATE, TWO_PI, Detection, Look
from cscfg_tracker_ros.tracking.parts import STOPPED, Part

_SQUARE: Final = 150.0  # m. The side of the squares in which detections are looked up,
_SQUARE_SPREADS: Final = 6.0  # or so many times the error of the vaguest.
_WIDEST: Final = 150.0  # m. A vaguer detection is looked for as if it were this good.
_CROWD: Final = 80  # Among more detections than this, a part is weighed against the nearest,
_CANDIDATES: Final = 12  # about so many.
_UNSEEN: Final = 1e-4  # A standing part with less chance of being seen is weighed against nothing.
_FASTEST: Final = 45.0  # m/s, and
_HARDEST: Final = 10.0  # m/s², beyond which two detections are not taken for one vehicle's.
_SPOKEN_FOR: Final = (
    10.0  # The odds against a false alarm with which a known vehicle speaks for its likeliest detection.
)
_ROUNDS: Final = 30
_SETTLED: Final = 0.02  # The relative change of a message.
_HIGHEST_ODDS: Final = 1e13  # So that taking one term from a sum leaves the others their digits.
_SURPRISING: Final = 0.02  # A detection's likelihood, as a share of what one in the expected place would have.


class Link:
    """A track and a detection. Each of `parts` makes it with a weight, which `share` scales to a probability.

    The association numbers the `track`, and chains the links of one detection by `rival`.
    """

    def __init__(self, detection: Detection) -> None:
        self.detection = detection
        self.parts: list[Part] = []
        self.weights: list[float] = []
        self.likelihood = 0.0
        self.odds = 0.0
        self.free = 1.0
        self.claim = 0.0
        self.probability = 0.0
        self.share = 0.0
        self.track = -1
        self.rival: Link | None = None


class Evidence:
    """What a scan says of one track. `missed_share` scales the weight of a part that is missed to a probability.

    `in_view` is the chance that the radar could have seen it but for hiding, and `detected` that it did. `surprise` is
    the chance of a miss in plain view, or of a detection that fits badly.
    """

    def __init__(self, existence: float) -> None:
        self.prior = existence
        self.links: list[Link] = []
        self.missed = 0.0
        self.in_view = 0.0
        self.missed_share = 0.0
        self.existence = existence
        self.detected = 0.0
        self.surprise = 0.0
        self.unsettled = False

    def unseen(self) -> float:
        return max(1.0 - self.prior + self.prior * self.missed, 1e-9)


class Gate:
    """Finds the detections of a scan that lie near a track, and weighs its parts against them."""

    def __init__(self, look: Look) -> None:
        self._look = look
        self._cells: dict[int, list[Detection]] = {}
        self._spread = 0.0
        for detection in look.detections:
            self._spread = max(self._spread, min(detection.spread, _WIDEST))
        self._side = max(_SQUARE, _SQUARE_SPREADS * self._spread)
        for detection in look.detections:
            self._cells.setdefault(cell_key(self._cell(detection.x), self._cell(detection.y)), []).append(detection)

    def weigh(self, parts: list[Part], existence: float, floor: float) -> Evidence:
        """Return a track's links. One whose odds would be under `floor` even against a false alarm is left out."""
        look, evidence, near = self._look, Evidence(existence), self._near(parts)
        least = floor * look.false_alarms
        for part in parts:
            look.aim(part)
            part.visible = look.visibility(part)
            evidence.in_view += part.weight * part.visible / look.detection_probability
            evidence.missed += part.weight * part.chance_of_miss()
            if part.mode == STOPPED and part.visible < _UNSEEN:
                continue
            reach = GATE * GATE * (abs(part.ss + part.dd) + self._spread * self._spread)
            if len(near) > _CROWD:
                reach = min(reach, _reach_of_nearest(part, near))
            for detection in near:
                if _squared_distance(part, detection) <= reach:
                    weight = part.weight * look.likelihood(part, detection)
                    if weight > least:
                        if detection.link < 0:
                            detection.link = len(evidence.links)
                            evidence.links.append(Link(detection))
                        link = evidence.links[detection.link]
                        link.parts.append(part)
                        link.weights.append(weight)
                        link.likelihood += weight
        likeliest: Link | None = None
        for link in evidence.links:
            link.detection.link = -1
            if likeliest is None or link.likelihood > likeliest.likelihood:
                likeliest = link
        if (
            likeliest is not None
            and existence * likeliest.likelihood > _SPOKEN_FOR * look.false_alarms
            and existence > 0.5
        ):
            likeliest.detection.is_spoken_for = True
        return evidence

    def _near(self, parts: list[Part]) -> list[Detection]:
        """Return the detections in a box around the parts, and at their distance from the radar."""
        look, box = self._look, _Box()
        for part in parts:
            part.locate()
            variance = abs(part.ss + part.dd)
            east, north = part.x - look.x, part.y - look.y
            box.take_place(part.x, part.y, GATE * math.sqrt(variance + self._spread * self._spread))
            box.take_distance(math.sqrt(east * east + north * north), GATE * math.sqrt(variance))
        return self._within(box) if parts else []

    def is_followed(self, earlier: Detection, interval: float) -> bool:
        """Tell whether any detection that is not spoken for could be of the vehicle that made one in the last scan."""
        look, box, moved = self._look, _Box(), _FASTEST * interval
        east, north = earlier.x - look.x, earlier.y - look.y
        box.take_place(earlier.x, earlier.y, moved + GATE * earlier.spread)
        box.take_distance(math.sqrt(east * east + north * north), moved + GATE * earlier.along)
        change = _HARDEST * interval + 2.0 * GATE * earlier.sigma_rate
        for detection in self._within(box):
            steady = not (detection.has_rate and earlier.has_rate) or abs(detection.rate - earlier.rate) < change
            if steady and not detection.is_spoken_for:
                return True
        return False

    def _within(self, box: "_Box") -> list[Detection]:
        look, side = self._look, self._side
        found: list[Detection] = []
        if (box.right - box.left + side) * (box.top - box.bottom + side) > side * side * len(look.detections):
            box.add_within(look.detections, found)
            return found
        for column in range(self._cell(box.left), self._cell(box.right) + 1):
            for row in range(self._cell(box.bottom), self._cell(box.top) + 1):
                detections = self._cells.get(cell_key(column, row))
                if detections is not None:
                    box.add_within(detections, found)
        return found

    def _cell(self, coordinate: float) -> int:
        return math.floor(coordinate / self._side)


class _Box:
    """Bounds on x, on y and on the distance from the point under the radar."""

    def __init__(self) -> None:
        self.left = self.bottom = self.nearest = 1e300
        self.right = self.top = self.furthest = -1e300

    def take_place(self, x: float, y: float, reach: float) -> None:
        self.left, self.right = min(self.left, x - reach), max(self.right, x + reach)
        self.bottom, self.top = min(self.bottom, y - reach), max(self.top, y + reach)

    def take_distance(self, distance: float, reach: float) -> None:
        self.nearest, self.furthest = min(self.nearest, distance - reach), max(self.furthest, distance + reach)

    def add_within(self, detections: list[Detection], found: list[Detection]) -> None:
        for detection in detections:
            at_range = detection.nearest <= self.furthest and self.nearest <= detection.furthest
            if at_range and self.left <= detection.x <= self.right and self.bottom <= detection.y <= self.top:
                found.append(detection)


class Association:
    """The messages between the tracks and the detections of one scan. Only those that still change are passed again."""

    def __init__(self, tracks: list[Evidence]) -> None:
        self._tracks = tracks
        self._chains: list[Link] = []
        for index, evidence in enumerate(tracks):
            for link in evidence.links:
                link.track, detection = index, link.detection
                if detection.link < 0:
                    detection.link = len(self._chains)
                    self._chains.append(link)
                else:
                    link.rival, self._chains[detection.link] = self._chains[detection.link], link

    def settle(self) -> None:
        """Set each detection's `unclaimed` from its `strangers`."""
        unsettled = self._tracks
        for evidence in unsettled:
            scale = evidence.prior / evidence.unseen()
            for link in evidence.links:
                link.odds = min(scale * link.likelihood / link.detection.strangers, _HIGHEST_ODDS)
        for _ in range(_ROUNDS):
            contested: list[Detection] = []
            for evidence in unsettled:
                _claim(evidence, contested)
            unsettled = []
            for detection in contested:
                self._answer(detection, unsettled)
            if not unsettled:
                break

    def conclude(self) -> None:
        """Set the probabilities of all links and misses."""
        for evidence in self._tracks:
            _conclude(evidence)

    def _answer(self, detection: Detection, unsettled: list[Evidence]) -> None:
        claims, link = 0.0, self._first_link(detection)
        while link is not None:
            claims, link = claims + link.claim, link.rival
        detection.unclaimed, link = 1.0 / (1.0 + claims), self._first_link(detection)
        while link is not None:
            free = 1.0 / (1.0 + max(claims - link.claim, 0.0))
            if abs(free - link.free) > _SETTLED * link.free:
                evidence = self._tracks[link.track]
                if not evidence.unsettled:
                    evidence.unsettled = True
                    unsettled.append(evidence)
            link.free, link = free, link.rival

    def _first_link(self, detection: Detection) -> Link | None:
        return self._chains[detection.link]


def _claim(evidence: Evidence, contested: list[Detection]) -> None:
    """Send a track's claims. A detection that must answer them is marked by a negative `unclaimed`."""
    total, evidence.unsettled = _options(evidence), False
    for link in evidence.links:
        link.claim = link.odds / (1.0 + max(total - link.odds * link.free, 0.0))
        if link.detection.unclaimed >= 0.0:
            link.detection.unclaimed = -1.0
            contested.append(link.detection)


def _options(evidence: Evidence) -> float:
    total = 0.0
    for link in evidence.links:
        total += link.odds * link.free
    return total


def _conclude(evidence: Evidence) -> None:
    total = 1.0 + _options(evidence)
    evidence.detected = evidence.surprise = 0.0
    for link in evidence.links:
        link.probability = link.odds * link.free / total
        link.share = link.probability / link.likelihood
        evidence.detected += link.probability
        if link.likelihood * TWO_PI * link.detection.along * link.detection.across < _SURPRISING:
            evidence.surprise += link.probability
    evidence.missed_share = evidence.prior / (evidence.unseen() * total)
    missed = evidence.missed * evidence.missed_share
    evidence.existence = min(evidence.detected + missed, 1.0)
    evidence.surprise = (evidence.surprise + (missed if evidence.in_view > 0.7 else 0.0)) / (
        evidence.existence + 1e-300
    )


def _squared_distance(part: Part, detection: Detection) -> float:
    east, north = detection.x - part.x, detection.y - part.y
    return east * east + north * north


def _reach_of_nearest(part: Part, detections: list[Detection]) -> float:
    """Return a squared distance within which about _CANDIDATES detections lie, by shrinking the area in steps."""
    limit = 0.0
    for detection in detections:
        limit = max(limit, _squared_distance(part, detection))
    count = len(detections)
    while count > _CANDIDATES and limit > 1e-6:
        smaller, count = limit * min(0.7, 1.5 * _CANDIDATES / count), 0
        for detection in detections:
            if _squared_distance(part, detection) <= smaller:
                count += 1
        if count < _CANDIDATES // 2:
            break
        limit = smaller
    return limit
