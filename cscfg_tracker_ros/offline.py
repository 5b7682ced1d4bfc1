"""Runs the pipeline on recordings and writes their result folders: the work behind `cscfg track`."""

import functools
import logging
import os
import threading
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.common.parallel import parallel_map
from cscfg_tracker_ros.errors import CscfgError, InputError, SettingError
from cscfg_tracker_ros.fleet import as_a_fleet
from cscfg_tracker_ros.hindsight.pipeline import Hindsight, Share
from cscfg_tracker_ros.hindsight.tiles import ONE_WORKER, Workers
from cscfg_tracker_ros.pipeline import Overlap, Pipeline
from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.recordings.formats import open_recording
from cscfg_tracker_ros.recordings.map_check import MapCheck
from cscfg_tracker_ros.recordings.recording import Progress
from cscfg_tracker_ros.recordings.truth import read_truth
from cscfg_tracker_ros.recordings.verdict import Intake
from cscfg_tracker_ros.results.writer import ResultWriter
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

PATIENCE = 20
"""After this many scans that were all HOPELESS metres from the map, a run stops without reading on."""
HOPELESS = 100e3

_log = logging.getLogger(__name__)
_worker = threading.local()


@dataclass(frozen=True)
class Job:
    """One recording, the folder for its results, and a truth CSV to put in them. A bad `truth` is only warned of."""

    recording: Path
    folder: Path
    truth: Path | None = None


@dataclass(frozen=True)
class Outcome:
    """How a job went: its error, or the number of scans, of tracks by class, of alerts and of things skipped.

    `verdict` holds the sentences with which the run ends: whatever casts doubt on the whole result, and why.
    """

    error: str = ""
    scans: int = 0
    classes: Counter[str] = field(default_factory=Counter)
    alerts: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    verdict: Sequence[str] = ()


def track_recording(
    job: Job,
    roadmap: Roadmap,
    settings: Settings,
    progress: Progress = lambda share: None,
    *,
    overlap: bool = False,
    workers: Workers = ONE_WORKER,
) -> Outcome:
    """Track one recording, with `overlap` on two cores, or its tiles on `workers`.

    On an error, which is raised, the folder stays as it was.
    """
    counts: Counter[str] = Counter()
    intake = Intake()
    read = Share()
    on_read = read.set if settings.tracker.hindsight else progress
    if max(settings.tracker.tiles) > 1 and not settings.tracker.hindsight:
        raise SettingError("tracker.tiles needs hindsight, which joins the tiles' tracks; add --hindsight")
    with (
        Journal(),
        open_recording(job.recording, roadmap, settings, counts, on_read) as recording,
        ExitStack() as stack,
    ):
        if recording.origin and not len(roadmap):
            roadmap = Roadmap({}, [], origin=recording.origin)
        pipeline: Pipeline | Hindsight
        if settings.tracker.hindsight:
            pipeline = Hindsight(roadmap, settings, progress, read, workers)
        else:
            pipeline = (
                stack.enter_context(closing(Overlap(roadmap, settings))) if overlap else Pipeline(roadmap, settings)
            )
        check = MapCheck(roadmap, settings.radar.ground_height)
        with ResultWriter(job.folder, roadmap, settings, source=job.recording.name) as writer:
            named = (
                (part.vehicle, frame)
                for part in recording.parts
                for frame in pipeline.run(_checked(part.observations, check, intake, job.recording))
            )
            for writer.summary.vehicle, frame in as_a_fleet(named, roadmap, settings, counts):
                writer.write(frame)
            counts.update(pipeline.counts)
            if check.problem():
                raise InputError(f"{job.recording}: {check.problem()}")
            if not writer.scans:
                raise InputError(f"{job.recording} has no scan that can be used; skipped: {dict(counts)}")
            if job.truth:
                _add_truth(job.truth, writer)
            writer.counts.update(counts)
            writer.summary.end_all()
            verdict = intake.verdict(counts, writer.summary.classes_found.total()) + writer.installation.verdict()
            writer.verdict = verdict
    return Outcome("", writer.scans, writer.summary.classes_found, writer.summary.alert_count, +counts, verdict)


def track_recordings(
    jobs: Sequence[Job], settings: Settings, *, processes: int = 0, scheduler: str = ""
) -> Iterator[tuple[Job, Outcome]]:
    """Track recordings in parallel, and yield each as it ends. One that fails does not stop the others."""
    settings, batch = with_absolute_paths(settings), uuid.uuid4().hex
    Pipeline(_shared_roadmap(settings, batch), settings)  # A bad map or rule file is one error, not one a recording.
    placed = [Job(job.recording.absolute(), job.folder.absolute(), job.truth and job.truth.absolute()) for job in jobs]
    attempt = functools.partial(_attempt, settings, batch)
    for index, outcome in parallel_map(attempt, placed, jobs=processes, scheduler=scheduler):
        yield jobs[index], outcome


def with_absolute_paths(settings: Settings) -> Settings:
    """Return settings that name the same map and rule files from any working folder, such as a Dask worker's."""

    def absolute(value: object) -> object:
        if isinstance(value, tuple):
            return [absolute(item) for item in value]
        is_file = isinstance(value, str) and "." in value and os.path.isfile(value)  # noqa: PTH113 (never raises)
        return str(Path(str(value)).absolute()) if is_file else value

    named = ("map.", "grammar.", "tracker.traffic_")
    values = {name: value for name, value in settings.as_values().items() if name.startswith(named)}
    return settings.with_values({name: absolute(value) for name, value in values.items()})


def _attempt(settings: Settings, batch: str, job: Job) -> Outcome:
    try:
        roadmap = _shared_roadmap(settings, batch)
        with Journal(_worker.journal.entries()):
            return track_recording(job, roadmap, settings)
    except CscfgError as error:
        return Outcome(str(error))
    except Exception as error:
        return Outcome(f"{job.recording}: {type(error).__name__}: {error}")


def _shared_roadmap(settings: Settings, batch: str) -> Roadmap:
    """Load the map once for each worker and batch. A cluster outlives a batch, and the file may change meanwhile."""
    if getattr(_worker, "batch", None) != batch:
        with Journal(()) as _worker.journal:
            _worker.roadmap, _worker.batch = load_roadmap(settings.map), batch
    roadmap: Roadmap = _worker.roadmap
    return roadmap


def _checked(observations: Iterable[Observation], check: MapCheck, intake: Intake, path: Path) -> Iterator[Observation]:
    for observation in observations:
        check.add(observation)
        intake.add(observation)
        if check.far_scans >= PATIENCE and check.distance > HOPELESS:
            raise InputError(f"{path}: {check.problem()}")
        yield observation


def _add_truth(path: Path, writer: ResultWriter) -> None:
    first, last = writer.span
    try:
        for time, vehicles, states in read_truth(path):
            if first - 0.01 <= time <= last + 0.01:
                writer.write_truth(time, vehicles, states)
    except InputError as error:
        _log.warning("the results lack some or all of the truth: %s", error)
