"""The linearised radar, against the measurement model itself."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.field_of_view import FieldOfView
from cscfg_tracker_ros.tracking.habits import Habits
from cscfg_tracker_ros.tracking.lanes import Lanes
from cscfg_tracker_ros.tracking.looks import look_at
from cscfg_tracker_ros.tracking.parts import STEADY, Part
from cscfg_tracker_ros.tracking.routes import GAP, Passages

CENTRE = PhaseCentre(np.array([-900.0, -1200, 1500]), np.array([40.0, -20, 3]))
ROADMAP = Roadmap({"a": (0, 0), "b": (300, 400)}, [Road("a", "b")])
TURN = np.kron(np.eye(2), [[0.6, -0.8], [0.8, 0.6]])
MEAN, DEVIATIONS, SIGMAS = np.array([200.0, 1, 10, 0]), np.array([6, 3, 1.5, 0.5]), np.array([5, 0.3, np.radians(0.5)])


def part_and_look(detection, **radar):
    passages = Passages(Habits(Lanes(ROADMAP)))
    lane = passages.lanes.lane(0)
    part = Part(passages.child(passages.start(), lane, GAP), lane.segments[0], STEADY)
    part.weight, (part.s, part.d, part.v, part.w) = 1.0, MEAN.tolist()
    part.ss, part.dd, part.vv, part.ww = (DEVIATIONS**2).tolist()
    look = look_at(Scan(0.0, CENTRE, detection[None]), RadarSettings(**radar), ROADMAP)
    part.locate()
    look.aim(part)
    return part, look


def test_likelihood_and_update_match_importance_sampling():
    detection = measure((TURN @ (MEAN + np.array([4, -2, 1, 0.3])))[None], CENTRE)[0]
    part, look = part_and_look(detection)
    samples = MEAN + DEVIATIONS * np.random.default_rng(0).normal(size=(300_000, 4))
    weights = multivariate_normal(detection, np.diag(SIGMAS**2)).pdf(measure(samples @ TURN.T, CENTRE))
    # A square metre of ground spans 1 / range of range times azimuth, and false alarms spread over 25 m/s.
    assert look.likelihood(part, look.detections[0]) == pytest.approx(
        0.9 * weights.mean() * 25 / detection[0], rel=0.04
    )
    look.see(part, look.detections[0])
    assert [part.s, part.d, part.v, part.w] == pytest.approx(np.average(samples, 0, weights), abs=0.1)
    assert [part.ss, part.vv] == pytest.approx(np.cov(samples.T, aweights=weights).diagonal()[::2], rel=0.05)


@pytest.mark.parametrize(("blind", "folding"), [(6.0, 0.0), (1.0, 3.5)])
def test_a_miss_moves_weight_into_the_blind_zone_which_repeats_with_folding(blind, folding):
    part, look = part_and_look(np.array([9e3, 0, 0]), min_detectable_velocity=blind, max_unambiguous_velocity=folding)
    samples = MEAN + DEVIATIONS * np.random.default_rng(0).normal(size=(100_000, 4))
    radial = measure(samples @ TURN.T, PhaseCentre(CENTRE.position, np.zeros(3)))[:, 1]
    missed = np.where(abs(radial - 2 * folding) < blind, 1.0, 0.1)
    part.visible = look.visibility(part)
    assert 0.15 < part.chance_of_miss() == pytest.approx(missed.mean(), abs=0.01)
    look.miss(part)
    assert part.v == pytest.approx(np.average(samples[:, 2], weights=missed), abs=0.05)


def test_depth_in_a_polygon_is_the_signed_distance_to_its_edge():
    import shapely

    corners = np.array([[0.0, 0], [100, 0], [100, 100], [50, 30], [0, 100]])
    view, polygon = FieldOfView((), corners), shapely.Polygon(corners)
    assert view.area == polygon.area
    for x, y in np.random.default_rng(0).uniform(-30, 130, (50, 2)).tolist():
        sign = 1 if polygon.contains(shapely.Point(x, y)) else -1
        assert view.depth(x, y) == pytest.approx(sign * polygon.exterior.distance(shapely.Point(x, y)))
