"""What the console costs a link, and how soon an alert reaches a page, through live nodes in real time."""

import itertools
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.experiments.bench.rows import Row
from cscfg_tracker_ros.experiments.bench.workloads import Bench

VEHICLES = 100
WARM_UP = 8.0
"""Seconds that are left out at the start, while the tracks are confirmed."""
VALUES = {
    "simulator.traffic": VEHICLES - 1,
    "simulator.revisit_interval": 0.2,
    "radar.false_alarms_per_scan": 25,
    "radar.footprint": [0, 0, 2000, 2000],
    # Stripes 100 m wide, into which one vehicle or another is always driving.
    "map.zones.closed": [
        number for x in range(150, 1900, 400) for number in (x, -50, x, 2050, x + 100, 2050, x + 100, -60)
    ],
    "grammar.classes": ["normal", "equal", "asym", "patrol", "closed_zone"],
}


def live_console(bench: Bench) -> Iterator[Row]:
    """100 vehicles and 25 false alarms a scan at 5 Hz, with a zone that raises an alert every second or two."""
    require("rclpy", "measuring the console", package="ros-jazzy-rclpy[fastrtps]")
    from cscfg_tracker_ros.supervision.console_probe import watch_console

    scenario = bench.scenario("grid:20x20:100", VALUES)
    count = round((WARM_UP + (5 if bench.quick else 40)) / scenario.settings.simulator.revisit_interval)
    seen = watch_console(scenario.settings, [scan for scan, _ in itertools.islice(scenario, count)], WARM_UP)
    wire, plain = seen.wire_rate / 1000, seen.plain_rate / 1000
    yield Row(f"console, {seen.tracks} tracks at 5 Hz: sent to a page", f"{wire:.1f} kB/s", "", "< 15 kB/s", wire < 15)
    yield Row("console: the same before compression", f"{plain:.1f} kB/s")
    if seen.delays:
        median, worst = np.percentile(seen.delays, [50, 100]) * 1000
        yield Row("console: from a scan to its alert at the page, median", f"{median:.0f} ms")
        yield Row(
            f"console: the slowest of {len(seen.delays)} alerts", f"{worst:.0f} ms", "", "< 1 s", bool(worst < 1000)
        )
        median, worst = np.percentile(seen.last_legs, [50, 100]) * 1000
        yield Row("console: of that, after the meta tracker: median, slowest", f"{median:.0f} ms, {worst:.0f} ms")
    else:
        yield Row("console: the delay of an alert is not measured, since none was raised", "")
