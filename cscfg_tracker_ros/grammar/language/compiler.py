"""Turns rule files into definitions of nonterminals, and refuses those that cannot work.

Arguments have no declared kinds. A nonterminal is compiled when its first use shows what they are, so compiling
spreads out from `Start`, and what it never reaches is only checked for undefined symbols.
"""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import nearest_hint
from cscfg_tracker_ros.grammar.language.constants import constant_of
from cscfg_tracker_ros.grammar.language.expressions import Dialect, Evaluate, Expression, Names, both, constant
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import MEASURES
from cscfg_tracker_ros.grammar.language.rules import error_at
from cscfg_tracker_ros.grammar.language.syntax import MAX_CHARACTERS, Syntax, language_of, parse_rules
from cscfg_tracker_ros.grammar.language.vocabulary import WORDS, Word

SUFFIX = ".cscfg"
START = "Start"
MAX_USE_DEPTH = 20

Variables = Sequence[tuple[str, str]]
"""The name and the kind of each value in a scope."""
Use = tuple["Definition", tuple[Evaluate, ...]]
"""A nonterminal, and the expressions for its arguments."""


class Limit(NamedTuple):
    """One comparison of a measure in a terminal, such as speed < 4."""

    measure: str
    is_upper: bool
    value: Evaluate


@dataclass(frozen=True, eq=False)
class Alternative:
    """One right-hand side. `terminal` is its first symbol if that is a terminal, and `rest` holds the others."""

    syntax: Syntax
    loops: tuple[Evaluate, ...]
    terminal: Evaluate | None
    limits: tuple[Limit, ...]
    conditions: tuple[Evaluate, ...]
    weight: Evaluate | None
    each: bool
    rest: tuple[Use, ...]
    say: Evaluate | None


@dataclass(eq=False)
class Definition:
    """A nonterminal. `kinds` are those of its arguments, and are None until something that is reached uses it."""

    name: str
    file: "RuleFile" = field(repr=False)
    rules: list[Syntax] = field(repr=False)
    kinds: tuple[str, ...] | None = None
    alternatives: list[Alternative] = field(default_factory=list, repr=False)

    @functools.cached_property
    def reads(self) -> bool:
        """Whether an alternative begins with a terminal."""
        return any(alternative.terminal for alternative in self.alternatives)


@dataclass(eq=False)
class RuleFile:
    """The nonterminals and constants of a file and of those that it uses, and its own options as they are written."""

    path: Path
    text: str = field(repr=False)
    typed: bool = False
    definitions: dict[str, Definition] = field(default_factory=dict)
    constants: dict[str, Expression] = field(default_factory=dict)
    options: dict[str, Syntax] = field(default_factory=dict)


def builtin_folder() -> Path:
    """Return the folder of the built-in classes. What they share is in its folder `parts`."""
    return config_folder() / "grammars"


def used_name(statement: Syntax) -> str:
    """Return the name of the file that a `use` statement asks for."""
    return statement.parts[0].word.strip("\"'\u201c\u201d\u2018\u2019").removesuffix(SUFFIX) + SUFFIX


def find_used(name: str, folder: Path) -> Path | None:
    """Return the file that a rule file in `folder` gets by this name, if there is one."""
    for searched in _use_folders(folder):
        with suppress(OSError):  # Such as a name that is too long.
            if (searched / name).is_file():
                return searched / name
    return None


def _use_folders(folder: Path) -> tuple[Path, ...]:
    return folder, builtin_folder() / "parts", builtin_folder()


