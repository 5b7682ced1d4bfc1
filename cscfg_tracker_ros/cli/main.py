"""Finds the command, runs it, and turns a user's error into one line.

A command is a module of this folder with `add_arguments(parser)` and `run(arguments) -> int`. Its docstring is its
help. Only the chosen one is imported, and it imports the core inside `run`, so that `--help` is quick.
"""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence

from cscfg_tracker_ros.common.collector import collect_seldom
from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.errors import CscfgError

COMMANDS = {
    "demo": "run the three nodes on a simulated patrol",
    "live": "run a flight with the operator's console",
    "track": "track and classify the vehicles in recordings",
    "classify": "classify routes given as vertex ids, or a result folder again",
    "report": "write a page that shows a result folder",
    "ask": "ask who was where, and with whom, in result folders",
    "correct": "settle an encounter or join two tracks in a result folder",
    "export": "write a result as KML, GeoPackage, tables or a page to print",
    "simulate": "write a simulated scenario to files",
    "map": "summarise, draw, crop or convert a map",
    "learn": "estimate turn ratios from routes or results",
    "grammar": "check, sample or fit a rule file",
    "bench": "measure speed and memory",
    "reproduce": "run the paper's experiments",
}

EXAMPLES = """examples:
  cscfg demo
  cscfg live simulation --traffic 30
  cscfg track detections.csv --map town.osm.pbf --origin 48.409,15.604 --out out/town
  cscfg report out/town

Each command has its own --help."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run `cscfg`, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices here are tiny, so threads in the linear algebra only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_seldom()
    logging.basicConfig(format="cscfg: warning: %(message)s", level=logging.WARNING)
    arguments = _parser(words[0] if words else "").parse_args(words)
    try:
        with Journal(()):
            return int(arguments.run(arguments))
    except CscfgError as error:
        return _fail(str(error))
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130


def _parser(chosen: str) -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="cscfg",
        description="Track vehicles on a roadmap from GMTI radar, and recognise patterns in their routes.",
        epilog=EXAMPLES,
        formatter_class=layout,
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, formatter_class=layout)
        if name == chosen:
            module = importlib.import_module(f"{__package__}.{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser


def _fail(message: str) -> int:
    print("cscfg: error:", " ".join(message.split()), file=sys.stderr)
    return 2
