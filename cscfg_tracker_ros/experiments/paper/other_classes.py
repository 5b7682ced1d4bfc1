"""The classes that the paper names but does not try, each from radar returns with ordinary traffic about."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.experiments.paper.design import ClassRow, Design, Experiment, Found, Plan, success
from cscfg_tracker_ros.experiments.paper.jobs import Result
from cscfg_tracker_ros.experiments.paper.ledger import Ledger
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.files import read_values
from cscfg_tracker_ros.simulation.scenario import Scenario

NAMES = (
    *("line", "arc", "m_rectangle", "velocity", "move_stop_move", "checkpoints"),
    *("accompany_rectangle", "following_palindrome", "meet_and_part"),
    *("revisit", "loiter", "closed_zone", "wrong_way", "shuttle", "circuit"),
)
ZONES = {
    "revisit": {"site": [900, 960, 30]},
    "loiter": {"site": [900, 960, 30]},
    "closed_zone": {"closed": [900, 960, 30]},
    "shuttle": {"end_west": [540, 840, 30], "end_east": [1260, 1080, 30]},
}
"""The zones that a class needs besides those of the town."""
SLOW = ("velocity", "move_stop_move", "meet_and_part")
"""The classes that a blind zone can hide."""
RUNS = 5
"""Of each class, in each round."""
BLIND_SPEED = 1.0
RIGHT, FALSE_ALERTS = 90, 2
"""The targets, in percent."""


@dataclass(frozen=True)
class InTraffic:
    """A job: one instance of a class in the town of config/town.yaml, told from the default classes.

    It is right if a track of its vehicle, or a pair of tracks of its two, raised its alert and ended in its class.
    Any alert on other vehicles, or on any other pair, is false.
    """

    name: str
    seed: int
    blind_speed: float = 0.0
    traffic: int = 12

    def __call__(self, base: Settings) -> Result:
        town = read_values(config_folder() / "town.yaml")
        values = {"simulator.scenario": self.name, "simulator.seed": self.seed, "simulator.traffic": self.traffic}
        values["radar.min_detectable_velocity"] = self.blind_speed
        values["grammar.classes"] = (*Settings().grammar.classes, self.name)
        settings = Settings(tracker=base.tracker, grammar=base.grammar).with_values({**town, **values})
        settings = settings.with_values({"map.zones": ZONES.get(self.name, {})})
        roadmap = load_roadmap(settings.map)
        scenario = Scenario(with_one_way_streets(roadmap) if self.name == "wrong_way" else roadmap, settings)
        featured = set(range(len(scenario.trips)))
        pipeline, ledger = Pipeline(scenario.roadmap, settings), Ledger()
        met: set[frozenset[int]] = set()
        for scan, truth in scenario:
            ledger.add(pipeline.step(scan), truth.vehicles, truth.states)
            met |= {frozenset([vehicle]) for vehicle in truth.vehicles.tolist()}
            near = KDTree(truth.states[:, :2]).query_pairs(settings.grammar.pair_distance, output_type="ndarray")
            met |= set(map(frozenset, truth.vehicles[near].tolist()))
        ledger.add(pipeline.finish(), np.empty(0, np.intp), np.empty((0, 4)))
        blamed = [(ledger.followed_by(alert.tracks), alert) for alert in ledger.alerts]
        ours = [alert for who, alert in blamed if who == featured and alert.trajectory_class == self.name]
        return {
            "correct": any(ledger.classes[alert.tracks] == self.name for alert in ours),
            "ordinary": sum(len(who) == len(featured) and who != featured for who in met),
            "false": len({who for who, _ in blamed if not who <= featured}),
        }


def with_one_way_streets(grid: Roadmap) -> Roadmap:
    """Return a grid in which every other street that runs east is one-way, each against the last."""
    starts, ends = grid.vertices[grid.start], grid.vertices[grid.end]
    rows = np.unique(starts[:, 1], return_inverse=True)[1]
    banned = (rows % 2 == 1) & (np.sign(ends[:, 0] - starts[:, 0]) == rows % 4 - 2)
    vertices = {name: (x, y) for name, (x, y) in zip(grid.vertex_ids, grid.vertices.tolist(), strict=True)}
    return Roadmap(vertices, [grid.roads[road] for road in np.flatnonzero(~banned)])


def _plan(blind_speed: float, design: Design) -> Plan:
    seeds = range(design.seed, design.seed + (1 if design.quick else RUNS * design.rounds))
    label = f", blind below {blind_speed:g} m/s" if blind_speed else ""
    names = NAMES[3:9:5] if design.quick else SLOW if blind_speed else NAMES
    return {name + label: [InTraffic(name, seed, blind_speed) for seed in seeds] for name in names}


def _report(found: Found, _: Path) -> Iterator[ClassRow]:
    yield from (_row(name, results) for name, results in found.items())
    yield _row(f"those {len(found)} together", [result for results in found.values() for result in results])


def _row(name: str, results: Sequence[Result]) -> ClassRow:
    right, false, ordinary = (sum(result[key] for result in results) for key in ("correct", "false", "ordinary"))
    return ClassRow(
        name,
        f"{right} of {len(results)}: {success(results).text('%', 0)}",
        f"{false} of {ordinary:,}",
        f"≥ {RIGHT}%, and ≤ {FALSE_ALERTS}%",
        100 * right >= RIGHT * len(results) and 100 * false <= FALSE_ALERTS * ordinary,
    )


CLASSES = Experiment(functools.partial(_plan, 0.0), _report)
BLIND = Experiment(functools.partial(_plan, BLIND_SPEED), _report)
