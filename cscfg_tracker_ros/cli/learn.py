"""Estimate turn ratios from routes, or from the result folders of `cscfg track`.

The output is a ROS parameter file. Nodes and commands load it through the setting map.turns_file.

examples:
  cscfg learn routes.txt --map grid:6x6:100 --out turns.yaml
  cscfg learn out/monday out/tuesday --map town.osm.pbf --origin 48.409,15.604 --out turns.yaml
  cscfg track friday.csv --map town.osm.pbf --origin 48.409,15.604 --set map.turns_file=turns.yaml --out out/friday
"""

import argparse
import math
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import InputError, SettingError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file of routes, or a result folder")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE.yaml", help="the file to write")
    parser.add_argument(
        "--prior", type=float, default=3.0, metavar="N", help="count the map's own ratios as N vehicles (default: 3)"
    )
    parser.add_argument("--all-classes", action="store_true", help="also learn from tracks that were not normal")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.results.driven import driven_routes
    from cscfg_tracker_ros.roadmap.load import load_roadmap
    from cscfg_tracker_ros.roadmap.parameters import write_parameters
    from cscfg_tracker_ros.roadmap.routes import read_routes
    from cscfg_tracker_ros.roadmap.turns import count_turns, estimate_ratios, format_turns

    if not 0 <= arguments.prior < math.inf:
        raise SettingError(f"--prior must be at least 0, not {arguments.prior:g}")
    settings = settings_from(arguments)
    roadmap = load_roadmap(settings.map)
    if not len(roadmap):
        raise InputError("turn ratios belong to a map: name it with --map")
    routes: list[tuple[int, ...]] = []
    for path in arguments.inputs:
        if path.is_dir():
            routes += driven_routes(path, roadmap, only_normal=not arguments.all_classes)
        else:
            routes += read_routes(path, roadmap, settings.input.encoding)
    counts = count_turns(roadmap, routes)
    ratios = estimate_ratios(roadmap, counts, arguments.prior)
    if not ratios:
        hint = "" if routes or arguments.all_classes else "; only normal tracks count, unless --all-classes is given"
        raise InputError(f"no route passes a junction, so there is nothing to learn{hint}")
    write_parameters(arguments.out, {"turns": format_turns(roadmap, ratios)})
    roads = len({road for road, _ in ratios})
    print(f"{counts.total():,} turns of {len(routes):,} routes gave ratios for {roads:,} of {len(roadmap):,} roads.")
    print(f"Wrote {arguments.out}; load it with --set map.turns_file={arguments.out}")
    return 0
