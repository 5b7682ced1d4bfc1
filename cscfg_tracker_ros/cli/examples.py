"""The examples of `cscfg grammar test`: routes and recordings that should, or should not, raise an alert."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.grammar.authoring.journeys import Journey, replay
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.recordings.formats import open_recording
from cscfg_tracker_ros.records import Alert, Tracklets
from cscfg_tracker_ros.roadmap.routes import numbered_routes
from cscfg_tracker_ros.settings import Settings


class Example(NamedTuple):
    """One drive after it has been classified."""

    name: str
    should_alert: bool
    scans: list[Tracklets]
    alerts: list[Alert]


def run_examples(path: Path, geography: Geography, settings: Settings, counts: Counter[str]) -> Iterator[Example]:
    """Classify each route of a .txt file, or each vehicle of a recording. Trouble is added to `counts`."""
    roadmap = geography.roadmap
    if path.suffix.lower() == ".txt":
        meta, lines = MetaTracker(roadmap, settings), read_text(path, settings.input.encoding).split("\n")
        for number, roads in numbered_routes(path, roadmap, settings.input.encoding).items():
            label = comment[1].strip() if (comment := re.search(r"\s#(.*)", lines[number - 1])) else ""
            scans = list(replay(geography, [Journey(geography, [Traversal(road) for road in roads])]))
            alerts = [alert for scan in scans for alert in meta.step(scan).alerts]
            yield Example(f"{path.name}:{number} {label}".strip(), _should_alert(label, path), scans, alerts)
        counts.update(meta.counts)
        return
    pipeline = Pipeline(roadmap, settings)
    with open_recording(path, roadmap, settings, counts) as recording:
        for part in recording.parts:
            frames = list(pipeline.run(part.observations))
            scans, alerts = [f.base.tracklets for f in frames], [alert for f in frames for alert in f.meta.alerts]
            yield Example(part.vehicle or path.name, _should_alert(part.vehicle, path), scans, alerts)
    counts.update(pipeline.counts)


def _should_alert(label: str, path: Path) -> bool:
    """The first word of an example's name decides, or else that of its file. With neither, it should alert."""
    for name in (label, path.name):
        if answer := re.match(r"(yes|no)(?![a-z])", name.lower()):
            return answer[1] == "yes"
    return True
