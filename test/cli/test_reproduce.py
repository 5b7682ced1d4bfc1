from dataclasses import replace

import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.experiments.paper.design import Design


def test_an_experiment_gives_its_table_and_figure_and_a_second_call_runs_nothing(tmp_path, monkeypatch):
    sweep = Design.sweep  # The same drives, with a scan every 3 s in place of five a second.
    monkeypatch.setattr(Design, "sweep", lambda design: [replace(trial, sparse=True) for trial in sweep(design)])
    command = ["reproduce", "delay", "--quick", "--jobs", "1", "--out", str(tmp_path)]
    command += ["--set", "tracker.particles=200"]
    assert main(command) == 0
    table, runs = (tmp_path / "results.md").read_text(), {p: p.stat().st_mtime_ns for p in tmp_path.glob("runs/*")}
    assert "80%" in table and runs
    assert (tmp_path / "delay.png").read_bytes().startswith(b"\x89PNG")

    assert main(command) == 0
    assert {p: p.stat().st_mtime_ns for p in tmp_path.glob("runs/*")} == runs
    assert (tmp_path / "results.md").read_text() == table


@pytest.mark.parametrize(("words", "cause"), [(["dealy"], "'dealy'"), (["--rounds", "0"], "--rounds must be from 1")])
def test_a_bad_request_is_one_line_and_writes_nothing(tmp_path, capsys, words, cause):
    assert main(["reproduce", *words, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()
