"""Finds the rule file of each class, and says what can be told of one without compiling it."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import InputError, SettingError, nearest_hint
from cscfg_tracker_ros.grammar.language.compiler import MAX_USE_DEPTH, SUFFIX, builtin_folder, find_used, used_name
from cscfg_tracker_ros.grammar.language.syntax import MAX_CHARACTERS, language_of, parse_rules
from cscfg_tracker_ros.settings import Settings

CLASS_NAME = re.compile(r"\w[\w-]*")


class Source(NamedTuple):
    """A class's rules, and the constants that replace theirs. A `typed` text is that of no file."""

    path: Path
    text: str
    constants: Mapping[str, str] = {}
    typed: bool = False


class Description(NamedTuple):
    """`about` is a file's opening comment, and `constants` are written as `grammar.constants` takes them."""

    about: str
    language: int
    vehicles: int
    constants: Mapping[str, str]


def class_files(settings: Settings) -> dict[str, Path]:
    """Return the file of every class that can be named. One of `grammar.files` hides a built-in one of its name."""
    given: dict[str, Path] = {}
    for path in (Path(name).expanduser() for name in settings.grammar.files):
        if not path.exists():
            raise SettingError(f"grammar.files: there is no file {path}")
        for file in sorted(path.glob(f"*{SUFFIX}")) if path.is_dir() else [path]:
            name = file.name.partition(".")[0]
            if not CLASS_NAME.fullmatch(name):
                raise SettingError(f"grammar.files: {file} names its class, so use only letters, digits, _ and -")
            if given.setdefault(name, file).resolve() != file.resolve():
                raise SettingError(f"grammar.files: both {given[name]} and {file} define the class '{name}'")
    return {path.stem: path for path in sorted(builtin_folder().glob(f"*{SUFFIX}"))} | given


def check_names(settings: Settings) -> None:
    """Raise SettingError if a setting names a class that has no file."""
    files = class_files(settings)
    for setting, used in (("grammar.classes", settings.grammar.classes), ("grammar.priors", settings.grammar.priors)):
        for name in used:
            _check_name(name, files, f"{setting}: ")
    for key in settings.grammar.constants:
        _check_name(key.partition(".")[0], files, "grammar.constants: ")


def source_of(name: str, files: Mapping[str, Path], settings: Settings) -> Source:
    """Read the file of a class, and give it the constants of the settings."""
    _check_name(name, files)
    given = ((key.partition("."), text) for key, text in settings.grammar.constants.items())
    constants = {constant: text for (owner, _, constant), text in given if owner == name}
    return Source(files[name], read_text(files[name], limit=MAX_CHARACTERS), constants)


def about(text: str) -> str:
    """Return the comment with which a rule file begins."""
    first = text.lstrip().partition("\n")[0]
    return first.lstrip("# ").rstrip() if first.startswith("#") else ""


@functools.lru_cache(maxsize=512)
def describe(path: Path, text: str, depth: int = 0) -> Description:
    """Describe a rule file, as far as it can be read."""
    constants: dict[str, str] = {}
    vehicles = 1
    try:
        for statement in parse_rules(text, path):
            name, value = statement.parts[0].word, statement.parts[-1]
            if statement.kind == "let":
                plain = re.fullmatch(r"""(?:zones?\(\s*)?["']([^"']*)["']\s*\)?""", text[value.start : value.stop])
                constants[name] = plain[1] if plain else text[value.start : value.stop]
            elif statement.kind == "option" and name == "vehicles" and value.word.isdigit():
                vehicles = int(value.word)
            elif statement.kind == "use" and depth < MAX_USE_DEPTH:
                used = find_used(used_name(statement), path.parent)
                constants |= describe(used, read_text(used, limit=MAX_CHARACTERS), depth + 1).constants if used else {}
    except InputError:
        constants = {}  # The fault is told when the rule is switched on.
    return Description(about(text), language_of(text), vehicles, constants)


def _check_name(name: str, files: Mapping[str, Path], where: str = "") -> None:
    if name not in files:
        hint = nearest_hint(name, files) or f"; add its file to grammar.files, or choose from {', '.join(files)}"
        raise SettingError(f"{where}there is no class '{name}'{hint}")
