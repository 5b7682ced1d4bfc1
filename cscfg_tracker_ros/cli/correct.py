"""Correct who is who in a result folder. With no correction, list those that have been made.

The identity graph is solved again, and the tracks, classes, alerts and origins follow. The first result is kept in
DIR/uncorrected. `cscfg ask vehicle` lists a track's encounters. --map is needed only if the map has moved.

examples:
  cscfg correct out/flight --swapped 412 --note "the white van turned left"
  cscfg correct out/flight --not-swapped 97
  cscfg correct out/flight --join 7 31
  cscfg correct out/flight --undo
"""

import argparse
import functools
from pathlib import Path

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--swapped", metavar="ENCOUNTER", help="the two ids changed vehicles there")
    what.add_argument("--not-swapped", metavar="ENCOUNTER", help="each id kept its vehicle there")
    what.add_argument(
        "--join", nargs=2, metavar="TRACK", help="one track ends, and the other is the same vehicle later"
    )
    what.add_argument("--undo", action="store_true", help="take back the last correction")
    what.add_argument("--undo-all", action="store_true", help="go back to the first result")
    parser.add_argument("--note", default="", metavar="TEXT", help="how you know")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from cscfg_tracker_ros.analysis.corrections import correct, corrections_of, undo
    from cscfg_tracker_ros.analysis.differences import differences
    from cscfg_tracker_ros.results.reader import read_summary

    folder, adjust = arguments.folder.expanduser(), functools.partial(settings_from, arguments)
    request = _request(arguments)
    if not (request or arguments.undo or arguments.undo_all):
        lines = [
            f"{number}. {each['made'][:16].replace('T', ' ')} UTC: {each['text']}"
            + f" ({each['note']})" * bool(each["note"])
            for number, each in enumerate(corrections_of(folder), 1)
        ]
        print("\n".join(lines) or f"{folder} has no corrections")
        return 0
    before = read_summary(folder)
    if request:
        print(f"Corrected: {correct(folder, request | {'note': arguments.note}, adjust)['text']}")
    else:
        print(*(f"Undone: {each['text']}" for each in undo(folder, adjust, every=arguments.undo_all)), sep="\n")
    print(*differences(before, read_summary(folder)), sep="\n")
    return 0


def _request(arguments: argparse.Namespace) -> dict[str, object]:
    if arguments.join:
        return {"correction": "join", "track": arguments.join[0], "to": arguments.join[1]}
    for encounter, swapped in ((arguments.swapped, True), (arguments.not_swapped, False)):
        if encounter is not None:
            return {"correction": "settle", "encounter": encounter, "swapped": swapped}
    return {}
