"""Who is who: doubts are kept after two tracks have met, and settled late, by the grammar and by how they drive.

Each vehicle's tracklet carries its claims by the odds of its doubts. When those favour a swap, the ids change places.
Doubts open at meetings, with lookalikes, and with recalls that were nearly made. Two ordinary vehicles predict the same
turns, and have no class to share. So their meeting is only noted, and undone if paces or courses show a swap.
"""

import math
from typing import Final

from cscfg_tracker_ros.records import SHARED_BITS, RoadPrediction, Tracklet
from cscfg_tracker_ros.tracking.identity.claims import Claim, Expectation
from cscfg_tracker_ros.tracking.identity.doubts import Doubt, Doubts
from cscfg_tracker_ros.tracking.identity.lookalikes import Lookalikes
from cscfg_tracker_ros.tracking.identity.meetings import Meeting, Meetings
from cscfg_tracker_ros.tracking.identity.splicing import splice
from cscfg_tracker_ros.tracking.identity.vehicle import Identity
from cscfg_tracker_ros.tracking.management.route_tree import GAP, OF_INTEREST, RouteNode, RouteTrees
from cscfg_tracker_ros.tracking.management.track import REPORTED, Track
from cscfg_tracker_ros.tracking.models.pace import can_tell_apart

_SWAP_AT: Final = 2.0  # Odds.
_SWAP_BY_DRIVER: Final = 3.0  # Odds. A vehicle has many meetings, so one of them will seem better by chance.
_WORTH_CLAIMS: Final = 0.02  # Odds.
_LEEWAY: Final = 10.0  # s before a meeting, from which routes may have been swapped.
_DISMISS_AT: Final = 0.004  # Odds.
_OPEN_SECONDS: Final = 100.0  # The way to the next block and most of a lap.
_SERIOUS: Final = 0.15  # A doubt with these odds stays open
_PATIENCE: Final = 3.0  # so many times as long.
_AS_GOOD: Final = 0.7  # A doubt is not opened again for a meeting whose odds it already has this share of.
_LEAST_SUPPORT: Final = 0.05  # A doubt ends if the stem at which it joined a track has less chance than this.
_NEAR_ROADS: Final = 2  # A lookalike further than this from the track that went wrong gets there by a gap.
_MOST_COPIES: Final = 1 << 22  # Ids of steps have 63 bits.
_KEY_MASK: Final[int] = (1 << SHARED_BITS) - 1


