"""The value of a `let` statement, or the one that `grammar.constants` gives in its place."""

from pathlib import Path

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.grammar.language.expressions import Expression, Names, check_units, constant
from cscfg_tracker_ros.grammar.language.rules import RuleError
from cscfg_tracker_ros.grammar.language.syntax import Syntax, parse_rules
from cscfg_tracker_ros.grammar.language.vocabulary import Scope

_SETTING = Path("grammar.constants")


def constant_of(statement: Syntax, names: Names, given: str | None) -> Expression:
    """Return a constant. `given` is written as in a file, except that a text or a zone is just its name."""
    name, own = statement.parts
    if given is None:
        found = names.compile(own)
    else:
        try:
            found = _given(own, names, given)
        except RuleError as error:
            raise SettingError(f"{_SETTING}: {name.word} cannot be {given!r:.60}: {error.reason}") from error
    return constant(found.evaluate(Scope(names.geography, -1, 0)), found.kind, found.unit, found.written)


def _given(own: Syntax, names: Names, given: str) -> Expression:
    form = own.parts[0].word if own.kind == "call" else ""
    if form in ("zone", "zones") and not given.startswith(f"{form}("):
        return names.compile(_parsed(f'{form}("{given}")'))
    if own.kind == "text":
        return constant(given, "text")
    usual, syntax = names.compile(own), _parsed(given)
    found = names.compile(syntax, usual.kind)
    check_units(syntax, found.unit, usual.unit)
    return found._replace(unit=found.unit or usual.unit)


def _parsed(text: str) -> Syntax:
    return parse_rules(f"let value = {' '.join(text.split())}", _SETTING)[0].parts[1]
