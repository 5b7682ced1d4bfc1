import fcntl
import json
import os
import shutil

import pytest
from made_flights import tracking_of

from cscfg_tracker_ros.analysis.corrections import correct, corrections_of, undo
from cscfg_tracker_ros.analysis.flight import read_flight
from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.reader import read_summary

DRIVES = [
    # Two come from the west and the south, drive on side by side, and part to the north and the east.
    [(0, 0, 100), (10, 100, 100), (30, 300, 100), (45, 300, 250)],
    [(2, 100, 20), (10, 100, 100), (30, 300, 100), (45, 450, 100)],
    # One leaves the depot, and is lost. A minute later, one that is far away reaches the port.
    [(4, 0, 500), (19, 150, 500)],
    [(70, 600, 600), (85, 600, 450)],
]
ZONES = "map.zones={depot: [50, 500, 20], port: [600, 500, 20]}"
RULE = 'language 2\nStart -> enters(zone("depot")) any* enters(zone("port"))\n'
JOIN = {"correction": "join", "track": 3, "to": 4}


@pytest.fixture(scope="module")
def tracked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked")
    (folder / "haul.cscfg").write_text(RULE)
    rules = ["--set", ZONES, "--set", f"grammar.files={folder}/haul.cscfg", "--set", "grammar.classes=[normal, haul]"]
    command = [*tracking_of(folder, DRIVES), *rules]
    assert main([*command, "--out", str(folder / "out")]) == 0
    return folder / "out", command


@pytest.fixture
def folder(tracked, tmp_path):
    return shutil.copytree(tracked[0], tmp_path / "out")


def files(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def settle(folder, *, swapped):
    encounter = next(each for each in read_flight(folder).encounters(1) if each["other"] == 2)
    return {"correction": "settle", "encounter": encounter["id"], "swapped": swapped}


def heads_north(folder):
    """Tell whether track 1 ends in the north, and give the probability that its vehicle does."""
    flight = read_flight(folder)
    north = [place for place in flight.destinations(1) if 200 < place["y"] < 300]
    return 200 < flight.motions[1].positions[-1, 1] < 300, sum(place["probability"] for place in north)


@pytest.mark.parametrize("swapped", [True, False])
def test_a_settled_encounter_decides_where_the_vehicle_went(folder, swapped):
    was_north, chance = heads_north(folder)
    assert chance > 0.02
    correct(folder, settle(folder, swapped=swapped))
    is_north, chance = heads_north(folder)
    assert is_north == (was_north != swapped)
    assert is_north or chance < 0.01
    assert 2 not in [encounter["other"] for encounter in read_flight(folder).encounters(1)]


def test_classes_alerts_and_origins_follow_a_join(folder, capsys):
    first = files(folder)
    assert [track["class"] for track in read_summary(folder)["tracks"]] == ["normal"] * 4
    assert main(["correct", str(folder), "--join", "4", "3", "--note", "<its plate>"]) == 0
    assert "track 3 was normal, and is now haul" in capsys.readouterr().out
    summary = read_summary(folder)
    assert [track["id"] for track in summary["tracks"]] == [1, 2, 3]
    (alert,) = summary["tracks"][2]["alerts"]
    assert (alert["origins"][0]["x"], alert["origins"][0]["y"]) == pytest.approx((0, 500), abs=40)
    assert files(folder / "uncorrected") == {name: first[name] for name in first if name != "installation.yaml"}
    for name in ("scans", "source", "settings", "installation"):
        assert summary[name] == json.loads(first["summary.json"])[name]
    assert main(["correct", str(folder)]) == main(["classify", str(folder)]) == 0
    listed, *classified = capsys.readouterr().out.splitlines()
    assert "went on as track 4" in listed and listed.endswith("(<its plate>)")
    assert json.loads(classified[2])["class"] == "haul"


def test_undoing_gives_back_each_earlier_state_to_the_byte(folder):
    states, swap = [files(folder)], settle(folder, swapped=True)
    correct(folder, JOIN)
    states.append(files(folder))
    correct(folder, swap)
    assert [each["correction"] for each in corrections_of(folder)] == ["join", "settle"]
    for state in reversed(states):
        assert files(folder) != state
        undo(folder)
        assert files(folder) == state
    with pytest.raises(InputError, match="no correction to undo"):
        undo(folder)


def test_a_mark_follows_its_vehicle(folder):
    marks = {"1": {"track": 4, "name": "lorry", "kind": "interest"}}
    (folder / "summary.json").write_text(json.dumps(read_summary(folder) | {"marks": marks}))
    correct(folder, JOIN)
    assert read_flight(folder).find("lorry") == [3]


def test_a_new_run_replaces_the_corrections_too(folder, tracked):
    correct(folder, JOIN)
    assert main([*tracked[1], "--out", str(folder)]) == 0
    assert files(folder) == files(tracked[0])


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({}, "`settle`"),
        ({"correction": "settle", "encounter": 1, "swapped": "no"}, "`settle`"),
        ({"correction": "settle", "encounter": 9999, "swapped": True}, "no encounter 9999"),
        (JOIN | {"to": 1}, "are two vehicles"),
        (JOIN | {"to": 3}, "itself"),
        (JOIN | {"to": 0}, "no track 0"),
        (JOIN | {"to": [4]}, "whole number"),
        (JOIN | {"note": "x" * 2001}, "2,000 characters"),
    ],
)
def test_a_bad_correction_changes_nothing(folder, tracked, request_, cause):
    with pytest.raises(InputError, match=cause):
        correct(folder, request_)
    assert files(folder) == files(tracked[0])


def test_a_folder_that_cannot_be_corrected_says_why(folder):
    def refused(cause):
        before = files(folder)
        with pytest.raises(InputError, match=cause):
            correct(folder, JOIN)
        assert files(folder) == before

    handle = os.open(folder, os.O_RDONLY)
    fcntl.flock(handle, fcntl.LOCK_EX)
    refused("under way")
    os.close(handle)
    (folder / "uncorrected").mkdir()
    refused("in the way")
    (folder / "segments.jsonl").unlink()
    refused("no segments.jsonl")
    (folder / "summary.json").write_text(json.dumps(read_summary(folder) | {"finished": False}))
    refused("unfinished")