class Identities:
    """The vehicle of each confirmed track, and the doubts between them. `swaps` counts the changes of place."""

    def __init__(self, trees: RouteTrees, last_id: int) -> None:
        self.last_id = last_id
        self.swaps = 0
        self._trees = trees
        self._by_id: dict[int, Identity] = {}
        self._by_track: dict[int, Identity] = {}
        self._doubts = Doubts()
        self._meetings = Meetings()
        self._copies = 0

    def of(self, track: Track) -> Identity:
        return self._by_track[track.key]

    def add(self, track: Track) -> None:
        self.last_id += 1
        self._by_id[self.last_id] = self._by_track[track.key] = Identity(self.last_id, Claim(track, track.root, 0))

    def end(self, track: Track) -> Tracklet | None:
        """Forget a track's vehicle, and return its last tracklet."""
        identity = self._by_track.pop(track.key)
        del self._by_id[identity.key]
        for doubt in list(self._doubts.of(identity)):
            self._doubts.dismiss(doubt)
        self._meetings.forget(identity, None)
        track.end(not identity.was_of_interest)
        return identity.last_tracklet(True)

    def meet(self, first_key: int, second_key: int, odds: float, most_roads: int) -> None:
        """Note that two tracks may have changed vehicles.

        If the grammar expects something of one, open a doubt, where each route leads to the other's in so many roads.
        """
        first, second = self._by_track.get(first_key), self._by_track.get(second_key)
        if first is None or second is None:
            return
        by_gap = most_roads > _NEAR_ROADS  # Then they never met, and the second has no way to the first's track.
        when = first.home.track.sighting.time if by_gap else self._trees.time
        if can_tell_apart(self._trees.priors):
            self._meetings.note(first, second, odds, when)
        if max(first.interest, second.interest) < OF_INTEREST or odds < _WORTH_CLAIMS:
            return
        known = self._doubts.between(first, second)
        if known is not None and known.odds > _AS_GOOD * odds:
            known.since = min(self._trees.time, known.opened + _OPEN_SECONDS)
            return
        on_second = self._claim(first, second.home.track, most_roads, False)
        on_first = None if on_second is None else self._claim(second, first.home.track, most_roads, by_gap)
        if on_second is None or on_first is None:
            return
        self._open(first, second, on_second, on_first, odds, when)

    def _compare_drivers(self, identity: Identity) -> None:
        """Weigh a vehicle's doubts and meetings by news of its pace or its course, and undo the likeliest swap."""
        priors = self._trees.priors
        for doubt in self._doubts.of(identity):
            doubt.compare_drivers(priors)
        best: Meeting | None = None
        most = _SWAP_BY_DRIVER
        for meeting in self._meetings.of(identity, self._trees.time):
            if self._doubts.between(meeting.first, meeting.second) is None:
                odds = meeting.odds_now(priors)
                if odds > most:
                    best, most = meeting, odds
        if best is not None:
            self._undo(best)

    def _undo(self, meeting: Meeting) -> None:
        """Let two vehicles change tracks as from a past meeting, which stays open with its odds turned round."""
        first, second, trees = meeting.first, meeting.second, self._trees
        on_second = splice(first, second, meeting.time, self._next_copy(), trees)
        on_first = splice(second, first, meeting.time, self._next_copy(), trees)
        if on_second is not None and on_first is not None:
            doubt = self._open(first, second, on_second, on_first, meeting.odds, meeting.time)
            self._swap(doubt)
            if max(first.interest, second.interest) < OF_INTEREST:
                self._doubts.dismiss(doubt)
                self._meetings.note(first, second, 1.0 / meeting.odds, meeting.time)

    def _suspect(self, identity: Identity, lookalikes: Lookalikes) -> None:
        """Open a doubt with each track that does what was expected of a vehicle, once for each turn."""
        for found in lookalikes.of(identity.home.track):
            other = self._by_track[found.track.key]
            known = self._doubts.between(identity, other)
            if (known is None or known.odds < _AS_GOOD * found.odds) and identity.suspects(found.stem.key):
                on_other = identity.home.branch(found.way, found.track, found.stem, self._next_copy(), self._trees)
                on_own = self._claim(other, identity.home.track, _NEAR_ROADS, True)
                if on_own is not None:
                    self._open(identity, other, on_other, on_own, found.odds, found.stem.created - _LEEWAY)

    def _next_copy(self) -> int:
        self._copies = self._copies % (_MOST_COPIES - 1) + 1
        return self._copies

    def _open(
        self, first: Identity, second: Identity, on_second: Claim, on_first: Claim, odds: float, when: float
    ) -> Doubt:
        doubt = Doubt(first, second, on_second, on_first, when)
        doubt.begin(odds, self._trees.time, self._trees.priors)
        self._doubts.add(doubt)
        return doubt

    def review(self, tracks: list[Track], interval: float) -> None:
        """Decide routes as far as they are due, weigh every doubt, and settle those that can be."""
        time = self._trees.time
        for track in tracks:
            identity = self._by_track.get(track.key)
            if identity is not None:
                identity.note_interest(interval)
                due = track.due(time)
                if due is not None:
                    self._decide(track, due)
        for track in tracks:
            if track.driver.has_news:
                self._compare_drivers(self.of(track))
        watched = [identity for identity in self._by_id.values() if identity.interest >= OF_INTEREST]
        if watched:
            lookalikes = Lookalikes(tracks, self._trees)
            for identity in watched:
                self._suspect(identity, lookalikes)
        for doubt in list(self._doubts.all):
            if doubt not in self._doubts.of(doubt.first):
                continue
            support = doubt.support()
            expired = time - doubt.since > _OPEN_SECONDS * (_PATIENCE if doubt.odds > _SERIOUS else 1.0)
            if support >= _LEAST_SUPPORT:
                doubt.weigh()
                if doubt.odds > (1.0 if expired else _SWAP_AT) and support > 0.5:
                    self._swap(doubt)
            if expired or support < _LEAST_SUPPORT or doubt.odds < _DISMISS_AT:
                self._doubts.dismiss(doubt)
                if support >= _LEAST_SUPPORT:
                    self._meetings.forget(doubt.first, doubt.second)

    def tracklets(self) -> list[Tracklet]:
        found: list[Tracklet] = []
        for identity in self._by_id.values():
            guests: list[Claim] = []
            odds: list[float] = []
            for doubt in self._doubts.of(identity):
                if doubt.support() > 0.0:
                    guests.append(doubt.guest_of(identity))
                    odds.append(min(doubt.odds, _SWAP_AT))
            # What the last tracklet said must stay true until the vehicle is seen again.
            if identity.home.steps and identity.home.track.was_detected and identity.home.track.status == REPORTED:
                meetings = self._meetings.of(identity, self._trees.time)
                identity.settle(guests, meetings[0].time - _LEEWAY if meetings else math.inf)
            tracklet = identity.tracklet(guests, odds, self._trees.time)
            if tracklet is not None:
                found.append(tracklet)
        return found

    def reported(self) -> list[Identity]:
        """Return the vehicles that have an estimate, by their ids."""
        return [identity for identity in self._by_id.values() if identity.home.track.status == REPORTED]

    def resend(self, key: int) -> None:
        if key in self._by_id:
            self._by_id[key].resend = True

    def expect(self, prediction: RoadPrediction) -> None:
        """Take the meta level's prediction for one hypothesis of one vehicle."""
        identity, hypothesis = self._by_id.get(prediction[0]), prediction[1]
        if identity is None:
            return
        key, claim = hypothesis & _KEY_MASK, identity.home
        for doubt in self._doubts.of(identity):
            if doubt.guest_of(identity).offset == hypothesis - key:
                claim = doubt.guest_of(identity)
        known = claim.expectations.get(key)
        if claim.offset != hypothesis - key or (known is not None and known.prediction == prediction):
            return
        node = claim.stem.find(key)
        if node is not None:
            chances, unusual = self._trees.expected(node, prediction)
            claim.expectations[key] = Expectation(prediction, chances, unusual)
            if claim is identity.home:
                claim.track.expect(node, chances, unusual)

    def _claim(self, identity: Identity, track: Track, most_roads: int, by_gap: bool) -> Claim | None:
        """Return a vehicle's claim on another track. `by_gap` allows one that no way leads to."""
        stem = track.stem()
        if stem.edge.off_map:
            return None
        home, trees, copy = identity.home, self._trees, self._next_copy()
        way = home.track.travel(trees).way_to(stem.edge, trees.time)
        if way is not None and len(way.new_ways()) <= most_roads + 1:
            return home.branch(way, track, stem, copy, trees)
        if not by_gap:
            return None
        claim = Claim(track, stem, copy)
        claim.take_history(home, list(home.steps), home.tip)
        claim.entry = GAP
        return claim

    def _decide(self, track: Track, last: RouteNode) -> None:
        """Move a track's root on to a node, and with it every claim on the track."""
        identity = self._by_track[track.key]
        for following in last.since(None)[1:]:
            identity.home.follow(track.root, following, self._trees.time)
            for doubt in self._doubts.of(identity):
                doubt.guest_of(doubt.other(identity)).follow(track.root, following, self._trees.time)
            track.prune(following, self._trees.priors)

    def _swap(self, doubt: Doubt) -> None:
        """Let two vehicles change tracks. The doubt stays, with its odds turned round."""
        first, second = doubt.first, doubt.second
        for other in self._doubts.of(first) + self._doubts.of(second):
            if other is not doubt:
                self._doubts.dismiss(other)
        self._decide(first.home.track, doubt.on_first.stem)
        self._decide(second.home.track, doubt.on_second.stem)
        doubt.turn_round(self._trees.priors)
        self._meetings.swap(first, second, doubt.when)
        for identity in (first, second):
            self._by_track[identity.home.track.key] = identity
            _take_expectations(identity.home, identity.home.stem)
        self.swaps += 1


def _take_expectations(claim: Claim, node: RouteNode) -> None:
    """Weigh a track's turns, from a node on, by the predictions of its new vehicle."""
    known = claim.expectations.get(node.key)
    claim.track.expect(node, node.ratios if known is None else known.chances, 0.0 if known is None else known.unusual)
    for child in node.children:
        _take_expectations(claim, child)
