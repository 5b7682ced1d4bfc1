"""Classify routes, given as vertex ids, one route a line. Print a JSON object for each.

examples:
  echo 1 8 9 2 1 2 9 10 3 2 9 10 3 2 > routes.txt
  cscfg classify routes.txt --map grid:6x6:100 --set 'grammar.classes=[equal, asym, patrol]'
  cscfg classify routes.txt --map town.osm.pbf --set grammar.files=mine.cscfg --set 'grammar.classes=[normal, mine]'
"""

import argparse
import json
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import SettingError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("routes", type=Path, metavar="ROUTES", help="a text file with one route a line")
    parser.add_argument("--unfinished", action="store_true", help="the routes go on, so their ends are no evidence")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.grammar.language.classes import NORMAL
    from cscfg_tracker_ros.grammar.runtime.classifier import RouteClassifier
    from cscfg_tracker_ros.grammar.runtime.explanation import explain
    from cscfg_tracker_ros.roadmap.load import load_roadmap
    from cscfg_tracker_ros.roadmap.routes import read_routes

    settings, ended = settings_from(arguments), not arguments.unfinished
    roadmap = load_roadmap(settings.map)
    if not len(roadmap):
        raise SettingError("routes need a map; give one with --map")
    classifier = RouteClassifier(roadmap, settings)
    if classifier.left_out:
        raise SettingError(
            f"{classifier.left_out[0]} is a class of two vehicles, and a route is of one; use cscfg track"
        )
    for route in read_routes(arguments.routes, roadmap, settings.input.encoding):
        belief = classifier.parse(route)
        posterior = classifier.posterior(belief, ended=ended)
        name = max(posterior, key=posterior.__getitem__)
        why = "" if name == NORMAL else explain(classifier, belief, name, ended=ended, began=None).text
        print(json.dumps({"class": name, "posterior": posterior, "explanation": why}))
    return 0
