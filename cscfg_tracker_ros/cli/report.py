"""Write DIR/report.html, a page that shows a result and works offline, and DIR/tracks.geojson for QGIS.

With --serve the page is served instead, until Ctrl-C. It can then also correct who is who, export and print.

examples:
  cscfg report out/demo
  cscfg report out/town --open
  cscfg report out/town --serve --open
  cscfg report out/friday --with out/monday out/tuesday
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cscfg_tracker_ros.analysis.flight import Flight


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder, finished or not")
    parser.add_argument("--open", action="store_true", help="open the page in the default browser")
    parser.add_argument(
        "--with",
        dest="others",
        nargs="+",
        default=[],
        type=Path,
        metavar="DIR",
        help="other flights, to ask which places recur",
    )
    parser.add_argument("--serve", action="store_true", help="serve the page, with corrections and exports")
    parser.add_argument("--port", type=int, metavar="N", help="the port to serve on (default: any that is free)")
    parser.add_argument("--host", help="the address to serve on (default: 127.0.0.1); others need $CSCFG_TOKEN")


def run(arguments: argparse.Namespace) -> int:
    import webbrowser

    from cscfg_tracker_ros.analysis.flight import read_flight
    from cscfg_tracker_ros.errors import SettingError
    from cscfg_tracker_ros.report.page import GEOJSON, write_report

    folders = {folder.resolve(): folder for folder in arguments.others}
    others = [read_flight(folder) for path, folder in folders.items() if path != arguments.folder.resolve()]
    if arguments.serve:
        return _serve(arguments, others)
    if arguments.port is not None or arguments.host is not None:
        raise SettingError("--port and --host are for --serve")
    page = write_report(arguments.folder, others)
    print(f"Wrote {page} and {page.with_name(GEOJSON)}")
    if arguments.open:
        webbrowser.open(page.resolve().as_uri())
    return 0


def _serve(arguments: argparse.Namespace, others: list["Flight"]) -> int:
    import signal
    import webbrowser
    from contextlib import suppress

    from cscfg_tracker_ros.common.interrupts import interruptible
    from cscfg_tracker_ros.report.server import report_server
    from cscfg_tracker_ros.settings import Settings
    from cscfg_tracker_ros.web.guards import access_from

    values = {"console.port": arguments.port or 0} | ({"console.host": arguments.host} if arguments.host else {})
    access = access_from(Settings().with_values(values).console)
    with report_server(arguments.folder, access, others) as server, suppress(KeyboardInterrupt), interruptible():
        print(f"Serving {arguments.folder} at {server.url} until Ctrl-C", flush=True)
        if arguments.open:
            webbrowser.open(server.url)
        while True:
            signal.pause()
    return 0
