from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from cscfg_tracker_ros.experiments.paper.design import Design
from cscfg_tracker_ros.experiments.paper.trials import Trial, perturb
from cscfg_tracker_ros.settings import Settings

TRIAL = Trial("asym", 2, 1, seed=4)


def test_trials_are_spread_evenly_with_seeds_of_their_own():
    trials = Design(rounds=2).sweep()
    assert len({trial.seed for trial in trials}) == len(trials) == 180
    assert set(Counter((t.trajectory_class, t.n, t.delta, t.noise) for t in trials).values()) == {2}


def test_the_sweeps_end_at_the_papers_values():
    scenario = replace(TRIAL, noise=4, widening=4).scenario(Settings())
    radar = scenario.settings.radar
    assert (radar.sigma_range, radar.sigma_range_rate, radar.sigma_azimuth_deg) == pytest.approx((9, 0.7, 0.9))
    assert (scenario.roadmap.lengths[0], scenario.settings.simulator.road_width) == (140, 9)


def test_a_perturbed_route_can_be_driven_and_differs_in_one_stretch():
    scenario = TRIAL.scenario(Settings())
    roadmap, route = scenario.roadmap, scenario.trips[0].route
    for seed in range(30):
        changed = perturb(scenario.town, route, np.random.default_rng(seed))
        assert (roadmap.end[changed[:-1]] == roadmap.start[changed[1:]]).all()
        head = next(i for i, (a, b) in enumerate(zip(route, changed, strict=False)) if a != b)
        tail = next(i for i, (a, b) in enumerate(zip(route[::-1], changed[::-1], strict=False)) if a != b)
        assert min(head, tail) >= 1
        assert 3 <= len(route) - head - tail <= 5


@pytest.mark.parametrize(("burst", "each"), [(False, 20), (True, 21)])
def test_scans_go_missing_at_half_the_junctions(burst, each):
    trial = replace(TRIAL, loss=50, burst=burst)
    scenario = trial.scenario(Settings())
    missing, junctions = ~trial.arriving(scenario), round((len(scenario.trips[0].route) - 1) / 2)
    gaps = (np.diff(missing.astype(int)) == 1).sum()
    assert missing.sum() == each * junctions
    assert gaps == junctions if burst else gaps > 5 * junctions
    assert TRIAL.arriving(scenario).all()
