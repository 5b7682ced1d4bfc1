"""Ask a question of one or more result folders, and print the answer as CSV or JSON.

An AREA is the name of a zone, a circle X,Y,RADIUS, a box X,Y,X,Y or the corners X,Y,X,Y,X,Y,... in metres. With
--degrees each X,Y is LAT,LON. A TIME is seconds, or a clock time as the report shows it, such as 14:30:05 (UTC).

examples:
  cscfg ask area out/flight --area depot --from 14:00 --to 14:30
  cscfg ask area out/flight --area 48.4102,15.6031,80 --degrees --event stopped,parked
  cscfg ask vehicle out/flight --track 17 --json
  cscfg ask company out/flight --track 17
  cscfg ask places out/monday out/tuesday --min-stop 60
"""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cscfg_tracker_ros.analysis.flight import Flight

_QUESTIONS = {
    "area": "who passed through, stopped in, set off from or parked in an area",
    "vehicle": "where a vehicle came from and went, with its stops and doubtful encounters",
    "company": "who stood beside a vehicle, or travelled with it",
    "places": "which places have the most stops, and which recur over several flights",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    questions = parser.add_subparsers(required=True, dest="question", metavar="QUESTION")
    area, vehicle, company, places = (
        questions.add_parser(name, help=about, description=f"Ask {about}.", epilog=__doc__.split("\n\n")[1])
        for name, about in _QUESTIONS.items()
    )
    for question in (area, vehicle, company, places):
        question.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="result folders")
        question.add_argument("--json", action="store_true", help="print JSON, not CSV")
        question._negative_number_matcher = re.compile(r"-\.?\d")  # Or -430,-50,30 would be taken for an option.
    for question in (area, places):
        question.add_argument("--area", required=question is area, metavar="AREA", help="a zone's name, or numbers")
        question.add_argument("--degrees", action="store_true", help="the area is in latitude and longitude")
        question.add_argument("--zones", type=Path, metavar="FILE", help="more zones, as a zone file or as settings")
    for question in (vehicle, company):
        question.add_argument("--track", required=True, metavar="ID", help="a track's id, or a vehicle's name")
    for question in (area, company, places):
        question.add_argument("--from", metavar="TIME", help="the earliest time (default: the first scan)")
        question.add_argument("--to", metavar="TIME", help="the latest time (default: the last scan)")
    area.add_argument("--event", dest="events", metavar="LIST", help="of passed,stopped,set_off,parked (default: all)")
    company.add_argument("--distance", metavar="METRES", help="apart when standing; thrice when driving (default: 30)")
    places.add_argument("--min-stop", metavar="SECONDS", help="leave out shorter stops (default: 10)")
    places.add_argument("--radius", metavar="METRES", help="of a place (default: 25)")
    places.add_argument("--top", metavar="N", help="how many places, or 0 for all (default: 20)")


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.analysis.flight import read_flight, warn_of
    from cscfg_tracker_ros.analysis.questions import ask
    from cscfg_tracker_ros.analysis.tables import as_csv

    folders = {folder.expanduser().resolve(): str(folder) for folder in arguments.folders}
    flights = [read_flight(Path(name).expanduser(), name) for name in folders.values()]
    if getattr(arguments, "zones", None):
        _add_zones(flights[0], arguments.zones)
    answer = ask(flights, vars(arguments))
    warn_of(answer["notes"])
    table = (json.dumps(answer) + "\n").encode() if arguments.json else as_csv(answer["columns"], answer["rows"])
    sys.stdout.buffer.write(table)
    return 0


def _add_zones(flight: "Flight", path: Path) -> None:
    from cscfg_tracker_ros.settings.files import read_values

    values = read_values(path) if path.suffix.lower() in (".yaml", ".yml") else {"map.zone_files": [str(path)]}
    flight.zones.update(flight.zones_in(values))
