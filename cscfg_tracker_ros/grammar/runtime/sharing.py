"""Tracks whose vehicles may have changed places, and what each then holds of the other's history.

While the base level doubts who is who, a tracklet has hypotheses on its own drive and on its neighbours'. Summed over
one tracklet, they give the class of a history, wherever it has gone. Summed over one drive, they give the class of
the vehicle that an operator sees there:   p(G | drive d) = Σ_tracks Σ_(i on d) w_i p(G | route i).
"""

from collections.abc import Iterable, Mapping
from typing import Final

from cscfg_tracker_ros.grammar.runtime.classifier import Belief
from cscfg_tracker_ros.records import SHARED_BITS, Tracklet

_DRIVE_MASK: Final = (1 << SHARED_BITS) - 1


class Candidate:
    """A route hypothesis, with its weight and belief."""

    def __init__(self, weight: float, belief: Belief, hypothesis: int) -> None:
        self.weight = weight
        self.belief = belief
        self.hypothesis = hypothesis


Hosts = dict[int, Tracklet]
"""For each claim of a track on another's drive, the tracklet of that other."""
NO_HOSTS: Final[Hosts] = {}


def claim_of(hypothesis: int) -> int:
    """Return the number that a hypothesis has in common with those of its track that are on the same drive."""
    return hypothesis >> SHARED_BITS


def home_claim(tracklet: Tracklet) -> int:
    """Return the claim of a track on the drive at which it is reported."""
    return claim_of(next(iter(tracklet.hypotheses), 0))


def is_torn(tracklet: Tracklet) -> bool:
    """Tell whether a track has hypotheses on more than one drive."""
    home = -1
    for hypothesis in tracklet.hypotheses:
        if home not in (-1, claim_of(hypothesis)):
            return True
        home = claim_of(hypothesis)
    return False


def hosts_of(tracklets: Iterable[Tracklet]) -> dict[int, Hosts]:
    """Return the hosts of each track that shares a drive. Both must say so, or one of the tracklets is out of date."""
    torn = [t for t in tracklets if is_torn(t)]
    if not torn:
        return {}
    homes = {t.track: home_claim(t) for t in torn}
    drives = {key & _DRIVE_MASK: t for t in torn for key in t.hypotheses if claim_of(key) == homes[t.track]}
    hosts: dict[int, dict[int, Tracklet]] = {t.track: {} for t in torn}
    for tracklet in torn:
        for key in tracklet.hypotheses:
            if (host := drives.get(key & _DRIVE_MASK, tracklet)) is not tracklet:
                hosts[tracklet.track][claim_of(key)] = host
    pairs = {(track, host.track) for track, own in hosts.items() for host in own.values()}
    mutual = {
        track: {claim: host for claim, host in own.items() if (host.track, track) in pairs}
        for track, own in hosts.items()
    }
    return {track: own for track, own in mutual.items() if own}


def by_drive(histories: dict[int, list[Candidate]], hosts: Mapping[int, Hosts]) -> dict[int, list[Candidate]]:
    """Sort the hypotheses of the tracks that share drives by the track at which their drive is reported."""
    drives: dict[int, list[Candidate]] = {}
    for track, own in hosts.items():
        for candidate in histories[track]:
            host = own.get(claim_of(candidate.hypothesis))
            drives.setdefault(host.track if host else track, []).append(candidate)
    return drives


def within_claims(weights: Mapping[int, float]) -> dict[int, float]:
    """Return the weight of each hypothesis, given that the vehicle is on its drive."""
    totals: dict[int, float] = {}
    for key, weight in weights.items():
        totals[claim_of(key)] = totals.get(claim_of(key), 0.0) + weight
    return {key: weight / totals[claim_of(key)] if weight > 0 else 0.0 for key, weight in weights.items()}
