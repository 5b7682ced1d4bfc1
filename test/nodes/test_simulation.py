"""The simulator and both trackers, as three processes."""

import signal

import numpy as np
import pytest

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.results.reader import read_results

msg = pytest.importorskip("cscfg_tracker_ros.msg")

NODES = ("gmti_simulator", "meta_tracker", "base_tracker")
FAST = {"simulator.speed_up": 1e6, "node.paused": True}


def test_predictions_reach_the_base_node_and_change_its_weights(ros, patrol):
    from rosgraph_msgs.msg import Clock

    topics = {
        "tracklets": msg.Tracklets,
        "class_posteriors": msg.ClassPosteriors,
        "alerts": msg.Alert,
        "truth": msg.Truth,
    }
    heard = {topic: ros.listen(kind, f"/wing/{topic}") for topic, kind in topics.items()}
    clock = ros.listen(Clock, "/clock")
    simulator, *_ = [ros.start(name, patrol.values | FAST, "-r", "__ns:=/wing") for name in NODES]
    ros.session.wait_for_trackers()
    ros.set("/wing/gmti_simulator", "node.paused", False)
    ends = [heard["tracklets"], heard["class_posteriors"]]
    ros.wait_until(lambda: all(end and end[-1].update.closing for end in ends) and heard["alerts"], "the end")

    # Far faster than real time, and yet no scan is dropped.
    assert [seconds(message.header.stamp) for message in heard["tracklets"][:-1]] == [
        scan.time for scan in patrol.scans
    ]
    (posterior,) = heard["class_posteriors"][-1].posteriors
    assert posterior.ended and max(posterior.classes, key=lambda item: item.probability).name == "patrol"
    assert heard["alerts"][-1].trajectory_class == "patrol"
    assert simulator.popen.wait(60) == 0
    ros.wait_until(lambda: len(clock) == len(heard["truth"]) == len(patrol.scans), "the clock and the truth")

    live = [decode.tracklets(message, len(patrol.roadmap)) for message in heard["tracklets"]]
    with_feedback, without = (_offline(patrol, feedback) for feedback in (True, False))
    assert np.abs(_weights(live, patrol) - without).max() > 0.2
    assert np.abs(_weights(live, patrol) - with_feedback).sum() < 0.5 * np.abs(with_feedback - without).sum()
    _, values = ros.status("/wing/base_tracker")
    assert not [key for key in values if key.startswith("count")]


def _offline(patrol, feedback):
    pipeline = Pipeline(patrol.roadmap, patrol.settings.with_values({"tracker.feedback": feedback}))
    return _weights([frame.base.tracklets for frame in pipeline.run(patrol.scans)], patrol)


def _weights(updates, patrol):
    """Return the weight of the hypotheses on each road, at each scan."""
    weights = np.zeros((len(updates), len(patrol.roadmap) + 1))
    for row, update in zip(weights, updates, strict=True):
        for tracklet in update.tracklets:
            for step in tracklet.settled + tracklet.open:
                row[step.road] += tracklet.hypotheses.get(step.id, 0.0)
    return weights


def test_the_simulator_waits_for_the_trackers_and_ctrl_c_ends_all_cleanly_with_results(ros, patrol, tmp_path):
    tracks = ros.listen(msg.Tracks, "tracks")
    values = patrol.values | {"simulator.speed_up": 10.0, "simulator.duration": 1e5}
    values["node.result_folder"] = str(tmp_path)
    simulator = ros.start("gmti_simulator", values)  # Alone at first, since the recorder subscribes too.
    status, facts = ros.status("/gmti_simulator")
    assert "nobody subscribes to /detections" in status.message and facts["scans sent"] == "0"
    processes = [ros.start("result_recorder", values), simulator]
    ros.status("/result_recorder")
    assert ros.status("/gmti_simulator")[1]["scans sent"] == "0"
    processes += [ros.start(name, values) for name in NODES[1:]]
    # Only a launch holds the simulator until the recorder has found the trackers, so here it may miss the first scans.
    ros.status("/result_recorder", lambda _, facts: int(facts["scans written"]) > 15)
    ros.wait_until(lambda: len(tracks) > 15 and tracks[-1].tracks, "a track")
    assert "simulated radar" in ros.set("/gmti_simulator", "radar.sigma_range", 9.0).reason

    first_run = len(tracks)
    assert ros.reset("/gmti_simulator").success
    ros.wait_until(lambda: any(np.diff([seconds(m.header.stamp) for m in tracks[first_run - 1 :]]) < 0), "a new start")

    for process in processes:
        # Under ros2 launch a node gets the terminal's signal, and then the launcher's.
        process.popen.send_signal(signal.SIGINT)
    for process in processes:
        assert ros.stop(process, signal.SIGINT) == 0
        assert "Traceback" not in process.output and "ERROR" not in process.output
    results = read_results(tmp_path)
    assert results.summary["scans"] >= 15 and results.summary["tracks"] and results.truth
    assert (tmp_path / "report.html").is_file() or "no report is written" in processes[0].output
