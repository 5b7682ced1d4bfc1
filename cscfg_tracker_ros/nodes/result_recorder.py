"""The result_recorder node: writes what the trackers publish to a result folder, with its report."""

import dataclasses
import functools
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import InputError, MissingDependencyError, SettingError
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes import journal
from cscfg_tracker_ros.nodes.frames import DETAILS, INPUTS, MAX_HELD, OUTPUTS, PATIENCE, FrameAssembler
from cscfg_tracker_ros.nodes.health import counts_in
from cscfg_tracker_ros.nodes.installation import Listener
from cscfg_tracker_ros.nodes.memory import MemoryKeeper
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.nodes.running import run_node
from cscfg_tracker_ros.recordings.verdict import Intake
from cscfg_tracker_ros.records import Frame
from cscfg_tracker_ros.results.writer import SAVE_ALERT_WITHIN, ResultWriter
from cscfg_tracker_ros.roadmap.load import load_roadmap

LIVE_PATIENCE = 2.0
"""Seconds for which tracks wait for their classes, unless `node.input_timeout` is 0, as in a replay."""


class _NothingHeardError(Exception):
    """Unwinds the writer, so that an earlier result stays as it was."""


class RecorderNode(CscfgNode):
    """Keeps the folder readable at all times, and completes it when it is told to finish or to end."""

    def __init__(self) -> None:
        super().__init__("result_recorder", ("map",))
        if not self.settings.node.result_folder:
            raise SettingError("set node.result_folder to the folder for the results")
        self._folder = Path(self.settings.node.result_folder).expanduser().absolute()
        self._roadmap = load_roadmap(self.settings.map)
        self._files, self._intake = ExitStack(), Intake()
        self._results = self._files.enter_context(
            ResultWriter(self._folder, self._roadmap, self.settings, source="live", durable=True)
        )
        self._frames = FrameAssembler(self._roadmap, self.counts, self._write, self._is_published)
        self._run: int | None = None
        self._now: float | None = None
        self._reported: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._inputs = {
            topic: self.subscribe(kind, topic, functools.partial(self._add, topic), MAX_HELD)
            for topic, kind in (INPUTS | OUTPUTS | DETAILS).items()
        }
        for tracker in ("base_tracker", "meta_tracker"):
            MemoryKeeper(self, tracker)
        self.subscribe(msg.Truth, "truth", lambda truth: self._results.write_truth(*decode.truth(truth)), MAX_HELD)
        self._installation = Listener(self, self._results.installation.note)
        self._entries = journal.JournalListener(self._results.journal, self._on_restart)
        self.subscribe(String, journal.TOPIC, self._entries.add, journal.QOS)
        self.every(SAVE_ALERT_WITHIN, self._results.checkpoint)
        self._last_heard: dict[str, float | None] = {}
        self.subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics)

    def finish(self) -> None:
        self.done = True

    def diagnose(self) -> Mapping[str, object]:
        self._frames.release_overdue(LIVE_PATIENCE if self.settings.node.input_timeout else PATIENCE)
        if self._results.trouble:
            self.warn("disk", self._results.trouble, count=0, serious=True)
        return {"scans written": self._results.scans, "folder": self._results.place, **self._entries.diagnose()}

    def close(self) -> None:
        self.drain()
        try:
            with self._files:
                self._frames.release_all()
                self._results.counts.update(self.counts)
                if not self._results.scans:
                    raise _NothingHeardError
                self._results.summary.end_all()
                found = self._results.summary.classes_found.total()
                self._results.verdict = self._intake.verdict(self._results.counts, found)
                self._results.verdict += self._results.installation.verdict()
        except _NothingHeardError:
            self.get_logger().warning(f"no scan was tracked, so nothing is written to {self._folder}")
            return
        self._announce()

    def _add(self, topic: str, message: Message) -> None:
        if topic == "tracks" and message.update.map_id != self._roadmap.fingerprint:
            text = "the tracks are for another map, and cannot be recorded; give every node the same map parameters"
            self.warn("another map", text, count=0, serious=True)
        if topic == "tracks":  # What is written may lag far behind, while a frame waits for a node that has died.
            self._now = seconds(message.header.stamp)
        self._frames.add(topic, message)

    def _is_published(self, topic: str) -> bool:
        return self._inputs[topic].publishers > 0

    def _write(self, frame: Frame) -> None:
        if frame.base.tracklets.run != self._run:  # A base tracker that is killed cannot end its tracks.
            self._run = frame.base.tracklets.run
            self._results.summary.end_all()
        if fault := self._installation.fault(*self._frames.key):
            tracklets = dataclasses.replace(frame.base.tracklets, fault=fault)
            frame = dataclasses.replace(frame, base=dataclasses.replace(frame.base, tracklets=tracklets))
        self._results.write(frame)
        self._results.checkpoint()
        if frame.base.observation is not None:
            self._intake.add(frame.base.observation)

    def _on_restart(self, node: str) -> None:
        """The frames themselves show a restart of the base tracker, as a new run."""
        now = self._now
        if now is not None and node != "base_tracker":
            since = self._last_heard.get(node)
            self._results.spells.note("restart", now if since is None else min(since, now), now, f"{node} restarted")

    def _on_diagnostics(self, message: Message) -> None:
        """Add up what the other nodes of this namespace dropped. A node's own counts fall to 0 when it restarts."""
        for node, status in self.neighbours_in(message):
            counts, before = counts_in(status), self._reported[node]
            self._results.counts.update(counts - before if before <= counts else counts)
            self._reported[node], self._last_heard[node] = counts, self._now

    def _announce(self) -> None:
        from cscfg_tracker_ros.report.page import write_report

        log, results = self.get_logger(), self._results
        found = ", ".join(f"{count} {name}" for name, count in results.summary.classes_found.most_common())
        log.info(f"results: {results.place} ({results.scans} scans; {found or 'no tracks'})")
        if results.trouble:
            log.error(f"the results are unfinished: the disk took only part of them, which is kept in {results.place}")
        try:
            log.info(f"report: {write_report(results.place)}")
        except (MissingDependencyError, InputError) as error:
            log.warning(f"no report is written, since {error}")
        for kind, count in sorted((+results.counts).items()):
            log.warning(f"{kind.replace('_', ' ')}: {count}")
        for sentence in results.verdict:
            log.warning(sentence)


def main() -> int:
    return run_node(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
