"""Joins a route up again when a vehicle comes back to the roads.

A short spell off the map is usually none at all: the filter missed a turn, or the radar missed the vehicle. The
route is then continued by the shortest way from where it broke off. After a real absence it resumes with a gap.
"""

from cscfg_tracker_ros.records import Entry
from cscfg_tracker_ros.tracking.routes import Forest, Hypothesis

_SHORT_SPELL = 15.0
_RETRACTABLE = 8.0
_RETRACTION_METRES = 20.0
_TOP_SPEED = 25.0
_LONGEST = 800.0
_SLACK = 60.0
_DETOUR = 1.5
_PER_ROAD, _U_TURN, _UNLINKED = 0.7, 0.2, 0.05


class Bridge:
    """The ways back from the off-map hypothesis `away`, for a track that was last seen at `seen_before`."""

    def __init__(self, forest: Forest, away: Hypothesis, seen_before: float) -> None:
        self._forest = forest
        self._away = away
        self._recent: dict[int, Hypothesis] = {}
        self._reachable: dict[int, tuple[float, int]] = {}
        self._short = away.created >= seen_before - _SHORT_SPELL
        if not self._short:
            return
        left = min(away.created, seen_before)
        # The last roads before the spell may themselves be the mistake, so the way on may start before them.
        for node in list(away.lineage())[1:]:
            if not 0 <= node.lane < forest.lanes.off_map or node.lane in self._recent:
                break
            self._recent[node.lane] = node
            if (node.step.entered if node.step else node.created) < left - _RETRACTABLE:
                break
        starts = {lane: _RETRACTION_METRES * place for place, lane in enumerate(self._recent)}
        limit = min(_SLACK + _TOP_SPEED * (forest.time - left), _LONGEST)
        self._reachable = forest.lanes.reachable(starts, limit)

    def to(self, lane: int) -> tuple[Hypothesis, float]:
        """Return the hypothesis that is now on `lane`, and a factor for how plausible the way there is."""
        forest, before = self._forest, self._away.parent
        if not self._short or before is None:
            return forest.child(self._away, lane, Entry.GAP), 1.0
        if not self._recent:
            return forest.child(before, lane, Entry.GAP), 1.0
        if lane in self._recent and self._recent[lane].parent is not None:
            return self._recent[lane], 1.0
        if lane == forest.lanes.reverse[before.lane]:
            return forest.child(before, lane, Entry.U_TURN), _U_TURN
        if lane in self._reachable:
            path = [lane]
            while path[-1] not in self._recent:
                path.append(self._reachable[path[-1]][1])
            node = self._recent[path.pop()]
            if self._reachable[lane][0] <= _DETOUR * forest.lanes.separation(node.lane, lane) + _SLACK:
                for following in reversed(path):
                    node = forest.child(node, following, Entry.JUNCTION)
                return node, _PER_ROAD ** min(len(path), 6)
        return forest.child(self._away, lane, Entry.GAP), _UNLINKED
