"""Fits the numbers of `Driving` on simulated traffic: python tools/fit_motion.py [--map MAP] [--seconds S] [NAME]...

SUMO drives a town by each of its car-following models, and the base level tracks that. A set of numbers is scored by
the log density that the tracks give to the vehicles' true states. This is a proper score: it gains from a smaller
error, and from an honest covariance. Each number in turn is multiplied and divided by a step, and the better is kept
if it gains clearly, vehicle by vehicle. The result is then scored on other traffic, and printed for
cscfg_tracker_ros/tracking/models/driving.py. Nothing is written.
"""

import argparse
import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import gammaln

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.towns import LIGHT, sample_town, town_traffic
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.records import Estimate
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings, declarations
from cscfg_tracker_ros.simulation.truth import Truth
from cscfg_tracker_ros.tracking.models.driving import DRIVING, Driving
from cscfg_tracker_ros.tracking.tracker import BaseTracker

FITTED = """steady_noise braking_noise rising_noise steady_drift drift offset_time gentle_braking hard_braking brakes_at
    keeping_pace slip corner_speed corner_error corner_drift jolt out_of_junction ease_off give_up ease_up reach_speed
    gather_speed held_up any_place call""".split()  # noqa: SIM905
"""By default. The rest matter only off the map, in rare moves, or to the paper's vehicle."""

STEP = 1.4
CLEAR = 2.0  # Standard errors of a gain.
FREEDOM = 4.0  # Of the Student's t that stands for an estimate, since a mixture has longer tails than its moments say.
UNTRACKED = -18.0  # The log density of a vehicle with no track: one in a square of 100 m, at any speed to 10 m/s.
OTHER_SEEDS = 1000


class Scene(NamedTuple):
    roadmap: Roadmap
    settings: Settings
    scans: Sequence[tuple[Scan, Truth]]


def simulate(settings: Settings, seconds: float, seed: int) -> list[Scene]:
    scenes = []
    for number, model in enumerate(declarations()["simulator.car_following"].choices):
        values = {"simulator": {"car_following": model, "seed": seed + number, "duration": seconds}}
        scenario = town_traffic(settings, {**LIGHT, **values, "installation": {"learn": False, "check": False}})
        scenes.append(Scene(scenario.roadmap, scenario.settings, list(scenario)))
    return scenes


def log_densities(estimates: Sequence[Estimate], states: Floats) -> Floats:
    """Return the log density of each true state under the estimate that it is assigned to."""
    scores = np.full(len(states), UNTRACKED)
    if estimates and len(states):
        scales = np.array([estimate.covariance for estimate in estimates]) + 1e-3 * np.eye(4)
        errors = states[:, None] - np.array([estimate.state for estimate in estimates])
        squared = np.einsum("vti,tij,vtj->vt", errors, np.linalg.inv(scales), errors)
        peak = gammaln(FREEDOM / 2 + 2) - gammaln(FREEDOM / 2) - 2 * np.log(FREEDOM * np.pi)
        table = peak - np.linalg.slogdet(scales)[1] / 2 - (FREEDOM / 2 + 2) * np.log1p(squared / FREEDOM)
        table = np.logaddexp(table, UNTRACKED)
        vehicles, tracks = linear_sum_assignment(table, maximize=True)
        scores[vehicles] = table[vehicles, tracks]
    return scores


def score(driving: Driving, scenes: Sequence[Scene]) -> Floats:
    """Return each vehicle's sum of log densities, over the number of states of all vehicles."""
    sums: dict[tuple[int, int], float] = defaultdict(float)
    for number, scene in enumerate(scenes):
        tracker = BaseTracker(scene.roadmap, scene.settings, driving=driving)
        for scan, truth in scene.scans:
            scores = log_densities(tracker.step(scan)[-1].estimates, truth.states)
            for vehicle, value in zip(truth.vehicles.tolist(), scores.tolist(), strict=True):
                sums[number, vehicle] += value
    means: Floats = np.array(list(sums.values())) / sum(
        len(truth.states) for scene in scenes for _, truth in scene.scans
    )
    return means


def gain(after: Floats, before: Floats) -> tuple[float, float]:
    """Return the gain in mean log density, and its standard error."""
    return float((after - before).sum()), float((after - before).std() * np.sqrt(len(after)))


def fit(start: Driving, names: Sequence[str], scenes: Sequence[Scene], rounds: int) -> Driving:
    best, scores = start, score(start, scenes)
    for name in list(names) * rounds:
        values = [float(f"{getattr(best, name) * factor:.2g}") for factor in (STEP, 1 / STEP)]
        rivals = [dataclasses.replace(best, **{name: value}) for value in values]
        rival, found = max(((rival, score(rival, scenes)) for rival in rivals), key=lambda tried: tried[1].sum())
        mean, error = gain(found, scores)
        print(f"{name} = {getattr(rival, name):g}: {mean:+.4f} ± {error:.4f}", flush=True)
        if mean > CLEAR * error:
            best, scores = rival, found
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=FITTED, metavar="NAME", help="the numbers to fit")
    parser.add_argument("--map", help="a map file or a grid (default: SUMO's sample of Berlin)")
    parser.add_argument("--seconds", type=float, default=300.0, help="of traffic for each car-following model")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {field.name for field in dataclasses.fields(Driving)}:
        parser.error(f"Driving has no number {min(unknown)}")
    settings = Settings().with_values({"map.source": arguments.map or sample_town().source})
    fitted = fit(DRIVING, arguments.names, simulate(settings, arguments.seconds, arguments.seed), arguments.rounds)
    if fitted == DRIVING:
        print("\nNo number gains clearly from a step.")
        return
    others = simulate(settings, arguments.seconds, arguments.seed + OTHER_SEEDS)
    before = score(DRIVING, others)
    mean, error = gain(score(fitted, others), before)
    print(f"\nOn other traffic, the mean log density of {before.sum():.3f} changes by {mean:+.4f} ± {error:.4f} with:")
    for name in arguments.names:
        if getattr(fitted, name) != getattr(DRIVING, name):
            print(f"    {name}: float = {getattr(fitted, name)}")


if __name__ == "__main__":
    main()
