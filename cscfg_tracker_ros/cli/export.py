"""Write a result folder for another program, or one of its alerts as a page to print.

formats:
  kml      tracks that move with Google Earth's time slider, with alerts, stops, origins and zones
  gpkg     the same as a GeoPackage for QGIS, with a point for each track at each scan
  alerts   a CSV table of the alerts, numbered in order of time
  stops    a CSV table of the stops
  page     the alert of that number as HTML: map, times, reason, origins and doubts

examples:
  cscfg export kml out/flight --out flight.kml
  cscfg export gpkg out/flight --out flight.gpkg
  cscfg export alerts out/flight
  cscfg export page out/flight --alert 3 --out alert.html
"""

import argparse
import logging
import re
import sys
from pathlib import Path

from cscfg_tracker_ros.cli.options import parse_origin
from cscfg_tracker_ros.errors import SettingError

_READS = {"stops": ("stops",), "alerts": ("origins",), "page": ("origins",)}
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("format", choices=("kml", "gpkg", "alerts", "stops", "page"), metavar="FORMAT")
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the file to write (default: a table is printed)")
    parser.add_argument("--alert", type=int, metavar="N", help="the alert for the page")
    parser.add_argument("--origin", metavar="LAT,LON", help="where on Earth to put a result that has no origin")
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.analysis.alert_page import alert_page
    from cscfg_tracker_ros.analysis.exports import export
    from cscfg_tracker_ros.analysis.flight import read_flight, warn_of
    from cscfg_tracker_ros.common.saving import MARK, save_bytes
    from cscfg_tracker_ros.common.stamps import DATED
    from cscfg_tracker_ros.roadmap.geodesy import Origin

    kind, is_table = arguments.format, arguments.format in ("alerts", "stops")
    if (kind == "page") != (arguments.alert is not None):
        raise SettingError("the format page goes with --alert N; `cscfg export alerts` gives the numbers")
    if not (arguments.out or is_table):
        raise SettingError(f"name the {kind} file to write with --out")
    flight = read_flight(arguments.folder.expanduser())
    if arguments.origin:
        if flight.origin:
            raise SettingError(f"{arguments.folder} has its own origin, {flight.origin}; leave --origin out")
        flight.origin = Origin(*parse_origin(arguments.origin))
    content = alert_page(flight, arguments.alert).encode() if kind == "page" else export(flight, kind)
    warn_of(flight.notes_on(*_READS.get(kind, ("stops", "origins"))))
    if kind in ("kml", "gpkg") and flight.span[0] < DATED:
        _log.warning("%s has no dates, so its times count from the start of 1970", flight.name)
    if arguments.out:
        save_bytes(arguments.out.expanduser(), content, content.partition(b"\n")[0] if is_table else MARK.encode())
        print(f"Wrote {arguments.out}")
    else:
        sys.stdout.buffer.write(content)
    return 0
