"""The parts of the benchmark, by name."""

from collections.abc import Callable, Iterator

from cscfg_tracker_ros.errors import MissingDependencyError
from cscfg_tracker_ros.experiments.bench import (
    cluster,
    console,
    crowds,
    dwells,
    endurance,
    latency,
    page,
    peer,
    rules,
    stored,
    streets,
)
from cscfg_tracker_ros.experiments.bench.rows import Row
from cscfg_tracker_ros.experiments.bench.workloads import Bench

PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "one": peer.one_vehicle,
    "hundred": peer.hundred_vehicles,
    "thousand": crowds.thousand_vehicles,
    "scaling": crowds.scaling,
    "bursts": crowds.bursts,
    "streets": streets.real_streets,
    "dwells": dwells.dwells,
    "rules": rules.cost_of_rules,
    "map": streets.map_size,
    "endurance": endurance.long_drive,
    "overlap": cluster.overlap,
    "hindsight": cluster.hindsight,
    "stored": stored.stored_flight,
    "dask": cluster.dask,
    "latency": latency.live_nodes,
    "console": console.live_console,
    "page": page.drawing,
    "day": endurance.long_day,
}
USUAL = tuple(name for name in PARTS if name != "day")
"""The parts that run when none is named. The other takes as long as all of them."""


def run_part(name: str, bench: Bench) -> Iterator[Row]:
    """Yield the rows of a part. Where it needs a package that is missing, the last row says so."""
    try:
        yield from PARTS[name](bench)
    except MissingDependencyError as error:
        yield Row(f"{name}: not measured, since {error}", "")
