"""What was written for release 762616e still runs, and what it stored still opens.

The folder 762616e holds that release's own files, which must never be edited. Its results and its bag are larger, and
come from the test data.
"""

import ast
import csv
import functools
import importlib.util
import inspect
import json
import operator
import re
import runpy
import shutil
import symtable
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros import api
from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.recordings.result_reader import read_results
from cscfg_tracker_ros.settings import find_declaration
from cscfg_tracker_ros.settings.files import read_values

RELEASE = Path(__file__).parent / "762616e"
ROOT = Path(__file__).parents[2]
GRID = ("--map", "grid:6x6:100")

SIGNATURES = {
    "Pipeline": "roadmap settings",
    "Classifier": "roadmap settings",
    "Classifier.classify": "self roads ended",
    "Scenario": "roadmap settings",
    "roads_through": "roadmap vertex_ids",
    "read_summary": "folder",
    "Scan": "time phase_centre detections sigmas covered ground_height",
    "PhaseCentre": "position velocity",
    "Fixes": "time positions sigma",
}
FRAME_MEMBERS = {
    "base.estimates": "track state covariance road",
    "meta.posteriors": "tracks probabilities ended explanation.text explanation.blocks explanation.expected_roads",
}
OTHER_NAMES = (
    "OFF_MAP Alert Estimate Explanation Frame Posterior Roadmap CscfgError InputError SettingError "
    "MissingDependencyError Pipeline.step Pipeline.finish Pipeline.counts "
    "Roadmap.line Roadmap.label Roadmap.fingerprint"
)


def files(pattern):
    return pytest.mark.parametrize("path", sorted(RELEASE.glob(pattern)), ids=lambda path: path.name)


def cscfg(*words):
    assert main([str(word) for word in words]) == 0


def load(**values):
    return api.load_roadmap(api.Settings().with_values({"map": values}).map)


def rows_of(folder):
    return list(csv.DictReader((folder / "tracks.csv").read_text(encoding="utf-8").splitlines()))


@pytest.fixture
def stored(shared):
    return shared / "released/762616e"


@files("msg/*.msg")
def test_a_message_has_the_same_fields(path):
    def fields(file):
        return [words for line in file.read_text().splitlines() if (words := line.partition("#")[0].split())]

    assert fields(ROOT / "msg" / path.name) == fields(path)


@pytest.mark.parametrize("line", (RELEASE / "flags.txt").read_text().splitlines(), ids=lambda line: line.split(":")[0])
def test_a_command_has_its_flags(line, capsys):
    command, flags = line.split(":")
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert set(flags.split()) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))


def test_every_setting_is_still_declared():
    for name in (RELEASE / "settings.txt").read_text().split():
        assert name.removesuffix(".NAME") == find_declaration(name)[0].name


@files("config/**/*.yaml")
def test_a_settings_file_is_taken_whole(path):
    values = read_values(path)
    taken = api.Settings().with_values(values).as_values()
    assert values
    for name in values.keys() & taken.keys():
        assert np.ravel(taken[name]).tolist() == np.ravel(values[name]).tolist()


def test_the_program_finds_its_classes(capsys):
    runpy.run_path(str(RELEASE / "program.py"))
    *alerts, route_class = capsys.readouterr().out.splitlines()
    assert "track 1: patrol" in alerts[-1]
    assert route_class == "asym"


def test_the_api_has_its_names_and_arguments():
    operator.attrgetter(*OTHER_NAMES.split())(api)
    for name, arguments in SIGNATURES.items():
        signature = inspect.signature(operator.attrgetter(name)(api))
        assert list(signature.parameters)[: len(arguments.split())] == arguments.split()
        signature.bind(**dict.fromkeys(arguments.split()))


def test_a_frame_has_its_members():
    pipeline = api.Pipeline(load(source="grid:2x2:100"), api.Settings())
    frames = [f for t in range(8) for f in pipeline.step(api.Fixes(t, np.array([[10.0 + 10 * t, 100]]), 3.0))]
    for group, members in FRAME_MEMBERS.items():
        (item,) = operator.attrgetter(group)(frames[-1])
        operator.attrgetter(*members.split())(item)
    np.testing.assert_allclose(frames[-1].base.estimates[0].state, [80, 100, 10, 0], atol=3)
    assert (frames[-1].time, len(frames[-1].meta.alerts)) == (7, 0)


@files("launch/*.py")
def test_a_launch_file_finds_what_it_imports(path):
    """The modules are read, and not imported, so that this also runs where ROS's launch is not installed."""
    tree = ast.walk(ast.parse(path.read_text()))
    ours = [node for node in tree if isinstance(node, ast.ImportFrom) and node.module.startswith("cscfg_tracker_ros")]
    assert ours
    for node in ours:
        source = Path(importlib.util.find_spec(node.module).origin).read_text()
        assert {alias.name for alias in node.names} <= set(symtable.symtable(source, "", "exec").get_identifiers())


