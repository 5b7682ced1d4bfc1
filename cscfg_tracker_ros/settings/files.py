"""Settings as people write them: in plain YAML, in a ROS parameter file, or as NAME=VALUE."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from cscfg_tracker_ros.common.text import MEBIBYTE, UNDECODED, read_text
from cscfg_tracker_ros.errors import SettingError

MAX_SIZE = 64 * MEBIBYTE
MAX_DEPTH = 20
MAX_ALIASED = 100_000
"""Aliases let a short file stand for a huge one, so the number of values that they repeat is limited too."""

NODES = ("gmti_simulator", "radar_bridge", "meta_tracker", "base_tracker")
_PARAMETERS = "ros__parameters"
_OF_ROS_ITSELF = ("use_sim_time", "start_type_description_service", "qos_overrides")
_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Clock(int):
    """YAML takes 21:30 for a number to base 60. Where a setting wants text, it stays as it was written."""

    written = ""

    def __str__(self) -> str:
        return self.written


class _Constructor(yaml.SafeLoader):
    def construct_whole_number(self, node: yaml.ScalarNode) -> int:
        if ":" not in node.value:
            return self.construct_yaml_int(node)
        clock = _Clock(self.construct_yaml_int(node))
        clock.written = node.value
        return clock


_Constructor.add_constructor("tag:yaml.org,2002:int", _Constructor.construct_whole_number)


def read_values(path: Path | str) -> dict[str, object]:
    """Return the settings in a file by their dotted names, for `Settings.with_values`, which checks them."""
    document = _parse(read_text(path, limit=MAX_SIZE, lenient=True), str(path))
    if document is None:
        return {}
    if not isinstance(document, Mapping):
        raise SettingError(f"{path} must hold settings, one a line, such as 'radar.sigma_range: 5'")
    values: dict[str, object] = {}
    for name, value in _leaves(document, "", str(path)):
        if name in values:
            raise SettingError(f"{path} sets {name} twice")
        values[name] = value
    values = _of_our_nodes(values, str(path)) if any(_PARAMETERS in name for name in values) else values
    return {name: value for name, value in values.items() if name.partition(".")[0] not in _OF_ROS_ITSELF}


def parse_assignment(text: str) -> tuple[str, object]:
    """Return the name and the value of NAME=VALUE, where VALUE is YAML. ROS's NAME:=VALUE is taken too."""
    name, equals, value = text.partition("=")
    name = name.strip().removesuffix(":")
    if not (name and equals):
        raise SettingError(f"a setting is given as NAME=VALUE, not '{text:.60}'")
    parsed = _parse(value, f"the value of {name}")
    if isinstance(parsed, Mapping):
        return name, dict(_leaves(parsed, "", f"the value of {name}"))
    return name, "" if parsed is None else _checked(parsed, name)


def _parse(text: str, where: str, tab: int = 8) -> Any:
    # YAML forbids tabs as indentation, and text pasted from a page has no-break spaces that look like any other.
    typed = text.replace("\xa0", " ")
    text, tabs = re.subn(r"(?m)^ *\t[ \t]*", lambda indent: indent[0].expandtabs(tab), typed)
    try:
        _check_size(text, where)
        root = yaml.compose(text, _Loader)
        _check_keys(root, where)
        return root and _Constructor("").construct_document(root)
    except yaml.MarkedYAMLError as error:
        if tabs and tab > 2:  # Among lines with spaces, an editor may have shown a tab as four or two of them.
            return _parse(typed, where, tab // 2)
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark and "\n" in text else ""
        hint = "; indent with spaces, not tabs" if tabs else ""
        raise SettingError(f"{where}{line} is not valid YAML: {error.context or ''} {error.problem}{hint}") from error
    except (
        yaml.YAMLError,
        ValueError,
        LookupError,
        AttributeError,
        RecursionError,
    ) as error:  # From tags on bad scalars.
        raise SettingError(f"{where} is not valid YAML: {error}") from error


def _check_size(text: str, where: str) -> None:
    """Refuse what the loader would choke on, before it builds anything."""
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    size = aliased = 0
    for event in yaml.parse(text, _Loader):
        size += 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = size - start
        elif isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 0)
            aliased += sizes.get(event.anchor, 0)
            if any(anchor == event.anchor for anchor, _ in opened):
                raise SettingError(f"{where} has an alias inside what it stands for")
        if len(opened) > MAX_DEPTH:
            raise SettingError(f"{where} is nested more than {MAX_DEPTH} deep")
        if aliased > MAX_ALIASED:
            raise SettingError(f"{where} repeats more than {MAX_ALIASED} values through aliases")


def _check_keys(node: yaml.Node | None, where: str, depth: int = 0) -> None:
    """Refuse a key given twice, of which the loader would keep the last in silence."""
    if isinstance(node, yaml.MappingNode) and depth <= MAX_DEPTH:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise SettingError(f"{where} has the key '{key.value:.60}' twice in one section")
                seen.add(key.value)
            _check_keys(value, where, depth + 1)


def _leaves(section: Mapping[object, object], prefix: str, where: str, depth: int = 0) -> Iterator[tuple[str, object]]:
    if depth > MAX_DEPTH:
        raise SettingError(f"{where} is nested more than {MAX_DEPTH} deep")
    for key, value in section.items():
        name = prefix + str(key).strip()
        if isinstance(value, Mapping):
            yield from _leaves(value, name + ".", where, depth + 1)
        elif value is not None:
            yield name, _checked(value, f"{where}: {name}")


def _checked(value: object, name: str) -> object:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, list | tuple | set | Mapping) for item in items):
        raise SettingError(f"{name} must be one value or a flat list")
    if any(isinstance(item, str) and UNDECODED in item for item in items):
        raise SettingError(f"{name} is not UTF-8 or UTF-16 text; save the file as UTF-8")
    return value


def _of_our_nodes(values: Mapping[str, object], where: str) -> dict[str, object]:
    """Merge the sections of a ROS parameter file. A node's own section wins over a wildcard's, as in ROS."""
    sections: dict[str, dict[str, object]] = {}
    for path, value in values.items():
        node, found, name = path.partition(f"{_PARAMETERS}.")
        if found:
            sections.setdefault(re.split(r"[./]", node.rstrip("."))[-1], {})[name] = value
        else:
            raise SettingError(f"{where}: {path} stands outside {_PARAMETERS}")
    ours = [node for node in ("", "**", "*", *NODES) if node in sections]
    # Nodes may have been renamed, so a file that names none of ours is taken whole.
    return {name: value for node in ours or sections for name, value in sections[node].items()}
