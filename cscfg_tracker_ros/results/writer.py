"""Writes a result folder from the trackers' frames, whether these come from the pipeline or from the nodes."""

import functools
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import TracebackType

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.text import as_cell
from cscfg_tracker_ros.installation.findings import as_parameters, is_known
from cscfg_tracker_ros.installation.outcome import Outcome
from cscfg_tracker_ros.records import OFF_MAP, Frame
from cscfg_tracker_ros.results.folder import (
    COVARIANCES,
    FORMAT_VERSION,
    INSTALLATION,
    MARK,
    SCENE,
    SUMMARY,
    TRACKS,
    staged,
)
from cscfg_tracker_ros.results.scene import Scene
from cscfg_tracker_ros.results.summary import Summary
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_LONGEST_SETTING = 2000


class ResultWriter:
    """Streams frames to disk. The folder changes only when the `with` block ends without an error.

        with ResultWriter(folder, roadmap, settings) as writer:
            for frame in pipeline.run(scans):
                writer.write(frame)
            writer.counts.update(pipeline.counts)

    `source` names the recording in the summary, and `counts` holds what was skipped or dropped.
    `scans` and `span` are the number of scans written, and their earliest and latest time.
    """

    def __init__(self, folder: Path | str, roadmap: Roadmap, settings: Settings, *, source: str = "") -> None:
        self.counts: Counter[str] = Counter()
        self.scans = 0
        self.span = (np.inf, -np.inf)
        self._folder, self._roadmap, self._settings, self._source = Path(folder), roadmap, settings, source
        self._classes = settings.grammar.classes
        self._road_cells = functools.cache(self._cells_of_road)
        self.installation = Outcome(has_roads=len(roadmap) > 0)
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
        states = np.array([estimate.state for estimate in frame.base.estimates]).reshape(-1, 4)
        if len(states):
            self._write_rows(frame, states)
        self.summary.add(frame)
        self.installation.add(frame.base)
        self._scene.add(frame, states[:, :2])

    def write_truth(self, time: float, vehicles: Sequence[int | str], states: Floats) -> None:
        """Add the true x, y, vx, vy (n, 4) of vehicles, for the report to show. Times may come in any order."""
        self._scene.add_truth(time, vehicles, states)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with staged(self._folder) as scratch, ExitStack() as files:
            self._tracks, scene, summary = (
                files.enter_context((scratch / name).open("w", encoding="utf-8", errors="replace", newline=""))
                for name in (TRACKS, SCENE, SUMMARY)
            )
            spool = files.enter_context(tempfile.TemporaryFile(dir=scratch))
            self.summary = Summary(self._roadmap, self._classes, spool)
            self._scene = Scene(scene, self._roadmap, self._settings.radar.ground_height)
            self._write_header()
            yield
            self._scene.finish()
            self.summary.write(summary, self._facts())
            if (findings := self.installation.findings) and is_known(findings):
                (scratch / INSTALLATION).write_text(as_parameters(findings), encoding="utf-8")

    def _write_header(self) -> None:
        place = ["latitude", "longitude"] if self._roadmap.origin else []
        names = [as_cell(f"p_{name}") for name in self._classes] + [*COVARIANCES, *place, "street"]
        self._tracks.write(",".join(["time,track,x,y,vx,vy,road", *names]) + "\n")
        numbers = ",%.6g" * len(self._classes) + ",%.5g" * len(COVARIANCES) + ",%.7f" * len(place)
        self._row = "%s,%d,%.3f,%.3f,%.3f,%.3f,%s" + numbers + ",%s\n"

    def _write_rows(self, frame: Frame, states: Floats) -> None:
        estimates, origin = frame.base.estimates, self._roadmap.origin
        extras = np.array([estimate.covariance for estimate in estimates]).reshape(-1, 16)[:, [*COVARIANCES.values()]]
        if origin:
            extras = np.hstack([extras, origin.to_geodetic(states[:, :2])])
        posteriors = {posterior.tracks: posterior.probabilities for posterior in frame.meta.posteriors}
        time = repr(round(float(frame.time), 6))
        for estimate, state, extra in zip(estimates, states.tolist(), extras.tolist(), strict=True):
            posterior = posteriors.get((estimate.track,)) or self.summary.probabilities(estimate.track)
            chances = [posterior.get(name, 0.0) for name in self._classes]
            label, street = self._road_cells(estimate.road)
            self._tracks.write(self._row % (time, estimate.track, *state, label, *chances, *extra, street))

    def _cells_of_road(self, road: int) -> tuple[str, str]:
        if road == OFF_MAP:
            return "", ""
        return as_cell(self._roadmap.label(road)), as_cell(self._roadmap.roads[road].name)

    def _facts(self) -> dict[str, object]:
        origin, defaults = self._roadmap.origin, Settings().as_values()
        changed = {name: value for name, value in self._settings.as_values().items() if value != defaults.get(name)}
        # An inline map is too long to repeat here, and `map_id` stands for it.
        changed = {name: value for name, value in changed.items() if len(str(value)) <= _LONGEST_SETTING}
        return {
            "format_version": FORMAT_VERSION,
            "generator": MARK,
            "source": self._source,
            "map_id": self._roadmap.fingerprint,
            "origin": origin and [origin.latitude_deg, origin.longitude_deg],
            "classes": self._classes,
            "scans": self.scans,
            "counts": dict(sorted((+self.counts).items())),
            "settings": changed,
            "installation": self.installation.findings,
        }
