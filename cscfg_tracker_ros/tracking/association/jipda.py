"""Which detection came from which track, as probabilities: joint integrated probabilistic data association.

A track i exists with the probability r. Summed over its components, it makes detection j with the likelihood L_ij, and
none with the chance M. Detections that no known vehicle makes have the density λ_j. The odds of a link against a miss
are

    w_ij = r L_ij / (λ_j (1 - r + r M)).

The sum over joint assignments is approximated by belief propagation, after Williams and Lau, "Approximate evaluation
of marginal association probabilities with belief propagation". Two messages are passed until they settle:

    message_ij = w_ij / (1 + Σ_{k≠j} w_ik free_ik),      free_ij = 1 / (1 + Σ_{l≠i} message_lj).

The link then has the probability w_ij free_ij / (1 + Σ_k w_ik free_ik).
"""

from typing import Final

from cscfg_tracker_ros.tracking.filters.mixture import Component
from cscfg_tracker_ros.tracking.models.measurement import TWO_PI, Detection

_ROUNDS: Final = 30
_SETTLED: Final = 0.02  # The relative change of a message.
_HIGHEST_ODDS: Final = 1e13  # So that taking one term from a sum leaves the others their digits.
_SURPRISING: Final = 0.02  # A detection's likelihood, as a share of what one in the expected place would have.


class Link:
    """A track and a detection. Each of `components` makes it with a weight, which `share` scales to a probability.

    `feature` is the likelihood ratio of the echo's strength.
    The association numbers the `track`, and chains the links of one detection by `rival`.
    """

    def __init__(self, detection: Detection) -> None:
        self.detection = detection
        self.components: list[Component] = []
        self.weights: list[float] = []
        self.likelihood = 0.0
        self.feature = 1.0
        self.odds = 0.0
        self.free = 1.0
        self.message = 0.0
        self.probability = 0.0
        self.share = 0.0
        self.track = -1
        self.rival: Link | None = None


class Evidence:
    """What a scan says of one track. `missed_share` scales the weight of a component that is missed to a probability.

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

    def likeliest(self) -> Link:
        """Return the most probable link. There must be one."""
        best = self.links[0]
        for link in self.links:
            best = link if link.probability > best.probability else best
        return best

    def unseen(self) -> float:
        return max(1.0 - self.prior + self.prior * self.missed, 1e-9)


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
        """Set each detection's `unassociated` from its `clutter` and `births`."""
        unsettled = self._tracks
        for evidence in unsettled:
            scale = evidence.prior / evidence.unseen()
            for link in evidence.links:
                echo = link.detection
                others = echo.clutter + echo.births * echo.vehicle_odds
                link.odds = min(scale * link.likelihood * link.feature / others, _HIGHEST_ODDS)
        for _ in range(_ROUNDS):
            contested: list[Detection] = []
            for evidence in unsettled:
                _message(evidence, contested)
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
        messages, link = 0.0, self._first_link(detection)
        while link is not None:
            messages, link = messages + link.message, link.rival
        detection.unassociated, link = 1.0 / (1.0 + messages), self._first_link(detection)
        while link is not None:
            free = 1.0 / (1.0 + max(messages - link.message, 0.0))
            if abs(free - link.free) > _SETTLED * link.free:
                evidence = self._tracks[link.track]
                if not evidence.unsettled:
                    evidence.unsettled = True
                    unsettled.append(evidence)
            link.free, link = free, link.rival

    def _first_link(self, detection: Detection) -> Link | None:
        return self._chains[detection.link]


def _message(evidence: Evidence, contested: list[Detection]) -> None:
    """Send a track's claims. A detection that must answer them is marked by a negative `unassociated`."""
    total, evidence.unsettled = _options(evidence), False
    for link in evidence.links:
        link.message = link.odds / (1.0 + max(total - link.odds * link.free, 0.0))
        if link.detection.unassociated >= 0.0:
            link.detection.unassociated = -1.0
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
