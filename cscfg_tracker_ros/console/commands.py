"""Checks a page's command, and turns it into the request of a ROS service."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from cscfg_tracker_ros.errors import InputError

Command = Mapping[str, Any]
Marks = Mapping[int, Mapping[str, Any]]
_Value = TypeVar("_Value")

_KINDS = {str: "text", bool: "true or false", int: "a whole number", list: "a list", dict: "an object"}


class ServiceCall(NamedTuple):
    service: str
    fields: dict[str, Any]


def service_call(command: Command, marks: Marks, rules: Mapping[str, bool]) -> ServiceCall:
    """What a command leaves out stays as it is in `marks`, by track, and in `rules`, which says which are on."""
    match command.get("do"):
        case "alert":
            fields = {"state": _field(command, "state", str), "note": _field(command, "note", str, "")}
            return ServiceCall("set_alert", {"id": _id(command, "id"), **fields})
        case "mark":
            before = marks.get(track := _id(command, "track"), {})
            fields = {name: _field(command, name, str, before.get(name, "")) for name in ("name", "kind")}
            return ServiceCall("set_mark", {"track": track, **fields})
        case "follow":
            return ServiceCall("follow", {"track": _id(command, "track")})
        case "zone":
            return ServiceCall("set_zone", {"name": _field(command, "name", str), "outline": _outline(command)})
        case "rule":
            return ServiceCall("set_rule", _rule(command, rules))
    raise InputError(f"there is no command {command.get('do')!r:.40}")


def number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e18:
        raise InputError(f"{what} must be a number")
    return float(value)


def _rule(command: Command, rules: Mapping[str, bool]) -> dict[str, Any]:
    name, constants = _field(command, "name", str), _field(command, "constants", dict, {})
    if any("=" in key or isinstance(value, bool | list | dict | None) for key, value in constants.items()):
        raise InputError("`constants` must give a text or a number for each name")
    return {
        "name": name,
        "enabled": _field(command, "enabled", bool, rules.get(name, True)),
        "text": _field(command, "text", str, ""),
        "constants": [_whole_text(f"{key}={value}", "constants") for key, value in constants.items()],
        "remove": _field(command, "remove", bool, False),
        "check": _field(command, "check", bool, False),
    }


def _outline(command: Command) -> list[float]:
    points = _field(command, "points", list)
    if len(points) in (1, 2) or not all(isinstance(point, list) and len(point) == 2 for point in points):
        raise InputError("a zone needs three corners or more, each as [x, y]")
    return [number(value, "each corner's x and y") for point in points for value in point]


def _id(command: Command, name: str) -> int:
    value = _field(command, name, int)
    if not 0 <= value < 2**63:
        raise InputError(f"`{name}` is out of range")
    return value


def _field(command: Command, name: str, kind: type[_Value], default: _Value | None = None) -> _Value:
    value = command.get(name, default)
    if type(value) is not kind:
        raise InputError(f"`{name}` must be {_KINDS[kind]}")
    if isinstance(value, str):
        _whole_text(value, name)
    return value


def _whole_text(text: str, name: str) -> str:
    """ROS would cut a text at a NUL, and cannot hold half of a surrogate pair."""
    if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"`{name}` holds a character that is not text")
    return text