class Compiler:
    """Compiles rule files for one map. A file that several classes use is read once, so they share its rules.

    `given` holds the text of constants that replace those of the files.
    """

    words: Mapping[str, Word] = WORDS

    def __init__(self, geography: Geography, wrong_turn: float, given: Mapping[str, str] | None = None) -> None:
        self.dialect = Dialect(self.words)
        self._given = given or {}
        self._geography = geography
        self._wrong_turn = wrong_turn
        self._files: dict[Path, RuleFile] = {}
        self._pending: list[Definition] = []

    def compile(self, path: Path, text: str, *, typed: bool = False) -> RuleFile:
        """Return a class's file, with all that its `Start` reaches compiled. Raise RuleError for any fault.

        A `typed` text is that of no file. It may come from afar, so it can `use` only what is built in.
        """
        file = self._parse(RuleFile(path, text, typed), ()) if typed else self._read(path, (), text)
        if START not in file.definitions:
            raise error_at(path, 1, 1, f"there is no rule for {START}; add one, as {START} -> ...")
        start = file.definitions[START]
        self._use(start, (), start.rules[0])
        while self._pending:
            definition = self._pending.pop()
            for rule in definition.rules:
                variables = list(zip((name.word for name in rule.parts[1].parts), definition.kinds or (), strict=True))
                definition.alternatives += [self._alternative(a, definition.file, variables) for a in rule.parts[2:]]
        _check_ends(start)
        return file

    def _read(self, path: Path, users: tuple[Path, ...], text: str | None = None) -> RuleFile:
        if path.resolve() not in self._files:
            text = read_text(path, limit=MAX_CHARACTERS) if text is None else text
            self._files[path.resolve()] = self._parse(RuleFile(path, text), users)
        return self._files[path.resolve()]

    def _parse(self, file: RuleFile, users: tuple[Path, ...]) -> RuleFile:
        path, text = file.path, file.text
        file.constants["wrong_turn"] = constant(self._wrong_turn, "number")
        if users and language_of(text) > 1 and self.words is WORDS:
            raise error_at(users[0], 1, 1, f"it uses {path.name}, so it too needs the line: language 2")
        for statement in parse_rules(text, path):
            name = statement.parts[0].word
            if statement.kind == "use":
                self._include(file, statement, (*users, path.resolve()))
            elif statement.kind == "let":
                names = Names(self._geography, file.constants, (), self.dialect)
                file.constants[name] = constant_of(statement, names, self._given.get(name))
            elif statement.kind == "option":
                file.options[name] = statement.parts[1]
            else:
                _define(file, statement)
        _check_symbols(file)
        return file

    def _include(self, file: RuleFile, statement: Syntax, users: tuple[Path, ...]) -> None:
        name = used_name(statement)
        if file.typed and not re.fullmatch(r"(parts/)?[\w-]+" + re.escape(SUFFIX), name):
            raise statement.error("a rule that is not in a file can only use a built-in one, as in: use laps")
        folder = builtin_folder() if file.typed else file.path.parent
        path = find_used(name, folder)
        if path is None:
            known = (known.name for folder in _use_folders(folder) for known in folder.glob(f"*{SUFFIX}"))
            hint = nearest_hint(name, known)
            raise statement.error(f"there is no {name} beside this file or among the built-in ones{hint}")
        if path.resolve() in users or len(users) > MAX_USE_DEPTH:
            raise statement.error(f"{name} is used in a circle, or over {MAX_USE_DEPTH} deep; remove a use")
        used = self._read(path, users)
        file.constants.update(used.constants)
        for symbol, definition in used.definitions.items():
            if symbol != START and file.definitions.setdefault(symbol, definition) is not definition:
                raise statement.error(f"{name} defines {symbol}, which is already defined; rename one of them")

    def _use(self, definition: Definition, kinds: tuple[str, ...], use: Syntax) -> None:
        count = len(definition.rules[0].parts[1].parts)
        if len(kinds) != count:
            raise use.error(f"{definition.name} takes {count} argument{'s' * (count != 1)}, but is given {len(kinds)}")
        if definition.kinds is None:
            definition.kinds = kinds
            self._pending.append(definition)
        elif definition.kinds != kinds:
            before, now = (", ".join(found) for found in (definition.kinds, kinds))
            raise use.error(f"{definition.name} takes ({before}) elsewhere, but is given ({now}) here")

    def _names(self, file: RuleFile, variables: Variables, *, road: bool) -> Names:
        slots = {name: Expression(_slot(index), kind) for index, (name, kind) in enumerate(variables)}
        knows = ("junction", "road") if road else ("junction",)
        return Names(self._geography, file.constants | slots, knows, self.dialect)

    def _alternative(self, syntax: Syntax, file: RuleFile, parameters: Variables) -> Alternative:
        body, *clauses = syntax.parts
        variables, loops = list(parameters), []
        for name, items in (clause.parts for clause in clauses if clause.kind == "loop"):
            values, kind, *_ = self._names(file, variables, road=False).compile(items)
            if not kind.startswith("list of "):
                raise items.error(f"for needs a list, such as blocks or list(1, 2), not a {kind}")
            variables.append((name.word, kind.removeprefix("list of ")))
            loops.append(values)
        leads = bool(body.parts) and self._is_terminal(body.parts[0])
        names = self._names(file, variables, road=leads)
        terminal, limits = self._terminal(body.parts[0], names) if leads else (None, ())
        weight, say = _only(clauses, "weight", "each"), _only(clauses, "say")
        if say and not leads and self.words is WORDS:
            raise say.error("say needs an alternative that begins with a terminal, whose road gives it its time")
        return Alternative(
            syntax,
            tuple(loops),
            terminal,
            limits,
            tuple(names.compile(c.parts[0], "number").evaluate for c in clauses if c.kind == "condition"),
            names.compile(weight.parts[0], "number").evaluate if weight else None,
            weight is not None and weight.kind == "each",
            self._sequence(body.parts[leads:], file, names, variables),
            names.words(say.parts[0]).evaluate if say else None,
        )

    def _is_terminal(self, syntax: Syntax) -> bool:
        return syntax.kind == "terminal"

    def _sequence(self, items: Sequence[Syntax], file: RuleFile, names: Names, variables: Variables) -> tuple[Use, ...]:
        return tuple(self._symbol(item, file, names, variables) for item in items)

    def _symbol(self, syntax: Syntax, file: RuleFile, names: Names, variables: Variables) -> Use:
        if syntax.kind == "symbol":
            definition = file.definitions[syntax.parts[0].word]
            arguments = [names.compile(part) for part in syntax.parts[1].parts]
            self._use(definition, tuple(argument.kind for argument in arguments), syntax)
            return definition, tuple(argument.evaluate for argument in arguments)
        # A terminal further on depends on a road that is not known yet, so it becomes a nonterminal of its own.
        terminal, limits = self._terminal(syntax, self._names(file, variables, road=True))
        only = Alternative(syntax, (), terminal, limits, (), None, False, (), None)
        return nameless("a terminal", syntax, file, variables, [only])

    def _terminal(self, syntax: Syntax, names: Names) -> tuple[Evaluate, tuple[Limit, ...]]:
        """Split a terminal into its preference for a road and its limits on measures."""
        tests, limits = [], []
        for part in _conjuncts(syntax.parts[0]):
            measured = part.parts[0] if part.kind == "binary" and part.parts[1].word[0] in "<>" else part
            if measured is not part and measured.kind == "call" and measured.parts[0].word in MEASURES:
                value = names.compile(part.parts[2], "number").evaluate
                limits.append(Limit(measured.parts[0].word, part.parts[1].word[0] == "<", value))
            else:
                tests.append(names.compile(part, "number").evaluate)
        preference = tests.pop() if tests else WORDS["any"].function
        while tests:
            preference = both(tests.pop(), preference)
        return preference, tuple(limits)


