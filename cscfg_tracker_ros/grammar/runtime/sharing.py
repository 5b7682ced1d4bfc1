"""Tracks whose vehicles may have changed places, and what each then holds of the other's history.

While the base level doubts who is who, a tracklet has hypotheses on its own drive and on those of its *hosts*. Summed
over one tracklet, they give the class of a history, wherever it has gone. Summed over one drive, they give the class
of the vehicle that an operator sees there:   p(G | drive d) = Σ_tracks Σ_(i on d) w_i p(G | route i).
"""

from collections.abc import Mapping, Sequence
from typing import Final

from cscfg_tracker_ros.grammar.stochastic.route_classifier import Belief
from cscfg_tracker_ros.records import Tracklet

_LEAST_AT_HOME: Final = 0.01  # The share that a host keeps of its own drive, however many claim it.


class Candidate:
    """A route hypothesis, with its weight and belief."""

    def __init__(self, weight: float, belief: Belief, hypothesis: int) -> None:
        self.weight = weight
        self.belief = belief
        self.hypothesis = hypothesis


def place_of(tracklet: Tracklet, hypothesis: int) -> int:
    """Return the track to which a hypothesis leads, or 0 if the vehicle is unseen there."""
    return tracklet.hosts.get(hypothesis, tracklet.track)


def within_places(tracklet: Tracklet) -> dict[int, float]:
    """Return the weight of each hypothesis, given that the vehicle is where it leads."""
    totals: dict[int, float] = {}
    for key, weight in tracklet.hypotheses.items():
        totals[place_of(tracklet, key)] = totals.get(place_of(tracklet, key), 0.0) + weight
    return {key: w / totals[place_of(tracklet, key)] if w > 0 else 0.0 for key, w in tracklet.hypotheses.items()}


def by_drive(histories: Mapping[int, list[Candidate]], tracklets: Sequence[Tracklet]) -> dict[int, list[Candidate]]:
    """Sort the hypotheses of the tracks that share drives by the track at which their drive is reported.

    A host that sends no rival hypotheses is taken to be at its guest's place as likely as the guest is at its own.
    """
    placed: dict[tuple[int, int], list[Candidate]] = {}
    for tracklet in tracklets:
        for candidate in histories[tracklet.track] if tracklet.hosts else []:
            place = place_of(tracklet, candidate.hypothesis)
            if place in histories:
                placed.setdefault((tracklet.track, place), []).append(candidate)
    torn = {track for track, _ in placed}
    home = {place: placed.get((place, place), [] if place in torn else histories[place]) for _, place in placed}
    kept = {track: _weight(candidates) for track, candidates in home.items()}
    drives: dict[int, list[Candidate]] = {track: [] for track in [*torn, *home]}
    for (track, host), guests in placed.items():
        if host != track:
            drives[host] += guests
            if (host, track) not in placed:
                drives[track] += _scaled(home[host], _weight(guests))
                kept[host] -= _weight(guests)
    for track, candidates in home.items():
        drives[track] += _scaled(candidates, max(kept[track], _LEAST_AT_HOME * _weight(candidates)))
    return {track: candidates for track, candidates in drives.items() if candidates}


def _weight(candidates: list[Candidate]) -> float:
    return sum([candidate.weight for candidate in candidates])


def _scaled(candidates: list[Candidate], weight: float) -> list[Candidate]:
    total = _weight(candidates)
    return [Candidate(each.weight * weight / total, each.belief, each.hypothesis) for each in candidates if total]
