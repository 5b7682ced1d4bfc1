"""Writes a rule file again with other weights. Its comments, its layout and the formulas in its weights stay."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from cscfg_tracker_ros.common.saving import MARK
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.grammar.language.compiler import Alternative, find_used, used_name
from cscfg_tracker_ros.grammar.language.syntax import Syntax, parse_rules


class Change(NamedTuple):
    """The number that leads an alternative's weight, before and after. It is 1 where none is written."""

    alternative: Alternative
    old: float
    new: float


def changes(groups: Sequence[Sequence[Alternative]], factors: Mapping[Alternative, float]) -> list[Change]:
    """Apply factors to the weights of groups of rivals. The numbers of each keep their sum, and get four digits."""
    found = []
    for group in groups:
        old = {option: float(number.word) if (number := _leading_number(option)) else 1.0 for option in group}
        scale = sum(old.values()) / sum(old[option] * factors[option] for option in group)
        found += [
            Change(option, old[option], float(f"{old[option] * factors[option] * scale:.4g}")) for option in group
        ]
    return found


def reweighted(text: str, changed: Sequence[Change], note: str) -> str:
    """Return a file's text with new weights, under a first line that says where they are from."""
    edits = [edit for change in changed if change.new != change.old for edit in _edits(text, change)]
    for start, stop, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[stop:]
    return f"# {MARK}: {' '.join(note.split())}\n" + re.sub(rf"\A# {MARK}.*\n", "", text)


def check_destination(text: str, source: Path, destination: Path) -> None:
    """Raise InputError if a rule file's new version would replace it, or would not find the files that it uses."""
    if destination.exists() and destination.samefile(source):
        raise InputError(f"{destination} is the rule file itself and would be lost; choose another name")
    for name in (used_name(statement) for statement in parse_rules(text, source) if statement.kind == "use"):
        here, there = (find_used(name, path.parent) for path in (source, destination))
        if (destination.parent / name).resolve() == destination.resolve():
            raise InputError(f"{source} uses {name}, so its new version cannot have that name")
        if here and not (there and there.read_bytes() == here.read_bytes()):
            raise InputError(f"{source} uses {here}, which {destination} would not find; copy it to that folder")


def _clause(alternative: Alternative) -> Syntax | None:
    return next((part for part in alternative.syntax.parts if part.kind in ("weight", "each")), None)


def _leading_number(alternative: Alternative) -> Syntax | None:
    """Return the number that a weight is, or that it is a multiple of."""
    clause = _clause(alternative)
    if clause is None:
        return None
    factor = clause.parts[0]
    while factor.kind == "binary" and factor.parts[1].word in ("*", "/"):
        factor = factor.parts[0]
    return factor.parts[0] if factor.kind == "number" else None


def _edits(text: str, change: Change) -> list[tuple[int, int, str]]:
    """Return the stretches of text to replace, each with what replaces it."""
    alternative, digits = change.alternative, f"{change.new:g}"
    clause, number = _clause(alternative), _leading_number(alternative)
    if number:
        return [(number.start, number.stop, digits)]
    if clause is None:
        return [(alternative.syntax.stop, alternative.syntax.stop, f" [{digits}]")]
    start = clause.start + 1
    stop = start + len(text[start : clause.stop - 1].rstrip().removesuffix("each" * alternative.each).rstrip())
    if clause.parts[0].kind == "call":
        return [(start, start, f"{digits} * ")]
    return [(start, start, f"{digits} * ("), (stop, stop, ")")]
