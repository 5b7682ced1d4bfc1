"""Measure speed and memory, beside Stone Soup on the same scans, and print a Markdown table.

parts:
  one        one vehicle, beside Stone Soup
  hundred    100 vehicles and 25 false alarms a scan at 5 Hz, beside Stone Soup
  thousand   1,000 vehicles at 5 Hz: the slowest scans, and memory
  scaling    time a scan from 300 vehicles to 3,000
  bursts     the scans in which every track starts, and one scan of 20,000 detections
  streets    SUMO's queues on real streets (--map, or a district of Berlin), with the time of each level
  rules      the same town with six classes of language 2, with 50 zone rules, and with convoy and tail
  map        cost for each road driven on a large map (--map, or a grid of 90,600 roads), against the 6x6 grid
  endurance  time and memory over a ten-hour track
  overlap    one recording, with the two levels on two cores
  stored     classifying a result folder again, against tracking its recording
  dask       many recordings, on more and more Dask workers
  latency    from detection to estimate and to posterior, through the live nodes
  console    bytes a second to a page of the console with 100 vehicles, and the delay of an alert
  page       drawing 1,000 moving vehicles in Chromium, beside Leaflet's own markers
  day        time and memory over ten hours of town traffic; it is long, so it runs only when named

Stone Soup, SUMO and Dask are extras, and the live nodes need ROS. What cannot be measured is named in the table.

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
    parser.add_argument("parts", nargs="*", metavar="PART", help="the parts to run (default: all but day)")
    parser.add_argument("--quick", action="store_true", help="short runs and small sizes, to see that it works")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.experiments.bench.parts import PARTS, USUAL, run_part
    from cscfg_tracker_ros.experiments.bench.workloads import Bench
    from cscfg_tracker_ros.experiments.table import markdown, verdict

    for name in arguments.parts:
        if name not in PARTS:
            raise SettingError(f"there is no part '{name}'; choose from {', '.join(PARTS)}")
    bench = Bench(settings_from(arguments), arguments.quick)
    rows = []
    try:
        for name in arguments.parts or USUAL:
            print(f"measuring {name} ...", file=sys.stderr)
            for row in run_part(name, bench):
                rows.append((*row[:-1], verdict(row.met)))
    finally:
        if rows:
            print(markdown(("measure", "wall clock", "CPU time", "target", "met"), rows), end="")
    return 0
