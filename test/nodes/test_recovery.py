"""The two trackers as real processes, which are killed, start late, lose messages and disagree."""

import dataclasses
import signal

import numpy as np
import pytest

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.pipeline import Pipeline

msg = pytest.importorskip("cscfg_tracker_ros.msg")

TRACKERS = ("base_tracker", "meta_tracker")


def start_both(ros, radar, patrol):
    processes = [ros.start(name, patrol.values) for name in TRACKERS]
    radar.connect(patrol.scans[0])
    return processes


def coverage(tracks, patrol):
    """Return the share of the patrol's scans that have a track within 50 m of the vehicle."""
    places = {seconds(message.header.stamp): message.tracks for message in tracks if not message.update.closing}
    return np.mean(
        [
            any(
                np.hypot(*(truth.states[0, :2] - (t.position.x, t.position.y))) < 50 for t in places.get(truth.time, ())
            )
            for truth in patrol.truths
        ]
    )


def test_a_meta_node_that_starts_late_is_killed_and_is_reset_recovers_the_class(ros, radar, patrol):
    scans, third = patrol.scans, len(patrol.scans) // 3
    ros.start("base_tracker", patrol.values)
    radar.connect(scans[0], radar.tracks)
    radar.play(scans[:third], radar.tracks)
    ros.status("/base_tracker", lambda status, _: "no predictions arrive on /road_predictions" in status.message)

    meta = ros.start("meta_tracker", patrol.values)
    radar.connect(scans[third])
    radar.play(scans[third : 2 * third])
    ros.stop(meta, signal.SIGKILL)
    radar.play(scans[2 * third : -30], radar.tracks)

    # The last 30 s hold no pattern by themselves, so the class can only come from the route being sent again.
    ros.start("meta_tracker", patrol.values)
    radar.connect(scans[-30])
    radar.play(scans[-30:-15])
    assert max(radar.posteriors[-1].posteriors[0].classes, key=lambda item: item.probability).name == "patrol"
    assert ros.reset("/meta_tracker").success
    radar.play(scans[-15:-1])
    assert radar.finish(scans[-1])["patrol"] > 0.9
    assert coverage(radar.tracks, patrol) > 0.95
    assert len({track.id for message in radar.tracks for track in message.tracks}) == 1


def test_a_base_node_that_starts_late_and_is_killed_is_followed_by_the_meta_node(ros, radar, patrol):
    scans = patrol.scans
    ros.start("meta_tracker", patrol.values)
    ros.status("/meta_tracker")
    base = ros.start("base_tracker", patrol.values)
    radar.connect(scans[0])
    radar.play(scans[:90])
    ros.stop(base, signal.SIGKILL)
    base = ros.start("base_tracker", patrol.values)
    ros.status("/base_tracker", lambda _, facts: int(facts["ids of earlier starts"]) > 0)
    radar.connect(scans[90])
    radar.play(scans[90:])
    assert len({message.update.run for message in radar.posteriors}) == 2
    assert coverage(radar.tracks, patrol) > 0.9

    # With the base node gone for good, the meta node ends the track itself.
    ros.stop(base, signal.SIGKILL)
    assert ros.set("/meta_tracker", "node.input_timeout", 0.1).successful
    *_, offline = Pipeline(patrol.roadmap, patrol.settings).run(scans[90:])
    assert radar.closing() == pytest.approx(offline.meta.posteriors[0].probabilities, abs=0.1)


def test_a_fifth_of_the_tracklets_and_predictions_are_lost(ros, radar, patrol):
    rng, lost = np.random.default_rng(0), []

    def lossy_link(kind, topic):
        publisher = ros.publisher(kind, topic, subscribers=0)

        def relay(message):
            if rng.random() < 0.2 and not message.update.closing:
                lost.append(topic)
            else:
                publisher.publish(message)

        ros.node.create_subscription(kind, f"sent_{topic}", relay, 1000)

    for name, kind, topic in zip(
        TRACKERS, (msg.Tracklets, msg.RoadPredictions), ("tracklets", "road_predictions"), strict=True
    ):
        lossy_link(kind, topic)
        ros.start(name, patrol.values, "-r", f"{topic}:=sent_{topic}")
    radar.connect(patrol.scans[0])
    for scan in patrol.scans[:-1]:
        before = lost.count("tracklets")
        radar.play([scan], radar.tracks)
        ros.wait_until(
            lambda before=before, time=scan.time: (
                lost.count("tracklets") > before or seconds(radar.posteriors[-1].header.stamp) == time
            ),
            "an answer, or a loss",
        )
    assert radar.finish(patrol.scans[-1])["patrol"] > 0.9
    assert coverage(radar.tracks, patrol) > 0.95
    assert min(lost.count("tracklets"), lost.count("road_predictions")) > 0.1 * len(patrol.scans)


