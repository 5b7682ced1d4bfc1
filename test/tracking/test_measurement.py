"""The linearised radar, against the measurement model itself."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre, Scan
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.tracking.filters.mixture import STEADY, Component
from cscfg_tracker_ros.tracking.management.route_tree import GAP, RouteTrees
from cscfg_tracker_ros.tracking.models.field_of_view import Polygon
from cscfg_tracker_ros.tracking.models.measurement import model_of
from cscfg_tracker_ros.tracking.models.roads import Network
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

CENTRE = PhaseCentre(np.array([-900.0, -1200, 1500]), np.array([40.0, -20, 3]))
ROADMAP = Roadmap({"a": (0, 0), "b": (300, 400)}, [Road("a", "b")])
TURN = np.kron(np.eye(2), [[0.6, -0.8], [0.8, 0.6]])
MEAN, DEVIATIONS, SIGMAS = np.array([200.0, 1, 10, 0]), np.array([6, 3, 1.5, 0.5]), np.array([5, 0.3, np.radians(0.5)])


def component_and_look(detection, **radar):
    trees = RouteTrees(TrafficPriors(Network(ROADMAP)))
    edge = trees.network.edge(0)
    component = Component(trees.child(trees.start(), edge, GAP), edge.pieces[0], STEADY)
    component.weight, (component.s, component.d, component.v, component.w) = 1.0, MEAN.tolist()
    component.ss, component.dd, component.vv, component.ww = (DEVIATIONS**2).tolist()
    sensor = model_of(Scan(0.0, CENTRE, detection[None]), RadarSettings(**radar), ROADMAP)
    component.locate()
    sensor.linearise(component)
    return component, sensor


def test_likelihood_and_update_match_importance_sampling():
    detection = measure((TURN @ (MEAN + np.array([4, -2, 1, 0.3])))[None], CENTRE)[0]
    component, sensor = component_and_look(detection)
    samples = MEAN + DEVIATIONS * np.random.default_rng(0).normal(size=(300_000, 4))
    weights = multivariate_normal(detection, np.diag(SIGMAS**2)).pdf(measure(samples @ TURN.T, CENTRE))
    # A square metre of ground spans 1 / range of range times azimuth, and false alarms spread over 25 m/s.
    assert sensor.likelihood(component, sensor.detections[0]) == pytest.approx(
        0.9 * weights.mean() * 25 / detection[0], rel=0.04
    )
    sensor.update(component, sensor.detections[0])
    assert [component.s, component.d, component.v, component.w] == pytest.approx(
        np.average(samples, 0, weights), abs=0.1
    )
    assert [component.ss, component.vv] == pytest.approx(np.cov(samples.T, aweights=weights).diagonal()[::2], rel=0.05)


@pytest.mark.parametrize(("blind", "folding"), [(6.0, 0.0), (1.0, 3.5)])
def test_a_miss_moves_weight_into_the_blind_zone_which_repeats_with_folding(blind, folding):
    component, sensor = component_and_look(
        np.array([9e3, 0, 0]), min_detectable_velocity=blind, max_unambiguous_velocity=folding
    )
    samples = MEAN + DEVIATIONS * np.random.default_rng(0).normal(size=(100_000, 4))
    radial = measure(samples @ TURN.T, PhaseCentre(CENTRE.position, np.zeros(3)))[:, 1]
    missed = np.where(abs(radial - 2 * folding) < blind, 1.0, 0.1)
    component.visible = sensor.visibility(component)
    assert 0.15 < component.chance_of_miss() == pytest.approx(missed.mean(), abs=0.01)
    sensor.update_missed(component)
    assert component.v == pytest.approx(np.average(samples[:, 2], weights=missed), abs=0.05)


def test_depth_in_a_polygon_is_the_signed_distance_to_its_edge():
    import shapely

    corners = np.array([[0.0, 0], [100, 0], [100, 100], [50, 30], [0, 100]])
    view, polygon = Polygon(corners), shapely.Polygon(corners)
    assert view.area == pytest.approx(polygon.area)
    for x, y in np.random.default_rng(0).uniform(-30, 130, (50, 2)).tolist():
        sign = 1 if polygon.contains(shapely.Point(x, y)) else -1
        assert view.depth(x, y) == pytest.approx(sign * polygon.exterior.distance(shapely.Point(x, y)))