def nameless(what: str, syntax: Syntax, file: RuleFile, variables: Variables, alternatives: list[Alternative]) -> Use:
    """Return a nonterminal that stands for a part of an alternative, and is given all its variables."""
    definition = Definition(what, file, [syntax], tuple(kind for _, kind in variables), alternatives)
    return definition, tuple(map(_slot, range(len(variables))))


def reachable(start: Definition) -> list[Definition]:
    """Return every nonterminal that a compiled one can lead to, itself first."""
    found = {start: None}
    pending = [start]
    while pending:
        for used, _ in (symbol for alternative in pending.pop().alternatives for symbol in alternative.rest):
            if used not in found:
                found[used] = None
                pending.append(used)
    return list(found)


def _slot(index: int) -> Evaluate:
    return lambda scope: scope.values[index]


def _only(clauses: Sequence[Syntax], *kinds: str) -> Syntax | None:
    found = [clause for clause in clauses if clause.kind in kinds]
    if len(found) > 1:
        raise found[1].error(f"an alternative has one {kinds[0]} at most; is a '|' missing?")
    return found[0] if found else None


def _conjuncts(syntax: Syntax) -> Iterator[Syntax]:
    if syntax.kind == "binary" and syntax.parts[1].word == "and":
        yield from _conjuncts(syntax.parts[0])
        yield from _conjuncts(syntax.parts[2])
    else:
        yield syntax


def _define(file: RuleFile, rule: Syntax) -> None:
    name, parameters = rule.parts[0].word, [part.word for part in rule.parts[1].parts]
    definition = file.definitions.setdefault(name, Definition(name, file, []))
    if definition.file is not file:
        raise rule.error(f"{name} is already defined in {definition.file.path.name}; give this one another name")
    if len(set(parameters)) < len(parameters):
        raise rule.error(f"two arguments of {name} have the same name")
    if definition.rules and len(parameters) != len(definition.rules[0].parts[1].parts):
        raise rule.error(f"{name} has another number of arguments on line {definition.rules[0].line}")
    definition.rules.append(rule)


def _check_symbols(file: RuleFile) -> None:
    rules = (rule for definition in file.definitions.values() if definition.file is file for rule in definition.rules)
    for symbol in (part for rule in rules for part in rule.find("symbol")):
        name = symbol.parts[0].word
        if name not in file.definitions:
            hint = nearest_hint(name, file.definitions) or nearest_hint(name.lower(), WORDS)
            hint = hint or ("; add the line: use laps" if name == "Lap" else f"; add a rule {name} -> ...")
            raise symbol.error(f"{name} is not defined{hint}")


def _check_ends(start: Definition) -> None:
    """Refuse a nonterminal from which no derivation ever ends."""
    endless = dict.fromkeys(reversed(reachable(start)))
    while True:
        count = len(endless)
        for definition in list(endless):
            options = definition.alternatives
            if not options or any(not any(used in endless for used, _ in option.rest) for option in options):
                del endless[definition]
        if len(endless) == count:
            break
    for definition in endless:
        raise definition.rules[0].error(f"{definition.name} expands without end; give it an alternative that stops")