def test_tracks_end_when_a_bag_loops_when_input_stops_and_on_reset(ros, radar, patrol):
    base, _ = start_both(ros, radar, patrol)
    radar.play(patrol.scans[:40])
    radar.publish(patrol.scans[0])
    radar.play(patrol.scans[1:40])
    (loop,) = [message for message in radar.posteriors if message.update.closing]
    assert [(list(posterior.tracks), posterior.ended) for posterior in loop.posteriors] == [([1], True)]
    assert [list(posterior.tracks) for posterior in radar.posteriors[-1].posteriors] == [[2]]

    assert ros.set("/base_tracker", "node.input_timeout", 0.1).successful
    radar.closing()
    assert ros.set("/base_tracker", "node.input_timeout", 0).successful

    radar.play(patrol.scans[40:60])
    assert ros.reset("/base_tracker").success
    radar.closing()
    radar.play(patrol.scans[60:80])
    assert len({message.update.run for message in radar.posteriors}) == 3
    assert ros.stop(base) == 0 and "Traceback" not in base.output


def test_priors_and_thresholds_change_in_mid_patrol(ros, radar, patrol):
    start_both(ros, radar, patrol)
    radar.play(patrol.scans[:15])
    assert not any(message.alerts for message in radar.posteriors)
    refused = ros.set("/meta_tracker", "grammar.priors.petrol", 1.0)
    assert not refused.successful and "petrol" in refused.reason
    for name, value in {"priors.patrol": 1000, "alert_threshold": 0.5, "alert_hold": 0}.items():
        assert ros.set("/meta_tracker", f"grammar.{name}", value).successful
    radar.play(patrol.scans[15:70])  # A prior counts for patterns that begin after the next junction.
    assert [alert.trajectory_class for message in radar.posteriors for alert in message.alerts] == ["patrol"]


def test_maps_that_differ_are_noticed_by_both(ros, radar, patrol):
    from diagnostic_msgs.msg import DiagnosticStatus

    processes = [ros.start("base_tracker", patrol.values), ros.start("meta_tracker", {"map.source": "grid:6x6:101"})]
    ros.session.wait_for_trackers()
    radar.connect(patrol.scans[0])
    radar.play(patrol.scans[:20])
    assert not any(message.posteriors for message in radar.posteriors)
    ros.wait_until(lambda: radar.tracks[-1].tracks, "tracking to go on")
    for process, scan in zip(processes, patrol.scans[20:], strict=False):
        radar.play([scan])
        status, _ = ros.status(f"/{process.name}", lambda status, _: "the maps differ" in status.message)
        assert status.level == DiagnosticStatus.ERROR and "the maps differ" in process.output


def test_bad_messages_are_counted_and_harm_nothing(ros, radar, patrol):
    sent = ros.listen(msg.Tracklets, "tracklets")
    tracklets = ros.publisher(msg.Tracklets, "tracklets", subscribers=0)
    predictions = ros.publisher(msg.RoadPredictions, "road_predictions", subscribers=0)
    processes = start_both(ros, radar, patrol)
    ros.wait_until(lambda: tracklets.get_subscription_count() == 2 and predictions.get_subscription_count(), "both")
    scans = patrol.scans
    radar.play(scans[:50])

    centre = dataclasses.replace(scans[50].phase_centre, position=np.full(3, np.nan))
    radar.publish(dataclasses.replace(scans[50], phase_centre=centre))
    radar.publish(dataclasses.replace(scans[51], covered=np.zeros((2, 2))))
    radar.publish(dataclasses.replace(scans[52], time=1.7e9))
    radar.play([dataclasses.replace(scans[53], detections=np.full((1, 3), np.nan))])
    ros.wait_until(lambda: sent and sent[-1].tracklets, "a tracklet to spoil")
    spoilt = sent[-1]
    (spoilt.tracklets[0].settled + spoilt.tracklets[0].open)[0].road = 10**6
    tracklets.publish(spoilt)
    nonsense = msg.RoadPrediction(track=1, roads=[1, 2], probabilities=[np.nan])
    predictions.publish(msg.RoadPredictions(update=spoilt.update, predictions=[nonsense]))

    expected = {
        "/base_tracker": [
            "bad_scans",
            "bad_detections",
            "stray_stamps",
            "bad messages on /detections",
            "bad messages on /road_predictions",
        ],
        "/meta_tracker": ["bad messages on /tracklets"],
    }
    for node, kinds in expected.items():
        ros.status(node, lambda _, values, kinds=kinds: all(values.get(f"count: {kind}") == "1" for kind in kinds))
    radar.play(scans[54:-1])
    assert radar.finish(scans[-1])["patrol"] > 0.9
    assert coverage(radar.tracks, patrol) > 0.95
    assert not any("Traceback" in process.output for process in processes)
