"""Trajectory classes: finds their rule files, and compiles them for a map."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import SettingError, nearest_hint
from cscfg_tracker_ros.grammar.language.closure import Expansions
from cscfg_tracker_ros.grammar.language.compiler import START, SUFFIX, Compiler, RuleFile, builtin_folder, reachable
from cscfg_tracker_ros.grammar.language.geography import Geography, at_vertex
from cscfg_tracker_ros.grammar.language.measures import MEASURES
from cscfg_tracker_ros.grammar.language.patterns import Pattern, PatternCompiler
from cscfg_tracker_ros.grammar.language.road_grammar import RoadGrammar
from cscfg_tracker_ros.grammar.language.rules import Symbol
from cscfg_tracker_ros.grammar.language.syntax import MAX_CHARACTERS, language_of
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

NORMAL = "normal"

_OPTIONS = {
    "prior": "0.01",
    "feedback": "on",
    "alert": "early",
    "vehicles": "1",
    "wrong_turn": "1",
    "language": "1",
    "wake": "always",
}
_NUMBERS = {"prior": 1000, "wrong_turn": 1}
_CHOICES = {
    "feedback": ("on", "off"),
    "alert": ("early", "finished"),
    "vehicles": ("1", "2"),
    "wake": ("always", "lap"),
}
_TRIAL_JUNCTIONS = 3  # Junctions at which a class is tried on loading; a limit on work.


@dataclass(frozen=True, eq=False)
class TrajectoryClass:
    """A rule file that is ready to parse with. `prior` is the file's own, and `measures` are those that it tests.

    An `early` class counts from its first road. Any other counts only once its pattern is finished.
    `wrong_turn` is the most that the class allows `grammar.wrong_turn` to be. One that `dozes` need not be parsed
    until the route has been round a block. A class of language 2 is `matched`, and none of those apply to it.
    """

    name: str
    file: RuleFile
    grammar: RoadGrammar
    start: Symbol
    prior: float
    feedback: bool
    early: bool
    measures: frozenset[str]
    vehicles: int
    wrong_turn: float
    dozes: bool
    matched: Pattern | None


def class_files(settings: Settings) -> dict[str, Path]:
    """Return the file of every class that can be named. One of `grammar.files` hides a built-in one of its name."""
    given: dict[str, Path] = {}
    for path in (Path(name).expanduser() for name in settings.grammar.files):
        if not path.exists():
            raise SettingError(f"grammar.files: there is no file {path}")
        for file in sorted(path.glob(f"*{SUFFIX}")) if path.is_dir() else [path]:
            name = file.name.partition(".")[0]
            if not re.fullmatch(r"\w[\w-]*", name):
                raise SettingError(f"grammar.files: {file} names its class, so use only letters, digits, _ and -")
            if given.setdefault(name, file).resolve() != file.resolve():
                raise SettingError(f"grammar.files: both {given[name]} and {file} define the class '{name}'")
    return {path.stem: path for path in sorted(builtin_folder().glob(f"*{SUFFIX}"))} | given


def load_classes(roadmap: Roadmap, settings: Settings, names: Iterable[str] = ()) -> dict[str, TrajectoryClass]:
    """Return the named classes, or else those of `grammar.classes`. They share one grammar."""
    check_names(settings)
    files = class_files(settings)
    grammar = RoadGrammar(Geography(roadmap, settings.grammar))
    compiler = Compiler(grammar.geography, settings.grammar.wrong_turn)
    classes = {}
    for name in dict.fromkeys(names or settings.grammar.classes):
        _check_name(name, files)
        given = _constants(settings, name)
        own = Compiler(grammar.geography, settings.grammar.wrong_turn, given) if given else compiler
        if language_of(read_text(files[name], limit=MAX_CHARACTERS)) > 1:
            own = PatternCompiler(grammar.geography, 0.0, given)
        file = own.compile(files[name])
        known = sorted(file.constants.keys() - {"wrong_turn"})
        for unknown in sorted(given.keys() - known):
            hint = nearest_hint(unknown, known) or f"; it has {', '.join(known) or 'none'}"
            raise SettingError(f"grammar.constants: the class {name} has no constant '{unknown}'{hint}")
        pattern = own.pattern(file) if isinstance(own, PatternCompiler) else None
        classes[name] = _trajectory_class(name, file, grammar, pattern)
    return classes


def _constants(settings: Settings, name: str) -> dict[str, str]:
    given = ((key.partition("."), text) for key, text in settings.grammar.constants.items())
    return {constant: text for (owner, _, constant), text in given if owner == name}


def check_names(settings: Settings) -> None:
    """Raise SettingError if a setting names a class that has no file."""
    files = class_files(settings)
    for setting, used in (("grammar.classes", settings.grammar.classes), ("grammar.priors", settings.grammar.priors)):
        for name in used:
            _check_name(name, files, f"{setting}: ")
    for key in settings.grammar.constants:
        _check_name(key.partition(".")[0], files, "grammar.constants: ")


def _check_name(name: str, files: dict[str, Path], where: str = "") -> None:
    if name not in files:
        hint = nearest_hint(name, files) or f"; add its file to grammar.files, or choose from {', '.join(files)}"
        raise SettingError(f"{where}there is no class '{name}'{hint}")


def _trajectory_class(name: str, file: RuleFile, grammar: RoadGrammar, pattern: Pattern | None) -> TrajectoryClass:
    options = _options(file)
    if pattern and name == NORMAL:
        raise file.options["language"].error(f"{NORMAL} is weighed against other classes, so it must be of language 1")
    for option in file.options.keys() - {"language", "vehicles"} if pattern else ():
        raise file.options[option].error(f"a rule of language 2 is met or not met, so it has no {option}; remove it")
    start = file.definitions[START]
    alternatives = [alternative for definition in reachable(start) for alternative in definition.alternatives]
    measures = frozenset(limit.measure for alternative in alternatives for limit in alternative.limits)
    vehicles = int(options["vehicles"])
    for alternative in alternatives:
        for limit in alternative.limits:
            if MEASURES[limit.measure].vehicles > vehicles:
                raise alternative.syntax.error(
                    f"'{limit.measure}' speaks of a second vehicle; add the line: vehicles 2"
                )
    for measure in sorted(pattern.words & MEASURES.keys()) if pattern else ():
        if MEASURES[measure].vehicles > vehicles:
            raise file.options["language"].error(f"'{measure}' speaks of a second vehicle; add the line: vehicles 2")
    # An expansion that never ends mostly shows at once, and is better refused now than met while tracking.
    for vertex in grammar.geography.start[: 0 if pattern else _TRIAL_JUNCTIONS]:
        Expansions(grammar).of((start,), at_vertex(vertex))
    feedback, early = options["feedback"] == "on", options["alert"] == "early"
    prior, wrong_turn = float(options["prior"]), float(options["wrong_turn"])
    dozes = options["wake"] == "lap"
    return TrajectoryClass(
        name, file, grammar, (start,), prior, feedback, early, measures, vehicles, wrong_turn, dozes, pattern
    )


def _options(file: RuleFile) -> dict[str, str]:
    for name, value in file.options.items():
        if name not in _OPTIONS:
            hint = nearest_hint(name, [*_OPTIONS, "use"]) or "; the name of a nonterminal has a capital letter"
            raise value.error(f"unknown option '{name}'{hint}")
        if name in _NUMBERS and not (value.word[0] in "0123456789." and 0 < float(value.word) <= _NUMBERS[name]):
            raise value.error(f"{name} must be a number above 0 and at most {_NUMBERS[name]}")
        if name in _CHOICES and value.word not in _CHOICES[name]:
            raise value.error(f"{name} must be {' or '.join(_CHOICES[name])}")
        if name == "language" and value.word not in ("1", "2"):
            raise value.error("this release reads languages 1 and 2; the file needs a later one")
    return _OPTIONS | {name: value.word for name, value in file.options.items()}
