"""Writes a result folder from the trackers' frames, whether these come from the pipeline or from the nodes."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import TracebackType

import numpy as np

from cscfg_tracker_ros.calibration.assessment import Assessment
from cscfg_tracker_ros.calibration.findings import as_parameters, is_known
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.records import Frame
from cscfg_tracker_ros.results.folder import FORMAT_VERSION, INSTALLATION, MARK, SCENE, SUMMARY, TRACKS, staged
from cscfg_tracker_ros.results.scene import Scene
from cscfg_tracker_ros.results.summary import SummaryWriter
from cscfg_tracker_ros.results.tracks import TrackTable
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
        self.installation = Assessment(has_roads=len(roadmap) > 0)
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
        self._tracks.add(frame.time, estimates, [posteriors.get((e.track,)) or newest(e.track) for e in estimates])
        self.summary.add(frame)
        self.installation.add(frame.base)
        self._scene.add(frame)

    def write_truth(self, time: float, vehicles: Sequence[int | str], states: Floats) -> None:
        """Add the true x, y, vx, vy (n, 4) of vehicles, for the report to show. Times may come in any order."""
        self._scene.add_truth(time, vehicles, states)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with staged(self._folder) as scratch, ExitStack() as files:
            tracks, scene, summary = (
                files.enter_context((scratch / name).open("w", encoding="utf-8", errors="replace", newline=""))
                for name in (TRACKS, SCENE, SUMMARY)
            )
            spool = files.enter_context(tempfile.TemporaryFile(dir=scratch))
            self.summary = SummaryWriter(self._roadmap, self._classes, spool)
            self._scene = Scene(scene, self._roadmap, self._settings.radar.ground_height)
            self._tracks = TrackTable(tracks, self._roadmap, self._classes)
            yield
            self._tracks.flush()
            self._scene.finish(self._tracks.box)
            self.summary.write(summary, self._facts())
            if (findings := self.installation.findings) and is_known(findings):
                (scratch / INSTALLATION).write_text(as_parameters(findings), encoding="utf-8")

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
