import pytest

from cscfg_tracker_ros.cli.main import main


def test_a_map_is_summarised_cropped_drawn_and_written(tmp_path, capsys):
    picture, parameters = tmp_path / "new/grid.svg", tmp_path / "new/grid.yaml"
    options = ["--crop", "-10,-10,110,10", "--set", "map.zones.$x^$=[0, 0, 30]", "--draw", picture, "--out", parameters]
    assert main(["map", "grid:3x3:100", *map(str, options)]) == 0
    summary = capsys.readouterr().out
    for fact in ("x 0 to 200 m, y 0 to 100 m", "8, of which 0 one-way and 3 into a dead end", "0.40 km", "100.0%"):
        assert fact in summary
    assert "$x^$" in picture.read_text()
    assert main(["map", str(parameters)]) == 0
    assert summary.startswith(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "name a map"),
        (["grid:1x1:9", "--crop", "1,2,3"], "map.crop must be"),
        (["grid:1x1:9", "--draw", "a.txt"], "png"),
    ],
)
def test_a_mistake_gets_one_line(capsys, words, cause):
    assert main(["map", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
