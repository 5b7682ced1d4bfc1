"""Check a rule file on a map, draw routes from it, or fit its weights to routes.

FILE is a rule file, or the name of a class such as patrol.

examples:
  cscfg grammar check patrol --map grid:6x6:100
  cscfg grammar sample patrol --map grid:6x6:100 --count 50 --seed 1 --draw patrols.png > routes.txt
  cscfg grammar fit patrol routes.txt --map grid:6x6:100 --out my_patrol.cscfg
"""

import argparse
import dataclasses
import logging
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import InputError, SettingError

if TYPE_CHECKING:
    from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
    from cscfg_tracker_ros.settings import Settings

_MOST_LISTED = 10
_logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tools = parser.add_subparsers(required=True, metavar="TOOL")

    def add(name: str, tool: Callable[[argparse.Namespace], int], summary: str) -> argparse.ArgumentParser:
        example = next(line for line in __doc__.splitlines() if f"cscfg grammar {name} " in line)
        added = tools.add_parser(
            name,
            help=summary,
            description=f"{tool.__doc__}\n\nexample:\n{example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        added.set_defaults(tool=tool)
        added.add_argument("file", metavar="FILE", help="a rule file, or the name of a class")
        return added

    check = add("check", _check, "report undefined and unreachable symbols, dead ends and consistency")
    sample = add("sample", _sample, "print random routes, and plot them")
    sample.add_argument("--count", type=int, default=6, metavar="N", help="how many routes (default: 6)")
    sample.add_argument("--start", metavar="VERTEX", help="where the pattern begins (default: anywhere)")
    sample.add_argument("--draw", type=Path, metavar="PICTURE", help="plot the first 12 to a .png, .svg or .pdf file")
    fit = add("fit", _fit, "learn the weights from example routes")
    fit.add_argument("routes", type=Path, metavar="ROUTES", help="a text file with one route a line")
    fit.add_argument("--out", required=True, type=Path, metavar="NEW.cscfg", help="the rule file to write")
    fit.add_argument(
        "--prior", type=float, default=0.5, metavar="N", help="count each old weight as N uses (default: 0.5)"
    )
    fit.add_argument("--rounds", type=int, default=200, metavar="N", help="the most rounds of EM (default: 200)")
    for random in (check, sample):
        random.add_argument("--seed", type=int, default=0, metavar="N", help="of the random routes (default: 0)")
    for tool in (check, sample, fit):
        add_settings_options(tool)


def run(arguments: argparse.Namespace) -> int:
    for option, least in {"seed": 0, "count": 1, "prior": 0, "rounds": 1}.items():
        if not least <= (value := getattr(arguments, option, least)) < math.inf:
            raise SettingError(f"--{option} must be at least {least}, not {value}")
    return int(arguments.tool(arguments))


def _check(arguments: argparse.Namespace) -> int:
    """Examine a rule file on a map. Exit with 1 if it is inconsistent or has no route, and 2 if it has an error."""
    import numpy as np

    from cscfg_tracker_ros.grammar.authoring.findings import findings
    from cscfg_tracker_ros.grammar.authoring.survey import survey

    kind = _load(arguments.file, settings_from(arguments))
    found = survey(kind, np.random.default_rng(arguments.seed))
    for heading, fact in findings(kind, found):
        print(f"{heading:<12} {fact}")
    return 0 if found.consistent else 1


def _sample(arguments: argparse.Namespace) -> int:
    """Print random routes of a class, one a line, as the vertex ids that `cscfg classify` reads."""
    import numpy as np

    from cscfg_tracker_ros.grammar.authoring.sampler import sample_roads, start_contexts
    from cscfg_tracker_ros.roadmap.drawing import save_routes
    from cscfg_tracker_ros.roadmap.routes import vertices_of

    kind = _load(arguments.file, _without_slips(arguments))
    roadmap, start = kind.grammar.geography.roadmap, arguments.start
    if start is not None and start not in roadmap.vertex_index:
        raise SettingError(f"--start: the map has no vertex '{start}'")
    vertices = range(len(roadmap.vertices)) if start is None else [roadmap.vertex_index[start]]
    contexts = [context for vertex in vertices for context in start_contexts(kind, vertex)]
    if not contexts:
        where = "on this map" if start is None else f"at the vertex {start}"
        raise InputError(f"no route of the class {kind.name} can begin {where}")
    rng = np.random.default_rng(arguments.seed)
    routes = [sample_roads(kind, contexts, rng) for _ in range(arguments.count)]
    if arguments.draw:
        save_routes(arguments.draw, roadmap, routes, kind.name)
        print(f"Drew {arguments.draw}", file=sys.stderr)
    for route in routes:
        print(*vertices_of(roadmap, route))
    return 0


def _fit(arguments: argparse.Namespace) -> int:
    """Learn a rule file's weights from example routes by inside-outside, and write the file with the new weights."""
    from cscfg_tracker_ros.common.saving import save_text
    from cscfg_tracker_ros.common.text import read_text
    from cscfg_tracker_ros.grammar.authoring.fitting import Fitter
    from cscfg_tracker_ros.grammar.authoring.reweighting import changes, check_destination, reweighted
    from cscfg_tracker_ros.roadmap.routes import numbered_routes

    settings = _without_slips(arguments)
    kind = _load(arguments.file, settings)
    roadmap, text = kind.grammar.geography.roadmap, read_text(kind.file.path)
    check_destination(text, kind.file.path, arguments.out)
    lines, routes = zip(*numbered_routes(arguments.routes, roadmap, settings.input.encoding).items(), strict=True)
    fitter = Fitter(kind, routes)
    faults = []
    for index, driven in fitter.unparsed.items():
        why = "it ends before the pattern does"
        if driven < len(routes[index]):
            why = f"no rule allows its road {driven + 1}, {roadmap.label(routes[index][driven])}"
        faults.append(f"{arguments.routes}, line {lines[index]}: {why}")
    if not fitter.parsed:
        raise InputError(f"no route parses as {kind.name}; {faults[0]}")
    if not fitter.free:
        raise InputError(
            f"on these routes {kind.file.path} never chooses among alternatives, so it has nothing to learn"
        )
    for fault in faults[:_MOST_LISTED]:
        _logger.warning("%s", fault)
    if others := [str(lines[index]) for index in fitter.unparsed][_MOST_LISTED:]:
        _logger.warning("nor do the routes parse on the lines %s", ", ".join(others))

    factors, history, settled = fitter.fit(prior=arguments.prior, rounds=arguments.rounds)
    changed = changes(fitter.free, factors)
    after = fitter.log_likelihood({alternative: new / old for alternative, old, new in changed})
    note = f"the weights are fitted to {fitter.parsed:,} routes of {arguments.routes.name}."
    save_text(arguments.out, reweighted(text, changed, note))
    print(f"{fitter.parsed:,} of {len(routes):,} routes parse.")
    for alternative, old, new in changed:
        body = alternative.syntax.parts[0]
        print(f"line {body.line:<4} {old:>9g} -> {new:<9g} {' '.join(text[body.start : body.stop].split()):.80}")
    rounds = f"{len(history) - 1} rounds{'' if settled else ', and still rising; raise --rounds'}"
    print(f"Log likelihood {history[0]:.2f} before, {after:.2f} after {rounds}.")
    print(f"Wrote {arguments.out}")
    return 0


def _without_slips(arguments: argparse.Namespace) -> "Settings":
    """Return the settings, with no wrong turns unless they are asked for."""
    from cscfg_tracker_ros.settings import Settings

    return settings_from(arguments, Settings().with_values({"grammar.wrong_turn": 0}))


def _load(file: str, settings: "Settings") -> "TrajectoryClass":
    """Return the class of a rule file, or the one of that name."""
    from cscfg_tracker_ros.grammar.language.classes import class_files, load_classes
    from cscfg_tracker_ros.roadmap.load import load_roadmap

    path = Path(file).expanduser()
    name = path.name.partition(".")[0]
    if path.is_file() and not (file == name and name in class_files(settings)):
        alone = dataclasses.replace(settings.grammar, files=(str(path),), classes=(name,), priors={})
        settings = dataclasses.replace(settings, grammar=alone)
    elif file != name:
        raise InputError(f"there is no rule file {file}")
    roadmap = load_roadmap(settings.map)
    if not len(roadmap):
        raise SettingError("rules need a map; give one with --map")
    return load_classes(roadmap, settings, [name])[name]
