"""Imports the compiled copy of the modules that do the arithmetic, if the build made one from this very source.

The source is plain Python, and is the only implementation. The build runs it through mypyc (tools/compile.py), into a
folder named after a digest of the source. So a module that has been edited is never shadowed by an old copy: it runs
as Python, more slowly and with a warning, until it is built again. Nothing is compiled while the package runs.
"""

import functools
import hashlib
import importlib.machinery
import importlib.util
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType

PACKAGE = "cscfg_tracker_ros"
FOLDER = "_compiled"
SWITCH = "CSCFG_INTERPRETED"
"""Set this environment variable to 1 to run the source as it is, as for a debugger or a profiler."""

_SOURCE = Path(__file__).resolve().parents[1]


def _modules(package: str, *folders: str) -> list[str]:
    files = [file for folder in folders for file in sorted((_SOURCE / package / folder).glob("[a-z]*.py"))]
    return [f"{package}.{file.parent.name}.{file.stem}" for file in files if file.stem != "foresight"]


GROUPS = {
    "base": ["tracking.cycle", *_modules("tracking", "association", "filters", "identity", "management", "models")],
    "meta": [
        f"grammar.{name}"
        for name in """language.closure language.distances language.road_grammar stochastic.class_posterior
            stochastic.lazy_parsing stochastic.parser stochastic.route_classifier runtime.alarm runtime.alert_logic
            runtime.meta_tracker runtime.route_tree runtime.sharing""".split()  # noqa: SIM905
    ],
}
"""The modules of a group are compiled together, and call each other directly."""

_SUFFIX = importlib.machinery.EXTENSION_SUFFIXES[0]
_log = logging.getLogger(__name__)


def sources(group: str) -> list[Path]:
    return [_SOURCE.joinpath(*name.split(".")).with_suffix(".py") for name in GROUPS[group]]


def folder_name(group: str) -> str:
    digest = hashlib.sha256(" ".join([_SUFFIX, *GROUPS[group]]).encode())
    for path in sources(group):
        digest.update(path.read_bytes())
    return f"{group}-{digest.hexdigest()[:16]}"


def is_interpreted(group: str) -> bool:
    """Return whether this is a group that the build compiles, but that runs as Python in this process."""
    return group in GROUPS and _folder(group) is None


class Finder:
    """An entry of `sys.meta_path` that knows only the compiled modules."""

    def __init__(self) -> None:
        self._groups = {f"{PACKAGE}.{name}": group for group, names in GROUPS.items() for name in names}
        self._files: dict[str, Path] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        folder = _folder(self._groups[name]) if name in self._groups else None
        if folder:
            # A module's file only imports the library of its group, for which mypyc makes up a top-level name.
            self._files |= {file.name.removesuffix(_SUFFIX): file for file in folder.glob(f"*{_SUFFIX}")}
            self._files[name] = folder / (name.replace(".", "/") + _SUFFIX)
        return importlib.util.spec_from_file_location(name, self._files[name]) if name in self._files else None


@functools.cache
def _folder(group: str) -> Path | None:
    if os.environ.get(SWITCH) == "1":
        return None
    homes: Iterable[str] = sys.modules[PACKAGE].__path__
    name = folder_name(group)
    for home in homes:
        if Path(home, FOLDER, name).is_dir():
            return Path(home, FOLDER, name)
    _log.warning("the %s level is not compiled from this source, so it runs slowly; build the package again", group)
    return None
