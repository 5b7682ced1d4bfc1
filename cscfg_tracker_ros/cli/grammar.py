"""Check a rule file on a map, test it on examples, draw routes from it, or fit its weights to routes.

FILE is a rule file, or the name of a class such as patrol.

examples:
  cscfg grammar check patrol --map grid:6x6:100
  cscfg grammar check convoy out/monday out/tuesday
  cscfg grammar test loiter drives.csv --map town.osm.pbf --set "map.zones={site: [545, -50, 30]}"
  cscfg grammar sample patrol --map grid:6x6:100 --count 50 --seed 1 --draw patrols.png > routes.txt
  cscfg grammar fit patrol routes.txt --map grid:6x6:100 --out my_patrol.cscfg
"""

import argparse
import dataclasses
import itertools
import logging
import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cscfg_tracker_ros.cli.options import add_settings_options, settings_from
from cscfg_tracker_ros.errors import InputError, SettingError

if TYPE_CHECKING:
    from cscfg_tracker_ros.grammar.authoring.check import Flight
    from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
    from cscfg_tracker_ros.settings import Settings

_MOST_LISTED = 10
_PROGRESS_EVERY = 3.0  # Seconds.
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

    check = add("check", _check, "report faults, whether sampled drives alert, and how often ordinary traffic does")
    check.add_argument(
        "flights", nargs="*", type=Path, metavar="RESULT", help="result folders to use in place of simulated traffic"
    )
    check.add_argument("--hours", type=float, default=10, metavar="N", help="vehicle-hours to simulate (default: 10)")
    check.add_argument(
        "--seconds", type=float, default=20, metavar="N", help="time after which it makes do with less (default: 20)"
    )
    check.add_argument("--drives", type=int, default=20, metavar="N", help="how many to sample (default: 20)")
    test = add("test", _test, "run the rule on examples, and say why any is missed")
    test.add_argument(
        "examples", nargs="+", type=Path, metavar="EXAMPLES", help="recordings, result folders, or .txt files of routes"
    )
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
    for tool in (check, test, sample, fit):
        add_settings_options(tool)


def run(arguments: argparse.Namespace) -> int:
    for option, least in {
        "seed": 0,
        "count": 1,
        "drives": 1,
        "hours": 0,
        "seconds": 1,
        "prior": 0,
        "rounds": 1,
    }.items():
        if not least <= (value := getattr(arguments, option, least)) < math.inf:
            raise SettingError(f"--{option} must be at least {least}, not {value}")
    return int(arguments.tool(arguments))


def _check(arguments: argparse.Namespace) -> int:
    """Examine a rule file on a map. Exit with 1 if it is unsound or has no route, and 2 if it has an error."""
    from cscfg_tracker_ros.cli.examples import stored_flight
    from cscfg_tracker_ros.grammar.authoring.check import Check, Effort

    started = time.monotonic()
    kind, settings = _class_for(arguments, arguments.flights)
    seconds = max(arguments.seconds - (time.monotonic() - started), arguments.seconds / 2)
    check = Check(kind, settings, Effort(arguments.drives, arguments.hours, seconds, arguments.seed), _CheckProgress())
    flights = (stored_flight(folder, kind.grammar.geography.roadmap, settings) for folder in arguments.flights)
    for heading, fact in check.facts(flights if arguments.flights else None):
        print(f"{heading:<12} {fact}", flush=True)
    return 0 if check.passed else 1


class _CheckProgress:
    """Says on standard error how far the work has got, now and then."""

    def __init__(self) -> None:
        self._said = -math.inf

    def __call__(self, text: str) -> None:
        if time.monotonic() - self._said >= _PROGRESS_EVERY:
            self._said = time.monotonic()
            print(f"... {text}", file=sys.stderr, flush=True)


def _test(arguments: argparse.Namespace) -> int:
    """Run a class on examples, and exit with 1 if any goes wrong.

    An example should alert unless its name begins with the word no. That is the name of a vehicle in a recording,
    the comment after a route, or else the name of the file. For a class of several vehicles, a recording is one
    example. Of a result folder, the alerts are only listed.
    """
    from cscfg_tracker_ros.cli.examples import run_examples, stored_flight
    from cscfg_tracker_ros.grammar.authoring.diagnosis import why_missed
    from cscfg_tracker_ros.results.folder import is_result

    folders = [path for path in arguments.examples if is_result(path)]
    kind, settings = _class_for(arguments, folders)
    counts, outcomes = Counter[str](), []
    for folder in folders:
        _list_alerts(kind.name, folder, stored_flight(folder, kind.grammar.geography.roadmap, settings))
    for path in (path for path in arguments.examples if path not in folders):
        for example in run_examples(path, kind, settings, counts):
            alerts = [alert for alert in example.alerts if alert.trajectory_class == kind.name]
            outcomes.append(bool(alerts) == example.should_alert)
            verdict = "ok" if outcomes[-1] else "FALSE" if alerts else "MISSED"
            why = alerts[0].explanation.text if alerts else "no alert"
            why += f" (the first of {len(alerts)} alerts)" * (len(alerts) > 1)
            if verdict == "MISSED":
                why = why_missed(kind, example.scans, example.labels, settings.grammar.pair_distance)
            print(f"{verdict:<7}{example.name}: {why}", flush=True)
    if len(folders) == len(arguments.examples):
        return 0
    print(f"{sum(outcomes)} of {len(outcomes)} examples are right{_trouble(counts)}")
    return 0 if outcomes and all(outcomes) else 1


