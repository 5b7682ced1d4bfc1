"""The examples of `cscfg grammar test`: routes and recordings that should, or should not, raise an alert."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cscfg_tracker_ros.analysis.classifying import meta_tracker_for, stored_scans
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.fleet import as_a_fleet
from cscfg_tracker_ros.grammar.authoring.check import Flight
from cscfg_tracker_ros.grammar.authoring.journeys import in_file, labels_of, replay
from cscfg_tracker_ros.grammar.authoring.occasions import Occasion, occasions
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.recordings.formats import open_recording
from cscfg_tracker_ros.records import Alert, Frame, Label, Tracklets
from cscfg_tracker_ros.results.reader import read_summary
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.routes import numbered_routes
from cscfg_tracker_ros.settings import Settings


class Example(NamedTuple):
    """One drive, or several that belong together, after they have been classified."""

    name: str
    should_alert: bool
    scans: list[Tracklets]
    labels: dict[int, Label]
    alerts: list[Alert]


def run_examples(path: Path, kind: TrajectoryClass, settings: Settings, counts: Counter[str]) -> Iterator[Example]:
    """Classify each route of a .txt file, or the vehicles of a recording. Trouble is added to `counts`."""
    return (_routes if path.suffix.lower() == ".txt" else _recorded)(path, kind, settings, counts)


def stored_flight(folder: Path, roadmap: Roadmap, settings: Settings) -> Flight:
    summary = read_summary(folder)
    meta = meta_tracker_for(folder, summary, roadmap, settings)
    return meta, stored_scans(folder, summary, roadmap, settings)


def _routes(path: Path, kind: TrajectoryClass, settings: Settings, counts: Counter[str]) -> Iterator[Example]:
    """A route has no date and no driver, so it is driven when and by whom the rule asks."""
    geography, encoding = kind.grammar.geography, settings.input.encoding
    meta, lines = MetaTracker(geography.roadmap, settings), read_text(path, encoding).split("\n")
    start, cast = occasions(kind.matched)[0] if kind.matched else Occasion()
    for number, roads in numbered_routes(path, geography.roadmap, encoding).items():
        label = comment[1].strip() if (comment := re.search(r"\s#(.*)", lines[number - 1])) else ""
        journeys = in_file(geography, [Traversal(road) for road in roads], kind.vehicles, start, cast)
        scans, labels = list(replay(geography, journeys, run=number)), labels_of(journeys, cast)
        meta.label(labels)
        alerts = [alert for scan in scans for alert in meta.step(scan).alerts]
        yield Example(f"{path.name}:{number} {label}".strip(), _should_alert(label, path.name), scans, labels, alerts)
    counts.update(meta.counts)


def _recorded(path: Path, kind: TrajectoryClass, settings: Settings, counts: Counter[str]) -> Iterator[Example]:
    """For a class of several vehicles the file is one example, unless its vehicles' names say both yes and no."""
    roadmap = kind.grammar.geography.roadmap
    pipeline, vehicles = Pipeline(roadmap, settings), dict[str, list[Frame]]()
    with open_recording(path, roadmap, settings, counts) as recording:
        named = ((part.vehicle, frame) for part in recording.parts for frame in pipeline.run(part.observations))
        for name, frame in as_a_fleet(named, roadmap, settings, counts):
            vehicles.setdefault(name, []).append(frame)
    counts.update(pipeline.counts)
    scans = {name: [frame.base.tracklets for frame in frames] for name, frames in vehicles.items()}
    labels = {t.track: Label(name) for name, own in scans.items() for scan in own for t in scan.tracklets}
    alerts = [alert for frames in vehicles.values() for frame in frames for alert in frame.meta.alerts]
    everyone = [scan for own in scans.values() for scan in own]
    answers = {_should_alert(name, path.name) for name in vehicles}
    if kind.vehicles > 1 and len(answers) == 1:
        yield Example(path.name, answers.pop(), everyone, labels, alerts)
        return
    for name in vehicles:
        own = [alert for alert in alerts if any(labels[track].name == name for track in alert.tracks)]
        told = everyone if kind.vehicles > 1 else scans[name]
        yield Example(name or path.name, _should_alert(name, path.name), told, labels, own)


def _should_alert(*names: str) -> bool:
    """The first word of an example's name decides, or else that of its file. With neither, it should alert."""
    for name in names:
        if answer := re.match(r"(yes|no)(?![a-z])", name.lower()):
            return answer[1] == "yes"
    return True
