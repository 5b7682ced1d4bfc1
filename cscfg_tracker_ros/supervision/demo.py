"""Runs the simulator and both trackers as three processes, and records what they publish."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from cscfg_tracker_ros.errors import MissingDependencyError
from cscfg_tracker_ros.recordings.bags.writer import BagWriter
from cscfg_tracker_ros.records import Frame
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.supervision.demo_recorder import DemoRecorder
from cscfg_tracker_ros.supervision.session import Session, changed_values, open_session

BAG = "bag"
TRACKERS = ("base_tracker", "meta_tracker")

_log = logging.getLogger(__name__)


def run_demo(roadmap: Roadmap, settings: Settings, folder: Path, on_frame: Callable[[Frame], None]) -> Path | None:
    """Write a result folder, and return the bag in it, if any. An error or Ctrl-C leaves an earlier result whole."""
    with (
        ResultWriter(folder, roadmap, settings, source="demo") as results,
        _bag_writer(folder / BAG, settings.node.frame) as bag,
        open_session() as session,
    ):
        recorder = DemoRecorder(session.node, roadmap, results, bag, on_frame)
        # Only the simulator's last scan may end the run, however long a busy machine stalls.
        values = changed_values(settings) | {"node.input_timeout": 0.0, "node.paused": True}
        for name in (*TRACKERS, "gmti_simulator"):
            session.start(name, values, "--log-level", "warn")
        session.wait_for_trackers()
        session.wait_until(recorder.is_connected, "the nodes to start")
        session.set_parameter("gmti_simulator", "node.paused", False)
        _record(session, recorder)
        for name in TRACKERS:
            results.counts.update(recorder.counts[f"/{name}"])
    for kind, count in results.counts.items():
        _log.warning("%s: %d", kind, count)
    return folder / BAG if bag else None


def _bag_writer(folder: Path, frame: str) -> AbstractContextManager[BagWriter | None]:
    try:
        return BagWriter(folder, frame)
    except MissingDependencyError as error:
        _log.warning("no bag is written, since %s", error)
        return nullcontext()


def _record(session: Session, recorder: DemoRecorder) -> None:
    heard = 0

    def progressed() -> bool:
        return recorder.received > heard

    while not recorder.finished:
        session.wait_until(progressed, "the trackers' output")
        heard = recorder.received
    recorder.counts.clear()
    session.wait_until(lambda: all(f"/{name}" in recorder.counts for name in TRACKERS), "the trackers' diagnostics")
