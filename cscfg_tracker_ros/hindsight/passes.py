"""The two passes of the trackers over a recording. The first only learns the radar and the town for the second."""

import dataclasses
import json
import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.records import BaseUpdate
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph.stored import Graph
from cscfg_tracker_ros.tracking.tracker import BaseTracker

_FIRST_PASS = 0.4  # Its share of the time.


@dataclass
class Run:
    """Scans with no jump of the clock: their updates, which hold no tracks, and their graph."""

    updates: list[BaseUpdate]
    graph: Graph


@dataclass
class Tracked:
    runs: list[Run]
    counts: Counter[str]


def track_twice(
    observations: Sequence[Observation], roadmap: Roadmap, settings: Settings, progress: Callable[[float], object]
) -> Tracked:
    """The meta level takes part in the second pass, so that its predictions are in the graph's links."""
    first = BaseTracker(roadmap, settings)
    learnt = None
    if observations and isinstance(observations[0], Scan):
        with _quietly():
            for update in _updates(first, observations, lambda share: progress(_FIRST_PASS * share)):
                learnt = update.installation or learnt
    second = BaseTracker(roadmap, settings, learnt=learnt, traffic=first.traffic())
    meta = MetaTracker(roadmap, settings)
    runs: list[Run] = []
    updates: list[BaseUpdate] = []
    lines: list[str] = []
    for update in _updates(second, observations, lambda share: progress(_FIRST_PASS + (1 - _FIRST_PASS) * share)):
        if settings.tracker.feedback:
            second.apply(meta.step(update.tracklets).predictions)
        lines += update.tracklets.segments
        bare = dataclasses.replace(update.tracklets, tracklets=(), changes=(), doubts=(), segments=())
        updates.append(dataclasses.replace(update, estimates=(), tracklets=bare))
        if update.observation is None:
            runs.append(Run(updates, Graph(map(json.loads, lines))))
            updates, lines = [], []
    return Tracked(runs, second.counts)


def _updates(
    tracker: BaseTracker, observations: Sequence[Observation], progress: Callable[[float], object]
) -> Iterator[BaseUpdate]:
    for done, observation in enumerate(observations, 1):
        yield from tracker.step(observation)
        progress(done / len(observations))
    yield from tracker.finish()


@contextmanager
def _quietly() -> Iterator[None]:
    """What the first pass doubts, the second either knows or says again."""
    thread = threading.get_ident()
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith("cscfg_tracker_ros")]

    def is_another_thread_s(record: logging.LogRecord) -> bool:
        return record.thread != thread

    with Journal(()), ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            logger.addFilter(is_another_thread_s)
            stack.callback(logger.removeFilter, is_another_thread_s)
        yield
