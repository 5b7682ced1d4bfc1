from cscfg_tracker_ros.cli.main import main


def test_a_folder_with_no_result_gets_one_line(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert capsys.readouterr().err == f"cscfg: error: {tmp_path} is not a result folder: it has no summary.json\n"
