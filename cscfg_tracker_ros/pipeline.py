"""Both levels in one process, for files and experiments. The nodes run the same two trackers."""

from collections import Counter
from collections.abc import Iterable, Iterator

from cscfg_tracker_ros.grammar.classifying.meta_tracker import MetaTracker
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import BaseUpdate, Frame
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.base_tracker import BaseTracker


class Pipeline:
    """Tracks vehicles and classifies their routes, with each scan's predictions fed back before the next."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self._base = BaseTracker(roadmap, settings)
        self._meta = MetaTracker(roadmap, settings)

    @property
    def counts(self) -> Counter[str]:
        """How often each kind of input was skipped or dropped."""
        return self._base.counts + self._meta.counts

    def step(self, observation: Observation) -> list[Frame]:
        """Take one scan. That gives one frame, except around a stamp that is out of order."""
        return [self._parse(update) for update in self._base.step(observation)]

    def finish(self) -> list[Frame]:
        """End every track."""
        return [self._parse(update) for update in self._base.finish()]

    def run(self, observations: Iterable[Observation]) -> Iterator[Frame]:
        """Take every scan, then end every track."""
        for observation in observations:
            yield from self.step(observation)
        yield from self.finish()

    def _parse(self, update: BaseUpdate) -> Frame:
        answer = self._meta.step(update.tracklets)
        self._base.apply(answer.predictions)
        return Frame(update, answer)
