import json

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings.map import MapSettings

GRID = "grid:2x2:100"


def learn(source, out, *options):
    """Return the learnt chance of going straight across the middle, from west to east."""
    assert main(["learn", str(source), "--map", GRID, "--out", str(out), *options]) == 0
    roadmap = load_roadmap(MapSettings(source=GRID, turns_file=str(out)))
    road, onward = roads_through(roadmap, "456")
    following, ratios = roadmap.turns(road)
    return ratios[following == onward].item()


def test_from_routes(tmp_path):
    (tmp_path / "routes.txt").write_text("4 5 6\n" * 6 + "1 4 5 8\n")
    assert learn(tmp_path / "routes.txt", tmp_path / "turns.yaml") == pytest.approx((6 + 3 / 3.03) / 10, abs=1e-5)


def test_from_results_only_the_junction_turns_of_normal_tracks_count(tmp_path, capsys):
    roadmap = load_roadmap(MapSettings(source=GRID))
    drives = [
        ("normal", "456", "junction"),
        ("normal", "458", "junction"),
        ("normal", "458", "gap"),
        ("patrol", "456", "junction"),
    ]
    tracks = [
        {"id": n, "class": name, "posterior": {}, "route": [], "alerts": []}
        | {"route_roads": roads_through(roadmap, vertices), "route_entries": ["gap", entry]}
        for n, (name, vertices, entry) in enumerate(drives)
    ]
    summary = {"format_version": 1, "classes": [], "map_id": roadmap.fingerprint, "tracks": tracks}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    out = tmp_path / "turns.yaml"
    assert learn(tmp_path, out, "--prior", "0") == pytest.approx(1 / 2, abs=1e-3)
    assert learn(tmp_path, out, "--prior", "0", "--all-classes") == pytest.approx(2 / 3, abs=1e-3)
    before = out.read_text()
    assert main(["learn", str(tmp_path), "--map", "grid:3x3:100", "--out", str(out)]) == 2
    assert "another map" in capsys.readouterr().err
    assert out.read_text() == before
