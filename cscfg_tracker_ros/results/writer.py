"""Writes a result folder from the trackers' frames, whether these come from the pipeline or from the nodes."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from types import TracebackType

import numpy as np

from cscfg_tracker_ros.calibration.assessment import Assessment
from cscfg_tracker_ros.calibration.findings import as_parameters, is_known
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.common.text import MEBIBYTE
from cscfg_tracker_ros.common.thinning import Thinner
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.records import Frame
from cscfg_tracker_ros.results.appending import MAX_WAITING, AppendedFile
from cscfg_tracker_ros.results.folder import (
    ENDED,
    FORMAT_VERSION,
    INSTALLATION,
    MARK,
    SCENE,
    SEGMENTS,
    SEGMENTS_HEADER,
    SUMMARY,
    TRACKLETS,
    TRACKS,
    kept,
    may_write_installation,
    staged,
)
from cscfg_tracker_ros.results.identity import Answers, lines_of, read_graph
from cscfg_tracker_ros.results.scene import Scene
from cscfg_tracker_ros.results.spells import Spells
from cscfg_tracker_ros.results.summary import SummaryWriter
from cscfg_tracker_ros.results.tracklets import TrackletLog
from cscfg_tracker_ros.results.tracks import TrackTable
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.identity.graph.weights import load_weights

SAVE_EVERY = 2.0
"""Seconds of wall time for which a durable writer may hold tracks in memory."""
SAVE_ALERT_WITHIN = 0.2
"""The same for an alert or a command."""
RESERVE = 2 * MEBIBYTE
"""Room that a durable writer takes at its start, and gives to the summary when the disk is full."""

_LONGEST_SETTING = 2000
_RESERVE_FILE = ".reserve"

_log = logging.getLogger(__name__)


class ResultWriter:
    """Streams frames to disk. The folder changes only when the `with` block ends without an error.

        with ResultWriter(folder, roadmap, settings) as writer:
            for frame in pipeline.run(scans):
                writer.write(frame)
            writer.counts.update(pipeline.counts)

    A `durable` writer is for a flight, which cannot be run again. What it has written can be read at any time, and
    stays after an error, a kill or a full disk. Its owner calls `checkpoint` several times a second.

    `source` names the recording in the summary, `counts` holds what was skipped or dropped, and `verdict` the run's
    last words. `journal` gathers the warnings, spells and commands that are noted inside the block.
    `scans` and `span` are the number of scans written, and their earliest and latest time.
    """

    def __init__(
        self, folder: Path | str, roadmap: Roadmap, settings: Settings, *, source: str = "", durable: bool = False
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.verdict: list[str] = []
        self.scans = 0
        self.span = (np.inf, -np.inf)
        self._folder, self._roadmap, self._settings, self._source = Path(folder), roadmap, settings, source
        self._classes = list(settings.grammar.classes)
        self._known_classes = set(self._classes)
        self.installation = Assessment(has_roads=len(roadmap) > 0)
        self.journal, self.spells = Journal(), Spells()
        self.place = self._folder
        """Where the files are."""
        self.trouble = ""
        """Why a durable writer cannot write at present, or ""."""
        self._durable, self._thinner = durable, Thinner()
        self._files: list[AppendedFile] = []
        self._saved, self._saved_commands, self._has_alert = -math.inf, 0, False
        self._session = self._writing()

    def __enter__(self) -> "ResultWriter":
        self._session.__enter__()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._session.__exit__(kind, error, traceback)

    def write(self, frame: Frame) -> None:
        """Add one scan."""
        self.scans += frame.base.observation is not None
        self.span = (min(self.span[0], frame.time), max(self.span[1], frame.time))
        estimates, newest = frame.base.estimates, self.summary.probabilities
        posteriors = {posterior.tracks: posterior.probabilities for posterior in frame.meta.posteriors}
        for probabilities in posteriors.values():
            if not probabilities.keys() <= self._known_classes:
                self._add_classes(list(probabilities))
        if self._thinner.is_due(frame.time, self._settings.tracker.output_interval):
            self._tracks.add(frame.time, estimates, [posteriors.get((e.track,)) or newest(e.track) for e in estimates])
        self.summary.add(frame)
        self.installation.add(frame.base)
        self.spells.add(frame.base)
        self._scene.add(frame)
        self._tracklets.add(frame.base.tracklets)
        self._segments.write(lines_of(frame.base.tracklets))
        self._has_alert |= bool(frame.meta.alerts)

    def write_truth(self, time: float, vehicles: Sequence[int | str], states: Floats) -> None:
        """Add the true x, y, vx, vy (n, 4) of vehicles, for the report to show. Times may come in any order."""
        self._scene.add_truth(time, vehicles, states)

    def checkpoint(self) -> None:
        """Put all on disk, as an unfinished result, if that is due."""
        urgent = self._has_alert or len(self.journal.commands) > self._saved_commands
        if self.scans and time.monotonic() - self._saved >= (SAVE_ALERT_WITHIN if urgent else SAVE_EVERY):
            self._save(finished=False)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self.journal, (kept if self._durable else staged)(self._folder) as self.place, ExitStack() as self._stack:
            self._stack.callback((self.place / _RESERVE_FILE).unlink, missing_ok=True)
            self.summary = SummaryWriter(self._roadmap, tuple(self._classes), self.open(ENDED, limit=math.inf))
            self._scene = Scene(self.open(SCENE), self._roadmap, self._settings.radar.ground_height)
            self._tracks = TrackTable(self.open(TRACKS), self._roadmap, self._classes)
            self._tracklets = TrackletLog(self.open(TRACKLETS))
            self._segments = self.open(SEGMENTS)
            self._segments.write(SEGMENTS_HEADER)
            if self._durable:
                self._flush()
                with suppress(OSError):
                    (self.place / _RESERVE_FILE).write_bytes(bytes(RESERVE))
            try:
                yield
            except BaseException:
                if self._durable and self.scans:
                    self._save(finished=False)
                raise
            self.summary.end_all()
            self._save(finished=True)
        if not self.trouble:
            self.place = self._folder

    def open(self, name: str, *, limit: float = MAX_WAITING) -> AppendedFile:
        """Start a file of the result. It must be one that folder.py knows."""
        self._files.append(AppendedFile(self.place / name, patient=self._durable, limit=limit))
        return self._stack.enter_context(closing(self._files[-1]))

    def _add_classes(self, names: list[str]) -> None:
        """Take classes that were switched on in flight."""
        for name in names:
            if name not in self._known_classes:
                self._known_classes.add(name)
                try:
                    self._tracks.add_class(name)
                    self._classes.append(name)
                except OSError as error:
                    _log.warning("%s gets no column for the class %s: %s", TRACKS, name, error.strerror)

    def _flush(self) -> OSError | None:
        for file in self._files:
            file.flush(sync=self._durable)
            if file.dropped:
                self.counts[f"records of {file.path.name} that found no room"] = file.dropped
        return next((file.error for file in self._files if file.error), None)

    def _save(self, *, finished: bool) -> None:
        self._tracks.flush()
        self._tracklets.flush()
        self._scene.add_roads(self._tracks.box)
        error = self._flush()
        self._note_trouble(error)
        finished = finished and not error
        try:
            self._write_summary(finished=finished)
        except OSError as refusal:
            if not self._durable:
                raise
            self._note_trouble(refusal)
            with suppress(OSError):
                self._write_summary(finished=False)
        else:
            self.trouble = self.trouble if error else ""
        self._saved, self._saved_commands, self._has_alert = time.monotonic(), len(self.journal.commands), False

    def _note_trouble(self, error: OSError | None) -> None:
        if error and not self.trouble:
            self.trouble = (
                f"cannot write to {self.place}: {error.strerror}; all that was written stays, "
                "and what follows waits in memory until there is room"
            )
            _log.warning("%s", self.trouble)

    def _write_summary(self, *, finished: bool) -> None:
        """Replace the summary whole, or not at all. On a full disk it takes the room of the reserve."""
        scratch, reserve = self.place / f".unfinished-{SUMMARY}", self.place / _RESERVE_FILE
        answers, changes = self._who_is_who() if finished else (None, [])
        facts = self._facts(finished=finished) | {"identity_changes": changes}
        text = self.summary.text(facts, whole=finished, answers=answers)
        with suppress(OSError):
            if self.trouble or finished:
                reserve.unlink()
        try:
            with closing(AppendedFile(scratch)) as file:
                for part in text:
                    file.write(part)
                file.flush(sync=self._durable)
            findings = self.installation.findings
            if finished and findings and is_known(findings) and may_write_installation(self.place):
                (self.place / INSTALLATION).write_text(as_parameters(findings), encoding="utf-8")
            scratch.replace(self.place / SUMMARY)
        finally:
            scratch.unlink(missing_ok=True)
        if finished:
            (self.place / ENDED).unlink()
        elif self._durable and not reserve.exists():
            with suppress(OSError):  # Whatever part of it fits.
                reserve.write_bytes(bytes(RESERVE))

    def _who_is_who(self) -> tuple[Answers | None, list[dict[str, object]]]:
        try:
            graph, changes = read_graph(self._segments.lines(), self._folder)
            return Answers(graph, load_weights(self._settings.tracker.identity_weights)), changes
        except InputError as error:
            _log.warning("the tracks have no origins or destinations: %s", error)
            return None, []

    def _facts(self, *, finished: bool) -> dict[str, object]:
        origin, defaults = self._roadmap.origin, Settings().as_values()
        changed = {name: value for name, value in self._settings.as_values().items() if value != defaults.get(name)}
        # An inline map is too long to repeat here, and `map_id` stands for it.
        changed = {name: value for name, value in changed.items() if len(str(value)) <= _LONGEST_SETTING}
        facts: dict[str, object] = {
            "format_version": FORMAT_VERSION,
            "generator": MARK,
            "finished": finished,
            "source": self._source,
            "hindsight": self._settings.tracker.hindsight,
            "map_id": self._roadmap.fingerprint,
            "origin": origin and [origin.latitude_deg, origin.longitude_deg],
            "classes": self._classes,
            "scans": self.scans,
            "counts": dict(sorted((+self.counts).items())),
            "settings": changed,
            "installation": self.installation.findings,
            # Sorted, since the two levels take turns in another order when they run on two cores.
            "warnings": [*self.verdict, *sorted(set(self.journal.warnings) - set(self.verdict))],
            "spells": self.spells.as_records(self.journal.spells.values()),
            "commands": self.journal.commands,
        }
        taken = {*facts, "tracks", "pairs"}
        return facts | {name: values for name, values in sorted(self.journal.facts.items()) if name not in taken}
