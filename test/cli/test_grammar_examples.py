"""`cscfg grammar test` and `check` on rules of language 2, beginning with the commands of docs/rule-files.md."""

import re
import shlex
from pathlib import Path

import pytest

from cscfg_tracker_ros.cli.main import main

PAGE = (Path(__file__).parents[2] / "docs/rule-files.md").read_text()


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


def test_check_finds_drives_with_stops(cscfg):
    status, out = cscfg(documented("grammar check getaway") + " --drives 2")
    assert (status, "2 of 2 sampled drives alert" in out, "0 of 5 ordinary trips" in out) == (0, True, True)


def test_a_remembered_route_is_followed_back(cscfg):
    status, out = cscfg(documented("grammar test errand"))
    assert (status, out.endswith("3 of 3 examples are right")) == (0, True)


def test_a_stop_is_measured_whole_and_a_miss_shows_the_nearest_value(cscfg):
    def fixes(name, *stops):
        places = [x for x in range(0, 400, 10) for _ in range(dict(stops).get(x, 1))]
        return [f"{name},{time},{x},0" for time, x in enumerate(places) if time % 2 == 0]

    rows = ["vehicle,time,x,y", *fixes("at a junction", (200, 80)), *fixes("twice", (230, 45), (250, 45))]
    Path("stops.csv").write_text("\n".join(rows))
    Path("stop.cscfg").write_text("language 2\nStart -> {longest_stop > 1 min}")
    out = cscfg("grammar test stop.cscfg stops.csv --map grid:6x6:100")[1]
    assert "ok at a junction" in out
    assert 30 <= int(re.search(r"MISSED twice: .* nearest fit, longest_stop was (\d+) s", out)[1]) <= 45


def test_check_keeps_a_stop_inside_a_small_zone(cscfg):
    Path("stop.cscfg").write_text('language 2\nStart -> {inside("site") and stopped > 1 min}')
    out = cscfg("grammar check stop.cscfg --map grid:2x2:100 --set map.zones.site=[60,0,8] --drives 2")[1]
    assert "2 of 2 sampled drives alert" in out


def test_an_alert_on_a_counter_example_fails(cscfg):
    Path("no.txt").write_text("1 2 1 2 1")
    status, out = cscfg("grammar test pacing.cscfg no.txt --map grid:6x6:100")
    assert (status, out.split()[0]) == (1, "FALSE")


def test_check_fails_a_rule_that_no_drive_meets_and_counts_ordinary_alerts(cscfg):
    Path("never.cscfg").write_text("language 2\nStart -> {left and right}")
    Path("always.cscfg").write_text("language 2\nStart -> any")
    assert cscfg("grammar check never.cscfg --map grid:2x2:100")[0] == 1
    assert "5 of 5 ordinary trips" in cscfg("grammar check always.cscfg --map grid:2x2:100 --drives 2")[1]


@pytest.mark.parametrize("name", ["wrong_way", "patrol", "loiter", "revisit", "closed_zone", "shuttle", "circuit"])
def test_real_streets(cscfg, shared, name):
    where = f"--config {shared}/patterns/{name}.yaml --map {shared}/data/maps/krems.osm.gz --origin 48.409,15.604"
    lines = (shared / f"patterns/{name}.csv").read_text().splitlines()
    Path("drives.csv").write_text("\n".join(line for line in lines if not line.startswith("no-trip")))
    status, out = cscfg(f"grammar test {name} drives.csv {where}")
    assert status == 0, out
