"""The one filter that says which lines of a map file are roads, whatever the file's format."""

from collections import Counter
from collections.abc import Mapping, Sequence

from cscfg_tracker_ros.roadmap.streets import Street
from cscfg_tracker_ros.roadmap.tags import Tags, is_closed, with_contraflow
from cscfg_tracker_ros.settings.map import MapSettings

CLOSED = "closed to cars"
NO_KIND = "not a highway"

NETWORKS = frozenset(("waterway", "railway", "barrier", "power", "boundary", "natural", "aerialway"))
_OTHER_FEATURES = NETWORKS | {"aeroway", "man_made", "route", "building", "landuse", "leisure", "admin_level"}


def tally(counts: Mapping[str, int]) -> str:
    """Return the commonest kinds of way, with their numbers."""
    return ", ".join(f"{kind:.40} {count:,}" for kind, count in Counter(counts).most_common(8))


class WayFilter:
    """Admits ways by their OpenStreetMap tags. `left_out` counts the others, by their kind or the reason.

    A way that is closed to cars alone still carries other motor vehicles, which a radar cannot tell from cars.
    It stays where it is a short cut between roads.
    """

    def __init__(self, settings: MapSettings) -> None:
        self.left_out: Counter[str] = Counter()
        self._kinds = {*settings.highways, *(f"{kind}_link" for kind in settings.highways)}
        self._keeps_closed = settings.closed_ways
        self._allows_contraflow = settings.contraflow

    def admit(self, tags: Tags) -> Tags | None:
        """Return a road's tags, or None. A way of several kinds, "a;b", is of the first that counts as a road."""
        if reason := self.refusal(tags):
            self.left_out[reason] += 1
            return None
        kind, tags = tags.get("highway"), with_contraflow(tags) if self._allows_contraflow else tags
        return tags if kind is None or kind in self._kinds else {**tags, "highway": self._admitted(kind)}

    def refusal(self, tags: Tags) -> str:
        """Return why a way is no road, or "" if it is one."""
        kind = tags.get("highway")
        if kind is None and not _OTHER_FEATURES.isdisjoint(tags):
            return NO_KIND
        if kind is not None and kind not in self._kinds and not self._admitted(kind):
            return kind.partition(";")[0] or NO_KIND
        if tags.get("area") == "yes":
            return "area"
        return CLOSED if not self._keeps_closed and is_closed(tags) else ""

    def _admitted(self, kinds: str) -> str:
        return next((kind for kind in map(str.strip, kinds.lower().split(";")) if kind in self._kinds), "")

    def without_closed_spurs(self, streets: Sequence[Street]) -> Sequence[Street]:
        """Drop the streets that are closed to cars alone and lead to no other street."""
        while not self._keeps_closed and (closed := [s for s in streets if s.tags.get("motorcar") == "no"]):
            ends = {point for street in closed for point in (street.points[0], street.points[-1])}
            # The two edges of a two-way street in a graph are one line.
            lines = {frozenset(street.points) for street in streets if not ends.isdisjoint(street.points)}
            uses = Counter(point for line in lines for point in line & ends)
            spurs = {id(street) for street in closed if min(uses[street.points[0]], uses[street.points[-1]]) < 2}
            if not spurs:
                break
            self.left_out[CLOSED] += len(spurs)
            streets = [street for street in streets if id(street) not in spurs]
        return streets
