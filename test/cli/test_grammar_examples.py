"""`cscfg grammar test` and `check` on rules of language 2, beginning with the commands of docs/write-a-pattern.md."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from cscfg_tracker_ros.cli.main import main

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "write-a-pattern.md").read_text()
BRIEFLY = "--drives 2 --hours 0.2 --seconds 600"


@pytest.fixture
def cscfg(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds the page's files."""
    monkeypatch.chdir(tmp_path)
    files = re.findall(r"`(\w+\.cscfg)`:\n\n```cscfg\n(.*?)```", PAGE, re.DOTALL)
    files += re.findall(r"cat > (\S+) <<'END'\n(.*?)END", PAGE, re.DOTALL)
    for name, text in [*files, *(found[::-1] for found in re.findall(r"echo '(.*)' > (\S+)", PAGE))]:
        Path(name).write_text(text)
    return lambda command: (main(shlex.split(command)), " ".join(capsys.readouterr().out.split()))


def documented(start):
    return re.search(rf"(?m)^cscfg ({start}.*)", PAGE)[1]


def test_a_miss_is_explained_as_the_page_shows(cscfg):
    shown = " ".join(re.search(r"```\n(ok .*?)```", PAGE, re.DOTALL)[1].split())
    assert cscfg(documented("grammar test pacing")) == (1, shown)


def test_check_finds_drives_with_stops_at_night(cscfg):
    status, out = cscfg(f"{documented('grammar check getaway')} {BRIEFLY}")
    assert (status, "2 of 2 sampled drives alert" in out, "per vehicle-hour: 0 in 0.2 hours" in out) == (0, True, True)


def test_a_named_vehicle_is_followed_as_the_page_shows(cscfg):
    subprocess.run(re.search(r"(?m)^awk .*", PAGE)[0], shell=True, check=True)
    status, out = cscfg(documented("grammar test shadow"))
    assert (status, out.partition(". Done")[0].split()) == (0, re.search(r"(ok +yes.csv.*)\. Done", PAGE)[1].split())


def test_a_pairs_near_miss_is_tried_and_explained(cscfg):
    rows = [f"{t + late},{name},{10 * t},0" for t in range(31) for name, late in (("courier", 0), ("van", 8))]
    Path("short.csv").write_text("\n".join(["time,vehicle,x,y", *rows]))
    status, out = cscfg("grammar test shadow.cscfg short.csv --map grid:6x6:100")
    assert (status, "for van with courier" in out, "`lasting 500 m` (line 5) had only reached" in out) == (
        1,
        True,
        True,
    )


def test_a_remembered_route_is_followed_back(cscfg):
    rules = re.search(r"```\n(Start -> \(leaves.*?)```", (DOCS / "rule-files.md").read_text(), re.DOTALL)[1]
    Path("errand.cscfg").write_text(f"language 2\n{rules}")
    Path("errand.txt").write_text("1 2 3 4 11 18 11 4 3 2 1\n1 2 3 4 11 18 17 10 3 2 1 # no\n1 2 3 2 1 # no")
    status, out = cscfg("grammar test errand.cscfg errand.txt --map grid:6x6:100 --set map.zones.depot=[0,0,30]")
    assert (status, out.endswith("3 of 3 examples are right")) == (0, True)


def test_a_stored_flight_is_tested_and_gives_the_rate_of_false_alerts(cscfg):
    Path("drive.csv").write_text("\n".join(["time,x,y", *(f"{t},{10 * t},0" for t in range(37))]))
    assert cscfg("track drive.csv --map grid:6x6:100 --out flight")[0] == 0
    zone = "--set map.zones.closed=[250,0,20]"
    status, out = cscfg(f"grammar test closed_zone flight {zone}")
    assert (status, "track 1: closed_zone: entered closed" in out, "flight: 1 alert" in out) == (0, True, True)
    rate = re.search(r"ordinary (\S+) false alerts", cscfg(f"grammar check closed_zone flight {zone} --drives 1")[1])
    assert float(rate[1]) == pytest.approx(100, rel=0.15)


def test_check_drives_a_group_in_file(cscfg):
    status, out = cscfg(f"grammar check convoy --map grid:6x6:100 {BRIEFLY}")
    assert (status, "2 of 2 sampled drives alert" in out, "per vehicle-hour" in out) == (0, True, True)


def test_a_stop_is_measured_whole_and_a_miss_shows_the_nearest_value(cscfg):
    def fixes(name, *stops):
        places = [x for x in range(0, 400, 10) for _ in range(dict(stops).get(x, 1))]
        return [f"{name},{time},{x},0" for time, x in enumerate(places) if time % 2 == 0]

    rows = ["vehicle,time,x,y", *fixes("at a junction", (200, 80)), *fixes("twice", (230, 45), (250, 45))]
    Path("stops.csv").write_text("\n".join(rows))
    Path("stop.cscfg").write_text("language 2\nStart -> {longest_stop > 1 min}")
    out = cscfg("grammar test stop.cscfg stops.csv --map grid:6x6:100")[1]
    assert "ok at a junction" in out
    assert 30 <= 60 * float(re.search(r"MISSED twice: .* nearest fit, longest_stop was (\S+) min", out)[1]) <= 45


def test_check_keeps_a_stop_inside_a_small_zone(cscfg):
    Path("stop.cscfg").write_text('language 2\nStart -> {inside("site") and stopped > 1 min}')
    out = cscfg("grammar check stop.cscfg --map grid:2x2:100 --set map.zones.site=[60,0,8] " + BRIEFLY)[1]
    assert "2 of 2 sampled drives alert" in out


def test_an_alert_on_a_counter_example_fails(cscfg):
    Path("no.txt").write_text("1 2 1 2 1")
    status, out = cscfg("grammar test pacing.cscfg no.txt --map grid:6x6:100")
    assert (status, out.split()[0]) == (1, "FALSE")


def test_check_fails_a_rule_that_no_drive_meets_and_counts_ordinary_alerts(cscfg):
    Path("never.cscfg").write_text("language 2\nStart -> {left and right}")
    Path("always.cscfg").write_text("language 2\nStart -> any")
    assert cscfg("grammar check never.cscfg --map grid:2x2:100 --hours 0")[0] == 1
    assert re.search(
        r"with (\d+) alerts on \1 vehicles", cscfg(f"grammar check always.cscfg --map grid:2x2:100 {BRIEFLY}")[1]
    )


@pytest.mark.parametrize("name", ["wrong_way", "patrol", "loiter", "revisit", "closed_zone", "shuttle", "circuit"])
def test_real_streets(cscfg, shared, name):
    where = f"--config {shared}/patterns/{name}.yaml --map {shared}/data/maps/krems.osm.gz --origin 48.409,15.604"
    lines = (shared / f"patterns/{name}.csv").read_text().splitlines()
    Path("drives.csv").write_text("\n".join(line for line in lines if not line.startswith("no-trip")))
    status, out = cscfg(f"grammar test {name} drives.csv {where}")
    assert status == 0, out
