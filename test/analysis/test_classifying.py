import json
import shutil

import pytest
from made_flights import tracking_of

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.results.reader import read_summary

RULES = {
    "halt": "language 2\nStart -> {longest_stop > 20 s}\n",
    "gate": 'language 2\nStart -> enters(zone("gate"))\n',
}
CLASSES = [
    "--set",
    "grammar.classes=[normal, patrol, halt, gate, meet_and_part]",
    "--set",
    "map.zones.gate=[200, 0, 30]",
]
WAYPOINTS = {  # Time, x and y. The two stand together for 80 s, and then part.
    "van": [(0, 0, 0), (35, 350, 0), (115, 350, 0), (130, 500, 0), (150, 500, 200)],
    "car": [(10, 600, 0), (34, 360, 0), (114, 360, 0), (120, 300, 0), (150, 300, 300)],
}


@pytest.fixture(scope="module")
def flights(tmp_path_factory):
    """One recording, tracked with the usual classes into `stored`, and with new rules into `again`."""
    folder = tmp_path_factory.mktemp("flights")
    for name, text in RULES.items():
        (folder / f"{name}.cscfg").write_text(text)
    rules = [*CLASSES, "--set", f"grammar.files=[{folder}/halt.cscfg, {folder}/gate.cscfg]"]
    track = [*tracking_of(folder, WAYPOINTS.values()), "--set", "tracker.feedback=false"]
    for name, options in (("stored", []), ("again", rules)):
        assert main([*track, *options, "--out", str(folder / name)]) == 0
    return folder / "stored", rules, read_summary(folder / "again")


@pytest.fixture
def classify(capsys):
    def run(folder, *options):
        capsys.readouterr()
        assert main(["classify", str(folder), *options]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def alerts(tracks):
    stories = [story for track in tracks for story in (track, *track.get("pairs", ()))]
    return sorted({(a["class"], *a["tracks"], a["time"]) for story in stories for a in story["alerts"]})


def test_new_rules_give_just_what_tracking_again_does(flights, classify):
    stored, rules, expected = flights
    found = classify(stored, *rules)
    for ours, theirs in zip(found, expected["tracks"], strict=True):
        assert ours["track"] == theirs["id"]
        assert [ours[name] for name in ("class", "posterior", "explanation", "start", "end")] == [
            theirs[name] for name in ("class", "posterior", "explanation", "start", "end")
        ]
    assert alerts(found) == alerts([*expected["tracks"], *expected["pairs"]])
    assert {name for name, *_ in alerts(found)} == {"halt", "gate", "meet_and_part"}


def test_a_folder_with_no_tracklets_gives_the_same_alerts_and_says_what_it_lacks(flights, classify, tmp_path, caplog):
    stored, rules, expected = flights
    shutil.copytree(stored, tmp_path / "old", ignore=shutil.ignore_patterns("tracklets.bin", "segments.jsonl"))
    found = alerts(classify(tmp_path / "old", *rules))
    for ours, theirs in zip(found, alerts([*expected["tracks"], *expected["pairs"]]), strict=True):
        assert ours[:-1] == theirs[:-1] and ours[-1] == pytest.approx(theirs[-1], abs=5)
    assert "Missing are its other routes" in caplog.text


def test_a_flight_that_was_cut_short_is_classified_as_far_as_it_goes(flights, classify, tmp_path, caplog, capsys):
    stored, rules, _ = flights
    cut = shutil.copytree(stored, tmp_path / "cut")
    (cut / "tracklets.bin").write_bytes((stored / "tracklets.bin").read_bytes()[:-100])
    assert main(["classify", str(cut)]) == 2
    assert "tracklets.bin is damaged" in capsys.readouterr().err
    (cut / "summary.json").write_text(json.dumps(read_summary(stored) | {"finished": False}))
    assert {name for name, *_ in alerts(classify(cut, *rules))} == {"halt", "gate"}
    assert "is unfinished" in caplog.text


@pytest.mark.parametrize("release", ["762616e", "eea392d"])
def test_a_released_folder_keeps_its_class(shared, classify, release):
    (track,) = classify(shared / "released" / release / "demo")
    assert (track["class"], [alert["class"] for alert in track["alerts"]]) == ("patrol", ["patrol"])


def test_another_map_is_refused(flights, capsys):
    assert main(["classify", str(flights[0]), "--map", "grid:5x5:70"]) == 2
    assert "tracked on another map" in capsys.readouterr().err
