from cscfg_tracker_ros.cli.main import main


def test_a_folder_with_no_result_gets_one_line(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert capsys.readouterr().err == f"cscfg: error: {tmp_path} is not a result folder: it has no summary.json\n"


def test_the_other_flights_are_read_too(tmp_path, capsys):
    assert main(["report", str(tmp_path), "--with", str(tmp_path / "monday")]) == 2
    assert "monday is not a result folder" in capsys.readouterr().err
