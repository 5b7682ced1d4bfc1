import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cscfg_tracker_ros.cli.main import main

GRID = "--map grid:3x3:100"
WALK = "# A walk.\nStart -> any Start [0.5]  # on\n       | any [0.5]\n"


@pytest.fixture
def cscfg(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds walk.cscfg and routes.txt."""
    monkeypatch.chdir(tmp_path)
    Path("walk.cscfg").write_text(WALK)
    Path("routes.txt").write_text("1 2 3 4 8\n1 5 9 13 14\n")
    return lambda command: (main(command.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("text", "status", "facts"),
    [
        (WALK + "Spare -> any", 0, ["Spare (line 4)", "0.5000 through Start; exact", "verdict      consistent"]),
        ("Start -> S\nS -> any S S [0.7] | any [0.3]", 1, ["1.4000 through S; exact", "verdict      inconsistent"]),
        ('Start -> any named("Elm St")', 1, ["no route of this class can end"]),
    ],
)
def test_check_reports_and_fails_by_its_verdict(cscfg, text, status, facts):
    Path("mine.cscfg").write_text(text)
    found, out, _ = cscfg(f"grammar check mine.cscfg {GRID} --hours 0.1 --seconds 600")
    assert (found, [fact for fact in facts if fact not in out]) == (status, [])


def test_samples_repeat_with_their_seed_and_are_classified_and_drawn(cscfg):
    command = "grammar sample asym --map grid:6x6:100 --count 2 --start 25"
    status, out, _ = cscfg(f"{command} --seed 4 --draw new/asym.svg")
    assert (status, [line.split()[0] for line in out.splitlines()]) == (0, ["25", "25"])
    assert cscfg(f"{command} --seed 4")[1] == out != cscfg(f"{command} --seed 5")[1]
    assert f"asym 2: {len(out.splitlines()[1].split()) - 1} roads" in Path("new/asym.svg").read_text()
    Path("routes.txt").write_text(out)
    classes = cscfg("classify routes.txt --map grid:6x6:100 --set grammar.classes=[equal,asym,patrol]")[1]
    assert [json.loads(line)["class"] for line in classes.splitlines()] == ["asym", "asym"]


def test_samples_on_real_streets_can_be_read_back_and_fitted(cscfg, shared):
    pytest.importorskip("osmium.filter", reason="osmium 4 is not installed")
    where = f"--map {shared}/data/maps/krems.osm.gz"
    Path("routes.txt").write_text(cscfg(f"grammar sample asym {where} --count 8")[1])
    status, out, _ = cscfg(f"grammar fit asym routes.txt {where} --out mine.cscfg")
    assert (status, out.splitlines()[0]) == (0, "8 of 8 routes parse.")


def test_fit_writes_the_same_file_with_new_weights_and_may_replace_its_own_output(cscfg):
    for _ in range(2):
        status, out, _ = cscfg(f"grammar fit walk.cscfg routes.txt {GRID} --prior 0 --out new/fitted.cscfg")
        assert status == 0
    note, text = Path("new/fitted.cscfg").read_text().split("\n", 1)
    assert text == WALK.replace("Start [0.5]", "Start [0.75]").replace("[0.5]", "[0.25]")
    assert "2 routes of routes.txt" in note
    before, after = map(float, re.search(r"Log likelihood (\S+) before, (\S+) after", out).groups())
    assert after - before == pytest.approx(1.0465, abs=0.011)  # 6 log(0.75 / 0.5) + 2 log(0.25 / 0.5)


def test_fit_names_the_routes_that_do_not_parse(cscfg, caplog):
    Path("mine.cscfg").write_text("Start -> straight Start | left right")
    Path("routes.txt").write_text("# mine\n1 2 6 7\n\n1 2 3\n5 6 7 3\n")
    assert cscfg(f"grammar fit mine.cscfg routes.txt {GRID} --out new.cscfg")[1].startswith("1 of 3 routes parse.")
    assert caplog.messages == [
        "routes.txt, line 4: it ends before the pattern does",
        "routes.txt, line 5: no rule allows its road 3, 7>3",
    ]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("check walk.cscfg", "--map"),
        (f"check absent.cscfg {GRID}", "no rule file absent.cscfg"),
        (f"check patrl {GRID}", "did you mean 'patrol'"),
        (f"check broken.cscfg {GRID}", "broken.cscfg, line 1: Missing is not defined"),
        (f"sample walk.cscfg {GRID} --count 0", "--count must be at least 1"),
        (f"sample walk.cscfg {GRID} --seed -1", "--seed must be at least 0"),
        (f"sample walk.cscfg {GRID} --start 99", "no vertex '99'"),
        (f"sample walk.cscfg {GRID} --draw routes.txt", "png"),
        (f"sample stuck.cscfg {GRID} --start 16", "can begin at the vertex 16"),
        (f"sample stuck.cscfg {GRID}", "met a dead end"),
        (f"fit walk.cscfg routes.txt {GRID} --out walk.cscfg", "the rule file itself"),
        (f"fit walk.cscfg routes.txt {GRID} --out routes.txt", "was not written by cscfg"),
        (f"fit walk.cscfg routes.txt {GRID} --out old.cscfg --prior nan", "--prior must be at least 0"),
        (f"fit walk.cscfg absent.txt {GRID} --out old.cscfg", "cannot read absent.txt"),
        (f"fit patrol routes.txt {GRID} --out old.cscfg", "no route parses as patrol; routes.txt, line 1"),
        (f"fit patrol routes.txt {GRID} --out laps.cscfg", "cannot have that name"),
        (f"fit fixed.cscfg routes.txt {GRID} --out old.cscfg", "nothing to learn"),
        (f"fit fixed.cscfg routes.txt {GRID} --out far/new.cscfg", "would not find"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(cscfg, tmp_path, command, cause):
    Path("broken.cscfg").write_text("Start -> Missing")
    Path("stuck.cscfg").write_text('Start -> named("Street 1") named("Street 4")')
    Path("fixed.cscfg").write_text("use walk\nStart -> any any any any")
    Path("old.cscfg").write_text("# Written by cscfg_tracker_ros\n" + WALK)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = cscfg(f"grammar {command}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_help_has_an_example_and_loads_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "cscfg_tracker_ros", "grammar", "fit", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "cscfg grammar fit patrol" in result.stdout
    assert "numpy" not in result.stderr
