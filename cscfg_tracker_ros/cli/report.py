"""Write DIR/report.html, a page that shows a result and works offline, and DIR/tracks.geojson for QGIS.

examples:
  cscfg report out/demo
  cscfg report out/town --open
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder of `cscfg track` or `cscfg demo`")
    parser.add_argument("--open", action="store_true", help="open the page in the default browser")


def run(arguments: argparse.Namespace) -> int:
    import webbrowser

    from cscfg_tracker_ros.report.page import GEOJSON, write_report

    page = write_report(arguments.folder)
    print(f"Wrote {page} and {page.with_name(GEOJSON)}")
    if arguments.open:
        webbrowser.open(page.resolve().as_uri())
    return 0
