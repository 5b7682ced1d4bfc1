import csv
import json

import pytest
from made_frames import frame, write

from cscfg_tracker_ros.cli.main import main

ZONES = {
    "zones.yaml": "map.zones:\n  yard: [-20, -20, 20, 20]\n",
    "zones.geojson": json.dumps(
        {"type": "Feature", "properties": {"name": "yard"}, "geometry": {"type": "Point", "coordinates": [15, 48]}}
    ),
}


@pytest.fixture
def folders(tmp_path):
    for name in ("a", "b"):
        write(tmp_path / name, [frame(0), frame(1)])
    return [str(tmp_path / "a"), str(tmp_path / "b")]


def test_the_table_and_the_json_say_the_same(folders, capsys):
    command = ["ask", "area", *folders, folders[0], "--area", "-20,-20,20,20", "--event", "passed"]
    assert main(command) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [(row["flight"], row["track"], row["street"]) for row in rows] == [(f, "1", "'=1+1") for f in folders]
    assert main([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["columns"] == list(rows[0])
    assert [(row["flight"], row["track"], row["street"]) for row in answer["rows"]] == [(f, 1, "=1+1") for f in folders]


@pytest.mark.parametrize("name", ZONES)
def test_zones_can_be_given_after_the_flight(folders, tmp_path, capsys, name):
    (tmp_path / name).write_text(ZONES[name])
    command = ["ask", "area", *folders, "--area", "yard", "--event", "passed"]
    assert (main(command), main([*command, "--zones", str(tmp_path / name)])) == (2, 0)
    assert len(capsys.readouterr().out.splitlines()) == 3
