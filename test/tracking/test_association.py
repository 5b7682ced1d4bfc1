"""Belief propagation, against the enumeration of every joint assignment; and the pooling of rival new tracks."""

import itertools

import numpy as np
import pytest

from cscfg_tracker_ros.radar.scan import Fixes
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.association.gating import Gate
from cscfg_tracker_ros.tracking.association.jipda import Association, Evidence, Link
from cscfg_tracker_ros.tracking.management.initiator import pool_tentative
from cscfg_tracker_ros.tracking.models.measurement import Detection, model_of


def associate(evidence):
    association = Association(evidence)
    association.settle()
    association.conclude()


def enumerated(existence, missed, likelihood, intensity):
    """Return the probability of each link, and of each track's existence."""
    tracks, detections = likelihood.shape
    links, exists, total = np.zeros((tracks, detections)), np.zeros(tracks), 0.0
    unseen = 1 - existence + existence * missed
    for choice in itertools.product(range(-1, detections), repeat=tracks):
        taken = [j for j in choice if j >= 0]
        if len(set(taken)) == len(taken):
            terms = [unseen[i] if j < 0 else existence[i] * likelihood[i, j] / intensity for i, j in enumerate(choice)]
            total += (weight := np.prod(terms))
            for i, j in enumerate(choice):
                exists[i] += weight * (existence[i] * missed[i] / unseen[i] if j < 0 else 1)
                links[i, j] += weight * (j >= 0)
    return links / total, exists / total


@pytest.mark.parametrize(
    ("tracks", "detections", "tolerance"), [(1, 3, 1e-9), (3, 1, 1e-9), (3, 3, 0.08), (4, 3, 0.08)]
)
def test_links_and_existence_match_enumeration(tracks, detections, tolerance):
    """With one track or one detection there is no loop, and the messages are exact."""
    rng = np.random.default_rng(tracks)
    existence, missed = rng.uniform(0.3, 1, tracks), rng.uniform(0.1, 0.9, tracks)
    likelihood = 1e-3 * rng.exponential(size=(tracks, detections)) ** 2
    seen, evidence = [Detection(0.0, 0.0, 0.0, 5.0, 5.0) for _ in range(detections)], []
    for i in range(tracks):
        evidence.append(Evidence(float(existence[i])))
        evidence[i].missed, evidence[i].links = float(missed[i]), [Link(detection) for detection in seen]
        for link, value in zip(evidence[i].links, likelihood[i].tolist(), strict=True):
            link.likelihood, link.detection.clutter = value, 4e-4
    associate(evidence)
    links, exists = enumerated(existence, missed, likelihood, 4e-4)
    assert np.array([[link.probability for link in e.links] for e in evidence]) == pytest.approx(links, abs=tolerance)
    assert [e.existence for e in evidence] == pytest.approx(exists, abs=tolerance)
    assert [d.unassociated for d in seen] == pytest.approx(1 - links.sum(0), abs=tolerance)


@pytest.mark.parametrize(("scores", "pooled"), [((0.3, 0.2), [0.5]), ((0.7, 0.7), [0.7, 0.7])])
def test_rival_new_tracks_pool_their_scores_unless_they_must_be_two_vehicles(scene, town, scores, pooled):
    place = town(scene.crossroads())
    tracks = [place.track(place.component("w>o", 2000, 10), score) for score in scores]
    sensor = model_of(Fixes(1.0, np.array([[-1000.0, 0]]), 5.0), RadarSettings(), place.roadmap)
    sensor.detections[0].clutter = 1e-6
    evidence = [Gate(sensor).weigh(track.components, track.existence, 0.01) for track in tracks]
    associate(evidence)
    pool_tentative(tracks, evidence)
    assert [track.existence for track in tracks if track.components] == pytest.approx(pooled)


def test_the_search_for_detections_drops_none_that_could_be_linked(scene, town):
    place, rng = town(scene.crossroads()), np.random.default_rng(0)
    cars = [scene.vehicle([(x, y), (x + 100, y)]) for x, y in rng.normal((-1000, 0), 40, (60, 2))]
    for aircraft in [(-1000, -6000, 0, 0), (-4000, 500, 0, 0), (-1020, 30, 0, 0)]:
        sensor = model_of(scene.scans(*cars, until=1, aircraft=aircraft)[0], RadarSettings(), place.roadmap)
        component = place.component("w>o", 2000, 10)
        linked = {link.detection for link in Gate(sensor).weigh([component], 1.0, 0.0).links}
        possible = {detection for detection in sensor.detections if sensor.likelihood(component, detection) > 1e-6}
        assert possible and possible <= linked < set(sensor.detections)
