"""Seven things that operators asked for, on their drives in Columbus. Four are built-in classes."""

import json
import re
from pathlib import Path

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.roadmap import load

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def cscfg(shared):
    """Run a command on the middle of Columbus, which is read once."""
    where = ["--map", str(shared / "data/maps/columbus.osm.pbf"), "--origin", "39.945,-82.985"]
    where += ["--config", str(HERE / "zones.yaml"), "--set", "map.crop=[-800, -500, 1100, 900]"]
    maps, read = [], load.load_roadmap

    def once(settings):
        maps[:] = maps or [read(settings)]
        return maps[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(load, "load_roadmap", once)
        yield lambda *words: main([*map(str, words), *where])


@pytest.mark.parametrize(
    ("rule", "drives", "examples"),
    [
        (HERE / "recce.cscfg", "recce.csv", 6),
        (HERE / "evade.cscfg", "evade.csv", 5),
        (HERE / "dash.cscfg", "dash.csv", 8),
        (HERE / "bridges.cscfg", "bridges.csv", 5),
        ("uturns", "uturns*.csv", 10),
        ("convoy", "*convoy*.csv", 4),
        ("tail", "*tail*.csv", 4),
    ],
    ids=lambda value: Path(str(value)).stem,
)
def test_a_request_works_on_its_drives(cscfg, shared, capsys, rule, drives, examples):
    target = ["--set", "grammar.constants.tail.target=12"]
    status, out = cscfg("grammar", "test", rule, *(shared / "requests").glob(drives), *target), capsys.readouterr().out
    assert (status, out.splitlines()[-1]) == (0, f"{examples} of {examples} examples are right"), out


def test_the_vehicles_of_a_gps_file_are_tracked_apart_and_alert_together(cscfg, shared, tmp_path):
    drives = shared / "requests/convoy_yes.csv"
    assert cscfg("track", drives, "--out", tmp_path / "out", "--set", "grammar.classes=[normal, convoy]") == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert [(track["vehicle"], track["class"]) for track in summary["tracks"]] == [(name, "convoy") for name in "abc"]
    ((event,),) = (group["events"] for group in summary["pairs"])
    assert (event["rule"], event["tracks"]) == ("convoy", [1, 2, 3])


def test_a_miss_is_told_in_the_rules_own_units(cscfg, shared, tmp_path, capsys):
    lines = (shared / "requests/dash.csv").read_text().splitlines()
    (tmp_path / "slow.csv").write_text("\n".join([lines[0], *(x.replace("no_", "") for x in lines if "no_60" in x)]))
    assert cscfg("grammar", "test", HERE / "dash.cscfg", tmp_path / "slow.csv") == 1
    assert int(re.search(r"speed was (\d+) km/h", capsys.readouterr().out)[1]) == pytest.approx(60, abs=3)


def test_check_finds_a_drive_for_recce_and_says_that_ordinary_traffic_evades(cscfg, capsys):
    assert cscfg("grammar", "check", HERE / "recce.cscfg", "--drives", 1, "--hours", 0, "--seconds", 600) == 0
    assert "1 of 1 sampled drives alert" in capsys.readouterr().out
    cscfg("grammar", "check", HERE / "evade.cscfg", "--drives", 1, "--hours", 4, "--seconds", 600)
    assert "ordinary traffic meets it too" in capsys.readouterr().out
