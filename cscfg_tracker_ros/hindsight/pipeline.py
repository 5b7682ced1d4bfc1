"""What `Pipeline` is to a flight, for a recording that is at hand whole."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.hindsight.passes import Tracked, track_twice
from cscfg_tracker_ros.hindsight.retelling import retold
from cscfg_tracker_ros.hindsight.tiles import Workers, track_in_tiles
from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.records import Frame
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_TRACKING = 0.75  # The share of the time that the two passes take.


class Share:
    """How much of a recording has been read."""

    value = 0.0

    def set(self, value: float) -> None:
        self.value = value


class Hindsight:
    """Tracks twice, solves the whole graph, smooths each vehicle along its route, and parses that route anew.

    `progress` is told how much of a recording is done, of which so much has been `read`.
    """

    def __init__(
        self, roadmap: Roadmap, settings: Settings, progress: Callable[[float], object], read: Share, workers: Workers
    ) -> None:
        self._roadmap, self._settings, self._progress, self._read = roadmap, settings, progress, read
        self._workers = workers
        self._meta = MetaTracker(roadmap, settings)
        self._counts: Counter[str] = Counter()
        self._last_id = self._last_segment = 0
        self._done = 0.0

    @property
    def counts(self) -> Counter[str]:
        return self._counts + self._meta.counts

    def run(self, observations: Iterable[Observation]) -> Iterator[Frame]:
        """Take every scan, and only then yield their frames."""
        tracked = self._track(list(observations), lambda share: self._report(_TRACKING * share))
        self._counts += tracked.counts
        done, whole = 0, sum(len(run.updates) for run in tracked.runs)
        for run in tracked.runs:
            self._last_segment = run.graph.renumber(self._last_segment)
            for update in retold(run.graph, run.updates, self._roadmap, self._settings, last_id=self._last_id):
                self._last_id = max([self._last_id, *(tracklet.track for tracklet in update.tracklets.tracklets)])
                yield Frame(update, self._meta.step(update.tracklets))
                done += 1
                self._report(_TRACKING + (1 - _TRACKING) * done / whole)
        self._done = self._read.value

    def _track(self, observations: list[Observation], progress: Callable[[float], object]) -> Tracked:
        scans = [each for each in observations if isinstance(each, Scan)]
        if scans and len(scans) == len(observations) and max(self._settings.tracker.tiles) > 1:
            return track_in_tiles(scans, self._roadmap, self._settings, self._workers, progress)
        return track_twice(observations, self._roadmap, self._settings, progress)

    def _report(self, share: float) -> None:
        self._progress(self._done + share * (self._read.value - self._done))
