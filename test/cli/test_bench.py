"""That the benchmark runs and its table adds up. How fast anything is, no test says."""

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.common.optional import require


def table(capsys, *parts):
    assert main(["bench", "--quick", *parts]) == 0
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in capsys.readouterr().out.splitlines()[2:]]
    return {measure: cells for measure, *cells in rows}


def test_the_ratio_is_that_of_the_two_times(capsys):
    pytest.importorskip("stonesoup")
    ours, theirs, ratio = (float(cells[1].split()[0]) for cells in table(capsys, "one").values())
    assert ratio == pytest.approx(theirs / ours, rel=0.03)


def test_a_long_drive_stays_one_track_and_its_memory_is_read(capsys):
    rows = table(capsys, "endurance")
    assert rows["0.25-hour drive: tracks"] == ["1", "", "1", "yes"]
    assert rows["0.25-hour drive: peak memory"][0].endswith(" MB")


def test_the_time_on_real_streets_is_split_between_the_levels(capsys):
    require("sumo", "this test")
    rows = table(capsys, "streets")
    whole, base, meta = (float(cells[1].split()[0]) for cells in list(rows.values())[1:4])
    assert base > 0 and meta > 0 and base + meta == pytest.approx(whole, rel=0.02)


def test_an_unknown_part_is_refused_before_any_is_run(capsys):
    assert main(["bench", "one", "million"]) == 2
    assert capsys.readouterr().err.startswith("cscfg: error: there is no part 'million'; choose from one, hundred")
