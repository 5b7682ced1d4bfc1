"""Classify routes, or the tracks of a result folder, and print a JSON object for each.

ROUTES is a text file with the vertex ids of one route on each line. A result folder is parsed again with no tracking,
and is not changed. The settings of its run, the map among them, hold unless you give others.

examples:
  echo 1 8 9 2 1 2 9 10 3 2 9 10 3 2 > routes.txt
  cscfg classify routes.txt --map grid:6x6:100 --set 'grammar.classes=[equal, asym, patrol]'
  cscfg classify routes.txt --map town.osm.pbf --set grammar.files=mine.cscfg --set 'grammar.classes=[normal, mine]'
  cscfg classify out/flight --set 'grammar.classes=[normal, loiter]' --set 'map.zones={site: [545, -50, 30]}'
"""

import argparse
import json
import logging
from collections import Counter
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.common.collector import skip_last_collection
from cscfg_tracker_ros.errors import SettingError

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "routes", type=Path, metavar="ROUTES", help="a text file with one route a line, or a result folder"
    )
    parser.add_argument("--unfinished", action="store_true", help="the routes go on, so their ends are no evidence")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    return _classify_folder(arguments) if arguments.routes.is_dir() else _classify_routes(arguments)


def _classify_folder(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.analysis.classifying import classify_flight
    from cscfg_tracker_ros.results.reader import read_summary
    from cscfg_tracker_ros.results.replay import stored_roadmap, stored_settings

    if arguments.unfinished:
        raise SettingError("--unfinished goes with a file of routes; the tracks of a result folder have ended")
    skip_last_collection()
    folder, counts = arguments.routes, Counter[str]()
    summary = read_summary(folder)
    settings = settings_from(arguments, stored_settings(folder, summary))
    for track in classify_flight(folder, summary, stored_roadmap(folder, summary, settings), settings, counts):
        print(json.dumps(track))
    for kind, count in sorted((+counts).items()):
        _log.warning("%s: %d %s", folder, count, kind.replace("_", " "))
    return 0


def _classify_routes(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.grammar.classifier import Classifier
    from cscfg_tracker_ros.roadmap.load import load_roadmap
    from cscfg_tracker_ros.roadmap.routes import read_routes

    settings, ended = settings_from(arguments), not arguments.unfinished
    roadmap = load_roadmap(settings.map)
    if not len(roadmap):
        raise SettingError("routes need a map; give one with --map")
    classifier = Classifier(roadmap, settings)
    if classifier.left_out:
        raise SettingError(
            f"{classifier.left_out[0]} is a class of several vehicles, and a route is of one; use cscfg track"
        )
    for route in read_routes(arguments.routes, roadmap, settings.input.encoding):
        posterior = classifier.classify(route, ended=ended)
        name = max(posterior, key=posterior.__getitem__)
        why = classifier.explain(route, name, ended=ended)
        print(json.dumps({"class": name, "posterior": posterior, "explanation": why}))
    return 0
