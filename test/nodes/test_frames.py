"""The recorder's frames, put together from topics that are out of step, against those of the pipeline."""

import dataclasses
from collections import Counter

import numpy as np
import pytest

from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.records import Alert, Doubt, Event, Explanation, IdentityChange

pytest.importorskip("cscfg_tracker_ros.msg")

from cscfg_tracker_ros.nodes.details import details
from cscfg_tracker_ros.nodes.frames import FrameAssembler


@pytest.fixture(scope="module")
def frames(patrol):
    return list(Pipeline(patrol.roadmap, patrol.settings).run(patrol.scans[:12]))


def topics_of(frames, roadmap, run=1, *, detailed=False):
    """Return the messages of each topic, as the nodes would publish them."""
    encoder, topics = Encoder("map"), {}
    for sequence, frame in enumerate(frames):
        scan = frame.base.observation
        update = encoder.update(run, sequence, roadmap.fingerprint, closing=scan is None)
        messages = {
            "tracks": encoder.tracks(frame.time, frame.base.estimates, update, roadmap),
            "tracklets": encoder.tracklets(frame.base.tracklets, update),
            "road_predictions": encoder.predictions(frame.meta.predictions, update),
            "class_posteriors": encoder.posteriors(frame.meta, update, roadmap),
        }
        if detailed:
            messages["base_details"] = details(encoder.header(frame.time), update, frame.base.tracklets, scan)
            messages["meta_details"] = details(encoder.header(frame.time), update, frame.meta)
        elif scan is not None:
            messages["detections"] = encoder.scan(scan)
            messages["phase_centre"] = encoder.phase_centre(scan.time, scan.phase_centre)
        for topic, message in messages.items():
            topics.setdefault(topic, []).append(message)
    return topics


def assembled(roadmap, *runs, seed=0):
    """Interleave each run's topics at random, and return the frames and the counts."""
    found, counts = [], Counter()
    assembler = FrameAssembler(roadmap, counts, found.append, lambda topic: topic in runs[0])
    for topics in runs:
        for topic in np.random.default_rng(seed).permutation([name for name in topics for _ in topics[name]]):
            assembler.add(topic, topics[topic].pop(0))
    assembler.release_all()
    return found, counts


@pytest.mark.parametrize("seed", range(3))
def test_topics_out_of_step_give_the_frames_of_the_pipeline(patrol, frames, seed):
    found, counts = assembled(patrol.roadmap, topics_of(frames, patrol.roadmap), seed=seed)
    assert not counts
    assert [frame.time for frame in found] == [frame.time for frame in frames]
    assert [frame.meta.posteriors for frame in found] == [frame.meta.posteriors for frame in frames]
    for frame, scan in zip(found[:-1], patrol.scans, strict=False):
        np.testing.assert_array_equal(frame.base.observation.detections, scan.detections)


def eventful(frames):
    """Give the sixth frame all that the released messages have no field for."""
    frame, why = frames[5], Explanation("why", ((1, 2), (3,)), (4,))
    changes, doubts = (IdentityChange(5.0, 2.0, (1.0, 2.0), 1, 2),), (Doubt(2.0, (1.0, 2.0), 1, 2, 0.25),)
    tracklets = dataclasses.replace(frame.base.tracklets, changes=changes, doubts=doubts, segments=("{}",), fault="x")
    alerts, events = (
        (Alert(5.0, (1,), "gate", 0.9, (1.0, 2.0), why),),
        (Event(4.0, (1,), "gate", 0.9, (1.0, 2.0), 3.0, why),),
    )
    scan = dataclasses.replace(
        frame.base.observation, sensor="left", strengths=[np.nan] * len(frame.base.observation.detections)
    )
    base = dataclasses.replace(frame.base, tracklets=tracklets, observation=scan)
    return [*frames[:5], type(frame)(base, dataclasses.replace(frame.meta, alerts=alerts, events=events)), *frames[6:]]


def test_with_details_every_field_of_the_records_arrives(patrol, frames):
    sent = eventful(frames)
    found, counts = assembled(patrol.roadmap, topics_of(sent, patrol.roadmap, detailed=True))
    assert not counts and [(f.base.tracklets, f.meta) for f in found] == [(f.base.tracklets, f.meta) for f in sent]
    np.testing.assert_equal(*(dataclasses.asdict(some[5].base.observation) for some in (found, sent)))


def test_tracks_do_not_wait_for_a_slow_meta_tracker_and_its_alerts_are_not_lost(patrol, frames):
    topics, found = topics_of(eventful(frames), patrol.roadmap, detailed=True), []
    assembler = FrameAssembler(patrol.roadmap, Counter(), found.append, lambda topic: True)
    for topic in ("tracks", "tracklets", "base_details"):
        for _ in range(8):
            assembler.add(topic, topics[topic].pop(0))
    assembler.release_overdue(0.0)
    assert len(found) == 8
    for topic in reversed(topics):
        for message in topics[topic]:
            assembler.add(topic, message)
    assert [(len(frame.meta.alerts), len(frame.meta.events)) for frame in found[7:10]] == [(0, 0), (1, 1), (0, 0)]


def test_what_a_frame_lacks_is_counted_and_the_rest_is_kept(patrol, frames):
    topics = topics_of(frames, patrol.roadmap)
    del topics["detections"][3], topics["class_posteriors"][5], topics["tracklets"][7]
    found, counts = assembled(patrol.roadmap, topics)
    assert [frame.time for frame in found] == [frame.time for frame in frames[:7] + frames[8:]]
    assert counts == {
        "scans recorded without their detections": 1,
        "scans recorded without new classes": 1,
        "scans that the recorder lost": 1,
    }


def test_the_tracks_of_a_second_run_get_ids_of_their_own(patrol, frames):
    found, _ = assembled(patrol.roadmap, *(topics_of(frames, patrol.roadmap, run) for run in (7, 8)))
    for last, track in ((found[len(frames) - 2], 1), (found[-2], 2)):
        assert [estimate.track for estimate in last.base.estimates] == [track]
        assert [posterior.tracks for posterior in last.meta.posteriors] == [(track,)]
