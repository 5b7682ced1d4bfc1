"""Both levels together, for files and experiments. The nodes run the same two trackers."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from cscfg_tracker_ros.common.copying import deep_copy
from cscfg_tracker_ros.common.forked import Forked
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import BaseUpdate, Explanation, Frame, MetaUpdate, Posterior, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.tracker import BaseTracker

Answers = tuple[list[MetaUpdate], Counter[str]]


class Pipeline:
    """Tracks vehicles and classifies their routes, with each scan's predictions fed back before the next.

    The predictions of a scan with `tracker.late_feedback_tracks` tracks are fed back after the next instead. The base
    level then need not wait for them, so `Overlap` can run the two levels at once and still give these results.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self._base = BaseTracker(roadmap, settings)
        self._meta = MetaTracker(roadmap, settings)
        self._crowd = settings.tracker.late_feedback_tracks
        self._late: list[Frame] = []
        self._unchanging = roadmap, settings

    def __deepcopy__(self, memo: dict[int, object]) -> "Pipeline":
        """Return a pipeline that goes on from here by itself. It shares the roadmap and the settings."""
        return deep_copy(self, self._unchanging)

    @property
    def counts(self) -> Counter[str]:
        """How often each kind of input was skipped or dropped."""
        return self._base.counts + self._meta.counts

    def step(self, observation: Observation) -> list[Frame]:
        """Take one scan. That gives one frame, except around a stamp that is out of order."""
        if not isinstance(observation, Observation):
            raise InputError(f"a pipeline takes a Scan or Fixes, not {type(observation).__name__}")
        return self._take(self._base.step(observation))

    def finish(self) -> list[Frame]:
        """End every track."""
        return self._take(self._base.finish()) + self._take(())

    def run(self, observations: Iterable[Observation]) -> Iterator[Frame]:
        """Take every scan, then end every track."""
        for observation in observations:
            yield from self.step(observation)
        yield from self.finish()

    def _take(self, updates: Sequence[BaseUpdate]) -> list[Frame]:
        self._feed_back(self._late)
        frames = [*map(Frame, updates, self._parse([update.tracklets for update in updates])[0])]
        self._late = frames if self._is_crowded(updates) else []
        if not self._late:
            self._feed_back(frames)
        return frames

    def _is_crowded(self, updates: Sequence[BaseUpdate]) -> bool:
        return any(len(update.tracklets.tracklets) >= self._crowd for update in updates)

    def _parse(self, batches: list[Tracklets]) -> Answers:
        return [self._meta.step(tracklets) for tracklets in batches], self._meta.counts

    def _feed_back(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            self._base.apply(frame.meta.predictions)


class Overlap(Pipeline):
    """A pipeline whose meta level runs in a second process, until `close`. Each frame comes one scan later.

    While that process parses scan k, the caller deals with frame k - 1 and reads scan k + 1. If scan k is crowded,
    the base level takes scan k + 1 meanwhile too.
    """

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        super().__init__(roadmap, settings)
        self._parser = Forked(self._parse, (Tracklet, Posterior, Explanation))
        self._asked: Sequence[BaseUpdate] = ()
        self._answered: list[Frame] = []

    def step(self, observation: Observation) -> list[Frame]:
        self._wait_unless_crowded()
        return super().step(observation)

    def finish(self) -> list[Frame]:
        self._wait_unless_crowded()
        return super().finish()

    def close(self) -> None:
        self._parser.close()

    def _take(self, updates: Sequence[BaseUpdate]) -> list[Frame]:
        self._wait()
        if updates:
            self._parser.ask([update.tracklets for update in updates])
        frames, self._answered, self._asked = self._answered, [], updates
        return frames

    def _wait_unless_crowded(self) -> None:
        if not self._is_crowded(self._asked):
            self._wait()

    def _wait(self) -> None:
        if self._asked:
            answers, self._meta.counts = self._parser.answer()
            self._answered, self._asked = [*map(Frame, self._asked, answers)], ()
            self._feed_back(self._answered)
