"""Trajectory classes: rule files that are compiled for a map."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError, nearest_hint
from cscfg_tracker_ros.grammar.language.calendar import time_zone
from cscfg_tracker_ros.grammar.language.closure import Expansions
from cscfg_tracker_ros.grammar.language.compiler import START, Compiler, RuleFile, reachable
from cscfg_tracker_ros.grammar.language.geography import Geography, Zone, at_vertex
from cscfg_tracker_ros.grammar.language.measures import MEASURES
from cscfg_tracker_ros.grammar.language.patterns import Pattern, PatternCompiler
from cscfg_tracker_ros.grammar.language.road_grammar import RoadGrammar
from cscfg_tracker_ros.grammar.language.rules import Symbol
from cscfg_tracker_ros.grammar.language.sources import Source, check_names, class_files, source_of
from cscfg_tracker_ros.grammar.language.syntax import language_of
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.grammar import GrammarSettings

MAX_VEHICLES = 50
NORMAL = "normal"

_OPTIONS = {
    "prior": "0.01",
    "feedback": "on",
    "alert": "early",
    "vehicles": "1",
    "wrong_turn": "1",
    "language": "1",
    "wake": "always",
    "time_zone": "",
}
_NUMBERS = {"prior": 1000, "wrong_turn": 1}
_CHOICES = {
    "feedback": ("on", "off"),
    "alert": ("early", "finished"),
    "wake": ("always", "lap"),
}
_TRIAL_JUNCTIONS = 3  # Junctions at which a class is tried on loading; a limit on work.


@dataclass(frozen=True, eq=False)
class TrajectoryClass:
    """A rule file that is ready to parse with. `prior` is the file's own, and `measures` are those that it tests.

    An `early` class counts from its first road. Any other counts only once its pattern is finished.
    `wrong_turn` is the most that the class allows `grammar.wrong_turn` to be. One that `dozes` need not be parsed
    until the route has been round a block. A class of language 2 is `matched`, and none of those apply to it.
    `zones` are those that it may use.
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
    zones: tuple[Zone, ...]


def load_classes(roadmap: Roadmap, settings: Settings, names: Iterable[str] = ()) -> dict[str, TrajectoryClass]:
    """Return the named classes, or else those of `grammar.classes`."""
    check_names(settings)
    files = class_files(settings)
    sources = {name: source_of(name, files, settings) for name in names or settings.grammar.classes}
    return compile_classes(Geography(roadmap, settings.grammar), settings.grammar, sources)


def compile_classes(
    geography: Geography, settings: GrammarSettings, sources: Mapping[str, Source]
) -> dict[str, TrajectoryClass]:
    """Return the class of each source. They share one grammar."""
    grammar, shared = RoadGrammar(geography), Compiler(geography, settings.wrong_turn)
    classes = {}
    for name, (path, text, given, typed) in sources.items():
        compiler = Compiler(geography, settings.wrong_turn, given) if given else shared
        if language_of(text) > 1:
            compiler = PatternCompiler(geography, 0.0, given)
        file = compiler.compile(path, text, typed=typed)
        known = sorted(file.constants.keys() - {"wrong_turn"})
        for unknown in sorted(given.keys() - known):
            hint = nearest_hint(unknown, known) or f"; it has {', '.join(known) or 'none'}"
            raise SettingError(f"grammar.constants: the class {name} has no constant '{unknown}'{hint}")
        classes[name] = _trajectory_class(name, file, grammar, compiler, settings)
    return classes


def _time_zone(file: RuleFile, settings: GrammarSettings) -> datetime.tzinfo:
    own = file.options.get("time_zone")
    try:
        return time_zone(own.word.strip("\"'\u201c\u201d\u2018\u2019") if own else settings.time_zone)
    except ValueError as error:
        raise own.error(str(error)) if own else SettingError(f"grammar.time_zone: {error}") from None


def _trajectory_class(
    name: str, file: RuleFile, grammar: RoadGrammar, compiler: Compiler, settings: GrammarSettings
) -> TrajectoryClass:
    pattern = compiler.pattern(file, _time_zone(file, settings)) if isinstance(compiler, PatternCompiler) else None
    options = _options(file)
    if pattern and name == NORMAL:
        raise file.options["language"].error(f"{NORMAL} is weighed against other classes, so it must be of language 1")
    for option in file.options.keys() - {"language", "vehicles", "time_zone"} if pattern else ():
        raise file.options[option].error(f"a rule of language 2 is met or not met, so it has no {option}; remove it")
    start = file.definitions[START]
    alternatives = [alternative for definition in reachable(start) for alternative in definition.alternatives]
    measures = frozenset(limit.measure for alternative in alternatives for limit in alternative.limits)
    vehicles = int(options["vehicles"])
    if not pattern and (vehicles > 2 or "time_zone" in file.options):
        raise file.options["vehicles" if vehicles > 2 else "time_zone"].error("this needs the line: language 2")
    for alternative in alternatives:
        for limit in alternative.limits:
            if MEASURES[limit.measure].vehicles > vehicles:
                raise alternative.syntax.error(
                    f"'{limit.measure}' speaks of a second vehicle; add the line: vehicles 2"
                )
    for word, place in compiler.dialect.used.items() if pattern else ():
        if word in compiler.words and compiler.words[word].vehicles > vehicles:
            raise place.error(f"'{word}' speaks of a second vehicle; add the line: vehicles 2")
    # An expansion that never ends mostly shows at once, and is better refused now than met while tracking.
    for vertex in grammar.geography.start[: 0 if pattern else _TRIAL_JUNCTIONS]:
        Expansions(grammar).of((start,), at_vertex(vertex))
    feedback, early = options["feedback"] == "on", options["alert"] == "early"
    prior, wrong_turn = float(options["prior"]), float(options["wrong_turn"])
    dozes, zones = options["wake"] == "lap", tuple(compiler.dialect.zones)
    return TrajectoryClass(
        name, file, grammar, (start,), prior, feedback, early, measures, vehicles, wrong_turn, dozes, pattern, zones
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
        if name == "vehicles" and value.word not in map(str, range(1, MAX_VEHICLES + 1)):
            raise value.error(f"vehicles must be a whole number from 1 to {MAX_VEHICLES}")
        if name == "language" and value.word not in ("1", "2"):
            raise value.error("this release reads languages 1 and 2; the file needs a later one")
    return _OPTIONS | {name: value.word for name, value in file.options.items()}