@files("launch/*.py")
def test_a_launch_file_has_its_arguments(path):
    pytest.importorskip("launch_ros")
    old, new = (
        runpy.run_path(str(file))["generate_launch_description"]() for file in (path, ROOT / "launch" / path.name)
    )
    old, new = ({argument.name for argument in description.get_launch_arguments()} for description in (old, new))
    assert {"map", "origin", "params_file"} <= old <= new


def test_the_saved_map_has_the_same_roads():
    roadmap = load(source=str(RELEASE / "map.yaml"))
    assert (len(roadmap), roadmap.fingerprint, str(roadmap.origin)) == (57, "d1ac9e8dee9fa217", "37.812,-122.3")
    assert roadmap.roads[0].name == "Goss Street"


def test_turn_ratios_are_read_and_learnt_as_they_were(tmp_path):
    cscfg("learn", RELEASE / "routes.txt", *GRID, "--out", tmp_path / "turns.yaml")
    old, new = (load(source=GRID[1], turns_file=str(folder / "turns.yaml")) for folder in (RELEASE, tmp_path))
    road, onward = api.roads_through(old, ["8", "9", "10"])
    assert dict(zip(*old.turns(road), strict=True))[onward] == pytest.approx(0.497525)
    np.testing.assert_allclose(new.next_ratios, old.next_ratios)


@functools.cache
def grid():
    return load(
        source=GRID[1], zones={f"{kind}{n}": [100 * n, 300, 30] for n in (1, 3, 5) for kind in ("checkpoint", "site")}
    )


@pytest.mark.parametrize(
    ("name", "route"),
    [
        ("pacing", "8 9 10 9 8 9 10 9"),
        ("config/grammars/asym", "1 8 9 2 1 2 3 10 11 4 3 10 11 4 3"),
        ("config/grammars/patrol", "37 44 45 38 37 38 39 46 47 40 39 46 47 40 39 38 37 44 45 38 37"),
    ],
)
def test_a_rule_file_finds_its_pattern(name, route):
    path = RELEASE / f"{name}.cscfg"
    settings = api.Settings().with_values({"grammar.files": [str(path)], "grammar.classes": ["normal", path.stem]})
    assert api.Classifier(grid(), settings).classify(api.roads_through(grid(), route.split()))[path.stem] > 0.5


@files("config/grammars/*.cscfg")
def test_a_rule_file_still_compiles(path):
    classes = list(dict.fromkeys(["normal", path.stem]))
    settings = api.Settings().with_values({"grammar.files": [str(path)], "grammar.classes": classes})
    frames = list(api.Pipeline(grid(), settings).run(api.Fixes(t, np.array([[10.0 * t, 100]]), 3) for t in range(6)))
    assert sum(frames[-1].meta.posteriors[0].probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize("name", ["demo", "krems"])
def test_a_result_folder_opens_whole_and_is_reported(stored, tmp_path, name):
    for file in ("tracks.csv", "summary.json", "scene.jsonl"):
        shutil.copyfile(stored / name / file, tmp_path / file)
    results, summary = read_results(tmp_path), json.loads((tmp_path / "summary.json").read_text())
    assert results.summary == api.read_summary(tmp_path) == summary
    assert results.tracks["x"].tolist() == [float(row["x"]) for row in rows_of(tmp_path)]
    assert len(results.scans) == summary["scans"]
    cscfg("report", tmp_path)
    features = json.loads((tmp_path / "tracks.geojson").read_text())["features"]
    drawn = [f["properties"]["class"] for f in features if f["properties"]["kind"] == "track"]
    assert drawn == [track["class"] for track in summary["tracks"]]


@pytest.mark.parametrize("changed", [[], ["--set", "map.crop=[-900, -900, 900, 900]"]])
def test_turn_ratios_are_learnt_from_a_result_also_on_a_changed_map(shared, stored, tmp_path, changed):
    town = "--map", shared / "data/maps/krems.osm.gz", "--origin", "48.409,15.604"
    cscfg("learn", stored / "krems", *town, *changed, "--prior", 0, "--out", tmp_path / "turns.yaml")
    assert "271438768 273131123 1210555853 1" in read_values(tmp_path / "turns.yaml")["map.turns"]


def test_a_town_keeps_its_id(shared, stored):
    roadmap = load(source=str(shared / "data/maps/krems.osm.gz"), origin=[48.409, 15.604])
    assert roadmap.fingerprint == api.read_summary(stored / "krems")["map_id"]


def test_the_bag_gives_the_same_result_in_the_same_format(stored, tmp_path):
    cscfg("track", stored / "demo/bag", *GRID, "--out", tmp_path)
    old, new = api.read_summary(stored / "demo"), api.read_summary(tmp_path)
    (was,), (track,) = old["tracks"], new["tracks"]
    assert [new[key] for key in ("format_version", "map_id", "scans")] == [1, old["map_id"], old["scans"]]
    assert (track["class"], track["route"][1:-1]) == (was["class"], was["route"][1:-1])
    assert old.keys() <= new.keys() and was.keys() <= track.keys()
    assert was["alerts"][0].keys() <= track["alerts"][0].keys()
    columns = list(rows_of(stored / "demo")[0])
    assert list(rows_of(tmp_path)[0])[: len(columns)] == columns
