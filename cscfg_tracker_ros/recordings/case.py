"""A case folder: simulated detections, their truth, and the map and settings with which to track them."""

import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.recordings.bags.writer import BagWriter
from cscfg_tracker_ros.recordings.detections import DetectionWriter
from cscfg_tracker_ros.recordings.stanag.writer import StanagEncoder
from cscfg_tracker_ros.recordings.truth import TruthWriter
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.sensor import watched_area
from cscfg_tracker_ros.simulation.truth import Truth

FORMAT_VERSION = 1
CASE, DETECTIONS, TRUTH, SETTINGS, BAG = "case.json", "detections.csv", "truth.csv", "settings.yaml", "bag"
DWELLS = "dwells.4607"


def write_case(
    folder: Path, scenario: Scenario, scans: Iterable[tuple[Scan, Truth]], *, bag: bool = False, stanag: bool = False
) -> None:
    """Write the scans of a scenario, as a CSV file or as STANAG 4607.

    An earlier case in the folder is replaced only when all has gone well.
    """
    _check_replaceable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    classes: dict[int, str] = {}
    written, outdated = (DWELLS, DETECTIONS) if stanag else (DETECTIONS, DWELLS)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
        scratch = Path(name)
        with ExitStack() as stack:
            write = stack.enter_context((_dwells if stanag else _detections)(scratch / written, scenario))
            truths = TruthWriter(stack.enter_context((scratch / TRUTH).open("w", encoding="utf-8")))
            recording = stack.enter_context(BagWriter(folder / BAG, scenario.settings.node.frame)) if bag else None
            for number, (scan, truth) in enumerate(scans, 1):
                vehicles = truth.vehicles.tolist()
                classes.update(zip(vehicles, truth.classes, strict=True))
                write(scan)
                truths.write(truth.time, vehicles, truth.states)
                if recording:
                    recording.write_scan(scan, last=number == len(scenario))
                    recording.write_truth(truth.time, vehicles, truth.states, truth.roads.tolist(), truth.classes)
        _describe(scratch, scenario, classes, written)
        for file in (CASE, written, TRUTH, SETTINGS):
            (scratch / file).replace(folder / file)
        (folder / outdated).unlink(missing_ok=True)


def stanag_encoder(scenario: Scenario) -> StanagEncoder:
    """Return what makes the packets of a scenario's radars."""
    if scenario.roadmap.origin is None:
        raise InputError("STANAG 4607 gives latitudes and longitudes, but the map has none; place it with --origin")
    area = watched_area(scenario.town.area, scenario.settings)
    return StanagEncoder(scenario.roadmap, scenario.roadmap.origin, scenario.settings.radar, area)


@contextmanager
def _dwells(path: Path, scenario: Scenario) -> Iterator[Callable[[Scan], None]]:
    encoder = stanag_encoder(scenario)
    with path.open("wb") as stream:
        yield lambda scan: stream.writelines(encoder.packets(scan))


@contextmanager
def _detections(path: Path, scenario: Scenario) -> Iterator[Callable[[Scan], None]]:
    simulator = scenario.settings.simulator
    with path.open("w", encoding="utf-8") as stream:
        yield DetectionWriter(stream, strengths=simulator.cross_sections, sensors=simulator.second_aircraft).write


def _describe(folder: Path, scenario: Scenario, classes: dict[int, str], recording: str) -> None:
    """Write case.json, and the same settings as a file for --config."""
    values = _telling_values(scenario)
    case = {
        "format_version": FORMAT_VERSION,
        "map": values.get("map.source", SETTINGS),
        "set": {name: value for name, value in values.items() if not name.startswith(("simulator.", "map.source"))},
        "classes": [classes.get(number, "") for number in range(max(classes, default=-1) + 1)],
    }
    if recording != DETECTIONS:
        case["input"] = recording
    if origin := scenario.roadmap.origin:
        case["origin"] = f"{origin.latitude_deg},{origin.longitude_deg}"
    (folder / CASE).write_text(json.dumps(case) + "\n", encoding="utf-8")
    lines = [f"{name}: {json.dumps(value, ensure_ascii=False)}\n" for name, value in values.items()]
    (folder / SETTINGS).write_text("".join(lines), encoding="utf-8")


def _telling_values(scenario: Scenario) -> dict[str, object]:
    """Return all that shaped the scans, whatever later releases take as defaults, and what else the user changed."""
    settings, defaults = scenario.settings, Settings().as_values()
    values = settings.as_values()
    for name in ("map.source", "map.terrain", "map.turns_file", "map.zone_files", "grammar.files"):
        value = values.get(name)
        values[name] = tuple(map(_anchored, value)) if isinstance(value, tuple) else _anchored(value)
    shaping = ("radar.", "simulator.")
    return {name: value for name, value in values.items() if name.startswith(shaping) or value != defaults.get(name)}


def _anchored(name: object) -> object:
    """Return the name of a file as an absolute path, so that the case opens from any folder."""
    path = Path(str(name)).expanduser()
    return str(path.resolve()) if path.is_file() else name


def _check_replaceable(folder: Path) -> None:
    case = folder / CASE
    ours = case.is_file() and case.read_bytes().startswith(b'{"format_version"')
    for path in (case, folder / DETECTIONS, folder / DWELLS, folder / TRUTH, folder / SETTINGS):
        if path.exists() and not ours:
            raise InputError(f"{path} is not from an earlier simulation and would be lost; choose another folder")
