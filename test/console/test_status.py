from cscfg_tracker_ros.console.status import Indicator, StatusBoard


def test_silence_unsound_data_and_a_dead_node_are_each_said():
    board = StatusBoard()
    assert board.status(0)["stale"] and board.status(0)["radar"]["text"] == "waiting for the first scan"
    for second in range(10):
        board.clock.add(100.0 + second, second)
        for node in ("base_tracker", "meta_tracker", "result_recorder"):
            board.add_report(node, Indicator("ok", "running"), second)
    board.findings = {"state": "learnt", "fault": ""}
    status = board.status(10)
    assert not status["stale"] and {status[part]["level"] for part in ("radar", "calibration", "trackers")} == {"ok"}

    board.findings = {"state": "learnt", "fault": "the platform leaps"}
    board.add_report("base_tracker", Indicator("ok", "running"), 20)
    board.add_report("result_recorder", Indicator("warn", "the disk is slow"), 20)
    board.add_report("radar_bridge", Indicator("warn", "no odometry"), 20)
    status = board.status(21)
    assert status["stale"] and status["radar"] == {"level": "error", "text": "no scan for 12 s; no odometry"}
    assert status["calibration"] == {"level": "error", "text": "no alert can be raised: the platform leaps"}
    assert status["trackers"] == {
        "level": "error",
        "text": "meta_tracker does not answer, so no alert can be raised; result_recorder: the disk is slow",
    }
