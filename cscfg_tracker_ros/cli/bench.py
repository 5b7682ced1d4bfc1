"""Measure speed and memory, beside Stone Soup on the same scans, and print a Markdown table.

parts:
  one        one vehicle, beside Stone Soup
  hundred    100 vehicles and 25 false alarms a scan at 5 Hz, beside Stone Soup
  scaling    time a scan from 100 vehicles to 1,000
  map        cost for each road driven on a large map (--map, or a grid of 90,600 roads), against the 6x6 grid
  endurance  time and memory over a ten-hour track
  latency    from detection to estimate and to posterior, through the live nodes

Stone Soup is the `stonesoup` extra, and the live nodes need ROS. What cannot be measured is named in the table.

examples:
  cscfg bench --quick
  cscfg bench hundred scaling
  cscfg bench map --map porto.osm.pbf --origin 41.155,-8.615
"""

import argparse
import sys

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import SettingError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help="the parts to run (default: all)")
    parser.add_argument("--quick", action="store_true", help="short runs and small sizes, to see that it works")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.experiments.benchmarks import PARTS, Bench, run_part
    from cscfg_tracker_ros.experiments.table import markdown, verdict

    for name in arguments.parts:
        if name not in PARTS:
            raise SettingError(f"there is no part '{name}'; choose from {', '.join(PARTS)}")
    bench = Bench(settings_from(arguments), arguments.quick)
    rows = []
    try:
        for name in arguments.parts or PARTS:
            print(f"measuring {name} ...", file=sys.stderr)
            for row in run_part(name, bench):
                rows.append((*row[:-1], verdict(row.met)))
    finally:
        if rows:
            print(markdown(("measure", "wall clock", "CPU time", "target", "met"), rows), end="")
    return 0
