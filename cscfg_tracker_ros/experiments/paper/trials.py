"""The paper's trials: one vehicle on the 6x6 grid, with a route built from the definition of its class."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Bools
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.radar import RadarSettings
from cscfg_tracker_ros.settings.simulator import SimulatorSettings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.simulation.searches import DELTA_CHOICES, N_CHOICES
from cscfg_tracker_ros.simulation.town import Town
from cscfg_tracker_ros.simulation.trip import drive
from cscfg_tracker_ros.simulation.truth import Truth

CLASSES = tuple(N_CHOICES)
KINDS = tuple((name, n, delta) for name in CLASSES for n in N_CHOICES[name] for delta in DELTA_CHOICES)
"""A round of trials. Only asym uses Δ, so the other classes have each N twice."""
MISSING_SCANS = 20
NOISE_AXIS = "noise in range (m); range rate and azimuth rise with it"
_PAPER_GRAMMAR = {"grammar.classes": CLASSES, "grammar.anticlockwise": False, "grammar.constants.equal.eastward": 250}


@dataclass(frozen=True)
class Trial:
    """One drive and its detections. `noise` and `widening` count steps of the paper's sweeps.

    `loss` is the percentage of junctions at which scans go missing: scattered along the next road in the paper's
    case 1, and in a burst in its case 2.
    """

    trajectory_class: str
    n: int
    delta: int
    seed: int
    noise: int = 0
    widening: int = 0
    sparse: bool = False
    perturbed: bool = False
    loss: int = 0
    burst: bool = False

    @property
    def labels(self) -> dict[str, object]:
        """The fields by which results are grouped. A kind is a class with its N and Δ."""
        kind = f"{self.trajectory_class}, N = {self.n}" + f", Δ = {self.delta}" * (self.trajectory_class == "asym")
        return {"class": self.trajectory_class, "kind": kind, "seed": self.seed}

    def scenario(self, base: Settings) -> Scenario:
        """Return the scenario. `base` gives the `tracker` and `grammar` settings, but the classes are the paper's."""
        radar = RadarSettings(
            sigma_range=5.0 + self.noise,
            sigma_range_rate=0.3 + self.noise / 10,
            sigma_azimuth_deg=0.5 + self.noise / 10,
            detection_probability=0.8 if self.sparse else 1.0,
        )
        simulator = SimulatorSettings(
            scenario=self.trajectory_class,
            seed=self.seed,
            n=self.n,
            delta=self.delta,
            revisit_interval=3.0 if self.sparse else 0.2,
            road_width=5.0 + self.widening if self.widening else 0.0,
        )
        settings = Settings(radar=radar, simulator=simulator, tracker=base.tracker, grammar=base.grammar)
        scenario = Scenario(paper_grid(100 + 10 * self.widening), settings.with_values(_PAPER_GRAMMAR))
        if not self.perturbed:
            return scenario
        rng = np.random.default_rng(self.seed)
        route = perturb(scenario.town, scenario.trips[0].route, rng)
        trip = drive(scenario.roadmap, route, self.trajectory_class, simulator, rng)
        return Scenario(scenario.roadmap, scenario.settings, [trip])

    def arriving(self, scenario: Scenario) -> Bools:
        """Return which of the scenario's scans reach the tracker."""
        rng, arrives = np.random.default_rng(self.seed), np.ones(len(scenario), dtype=bool)
        times = np.arange(len(scenario), dtype=np.float64) * scenario.settings.simulator.revisit_interval
        places = scenario.trips[0].sample(scenario.roadmap, times)[1]
        for place in 1 + rng.permutation(places[-1])[: round(places[-1] * self.loss / 100)]:
            scans = np.flatnonzero(places == place)
            if self.burst:
                arrives[scans[0] - 1 : scans[0] + MISSING_SCANS] = False
            else:
                arrives[rng.permutation(scans)[:MISSING_SCANS]] = False
        return arrives


@functools.lru_cache(1)
def simulated(trial: Trial) -> list[tuple[Scan, Truth]]:
    """Return the scans that reach the tracker while the vehicle drives, with their truth."""
    scenario = trial.scenario(Settings())
    return [pair for pair in itertools.compress(scenario, trial.arriving(scenario)) if len(pair[1].vehicles)]


@functools.cache
def paper_grid(metres: float) -> Roadmap:
    return grid(6, 6, metres)


def perturb(town: Town, route: tuple[int, ...], rng: Generator) -> list[int]:
    """Replace 3 to 5 roads by a way between the same two junctions that uses none of them."""
    while True:
        count = int(rng.integers(3, 6))
        first = int(rng.integers(1, len(route) - count))
        replaced, goal = route[first : first + count], route[first + count]
        exits = [road for road in town.roadmap.turns(route[first - 1])[0].tolist() if road not in (*replaced, goal)]
        if exits:
            turn = int(rng.choice(exits))
            detour = [turn, *town.path(turn, [goal], rng, u_turn_cost=0.0, avoid=replaced)[:-1]]
            if not set(detour) & set(replaced):
                return [*route[:first], *detour, *route[first + count :]]