def _list_alerts(name: str, folder: Path, flight: "Flight") -> None:
    from cscfg_tracker_ros.common.stamps import clock_text
    from cscfg_tracker_ros.grammar.authoring.trial import Exposure, expose

    found = Exposure()
    expose(name, *flight, found, lambda _: None)
    for alert in found.alerts:
        tracks = f"track{'s' * (len(alert.tracks) > 1)} {', '.join(map(str, alert.tracks))}"
        print(f"alert  {clock_text(alert.time)} {tracks}: {alert.explanation.text}")
    count = f"{len(found.alerts):,} alert{'s' * (len(found.alerts) != 1)}"
    print(f"{folder}: {count} in {found.hours:.2f} hours of {found.tracks:,} tracks{_trouble(found.counts)}")


def _trouble(counts: Counter[str]) -> str:
    return "".join(f"; {count:,} {what.replace('_', ' ')}" for what, count in sorted((+counts).items()))


def _sample(arguments: argparse.Namespace) -> int:
    """Print random routes of a class, one a line, as the vertex ids that `cscfg classify` reads."""
    import numpy as np

    from cscfg_tracker_ros.grammar.authoring.sampler import sample_roads, start_contexts
    from cscfg_tracker_ros.grammar.authoring.trial import draw
    from cscfg_tracker_ros.roadmap.drawing import save_routes
    from cscfg_tracker_ros.roadmap.routes import vertices_of

    kind = _load(*_with_class(arguments.file, _without_slips(arguments)))
    roadmap, start = kind.grammar.geography.roadmap, arguments.start
    if start is not None and start not in roadmap.vertex_index:
        raise SettingError(f"--start: the map has no vertex '{start}'")
    vertices = range(len(roadmap.vertices)) if start is None else [roadmap.vertex_index[start]]
    rng, where = np.random.default_rng(arguments.seed), "on this map" if start is None else f"at the vertex {start}"
    if kind.matched:
        drives = list(itertools.islice(draw(kind, vertices, rng), arguments.count))
        if len(drives) < arguments.count:
            raise InputError(f"{len(drives) or 'no'} drives of the class {kind.name} were found {where}")
        if any(passage.wrong_way for drive in drives for passage in drive):
            raise InputError(f"{kind.name} drives the wrong way, which a route of vertex ids cannot")
        routes = [[passage.road for passage in drive] for drive in drives]
    elif contexts := [context for vertex in vertices for context in start_contexts(kind, vertex)]:
        routes = [sample_roads(kind, contexts, rng) for _ in range(arguments.count)]
    else:
        raise InputError(f"no route of the class {kind.name} can begin {where}")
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
    from cscfg_tracker_ros.grammar.authoring.fitting import WeightFitter
    from cscfg_tracker_ros.grammar.authoring.reweighting import changes, check_destination, reweighted
    from cscfg_tracker_ros.roadmap.routes import numbered_routes

    settings = _without_slips(arguments)
    kind = _load(*_with_class(arguments.file, settings))
    if kind.matched:
        raise InputError(f"{kind.file.path} is of language 2, which has no weights to fit")
    roadmap, text = kind.grammar.geography.roadmap, read_text(kind.file.path)
    check_destination(text, kind.file.path, arguments.out)
    lines, routes = zip(*numbered_routes(arguments.routes, roadmap, settings.input.encoding).items(), strict=True)
    fitter = WeightFitter(kind, routes)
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


def _with_class(file: str, settings: "Settings") -> "tuple[str, Settings]":
    """Return the name of the class that FILE stands for, and settings that tell it from ordinary driving."""
    from cscfg_tracker_ros.grammar.language.classes import NORMAL
    from cscfg_tracker_ros.grammar.language.sources import class_files

    path, grammar = Path(file).expanduser(), settings.grammar
    name, known = path.name.partition(".")[0], class_files(settings)
    if path.is_file() and not (file == name and name in known):
        others = (str(other) for key, other in known.items() if key != name)
        grammar = dataclasses.replace(grammar, files=(*others, str(path)))
    elif file != name:
        raise InputError(f"there is no rule file {file}")
    if name not in grammar.classes:
        grammar = dataclasses.replace(grammar, classes=(NORMAL, name))
    return name, dataclasses.replace(settings, grammar=grammar)


def _class_for(arguments: argparse.Namespace, folders: list[Path]) -> "tuple[TrajectoryClass, Settings]":
    """Return the class of FILE, and its settings. Those that are not given are the first result folder's."""
    from cscfg_tracker_ros.grammar.language.classes import load_classes
    from cscfg_tracker_ros.results.reader import read_summary
    from cscfg_tracker_ros.results.replay import stored_roadmap, stored_settings

    if not folders:
        name, settings = _with_class(arguments.file, settings_from(arguments))
        return _load(name, settings), settings
    summary = read_summary(folders[0])
    name, settings = _with_class(arguments.file, settings_from(arguments, stored_settings(folders[0], summary)))
    return load_classes(stored_roadmap(folders[0], summary, settings), settings, [name])[name], settings


def _load(name: str, settings: "Settings") -> "TrajectoryClass":
    from cscfg_tracker_ros.grammar.language.classes import load_classes
    from cscfg_tracker_ros.roadmap.load import load_roadmap

    roadmap = load_roadmap(settings.map)
    if not len(roadmap):
        raise SettingError("rules need a map; give one with --map")
    return load_classes(roadmap, settings, [name])[name]
