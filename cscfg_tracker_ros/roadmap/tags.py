"""What a road's tags mean, by OpenStreetMap's conventions.

A key that ends in `:forward` holds in the direction in which its line is drawn, and `:backward` in the other. Four
keys are this package's own, and say what OpenStreetMap spreads over nodes and short ways:

    control:forward=lights          what stands at the end of the road: lights, sign or none
    tunnel:forward=90,150,400,420   the stretches in a tunnel, in metres from the start, or from the end if `:backward`
    bridge:forward=90,150           the same for bridges
    contraflow:backward=yes         this direction of a one-way street is open only to some vehicles, or at some times
"""

import enum
import math
import re
from collections.abc import Mapping

Tags = Mapping[str, str]
Stretch = tuple[float, float]

DIRECTIONS = (":forward", ":backward")
STRUCTURES = {"tunnel": ("tunnel", "covered"), "bridge": ("bridge",)}
"""The tags that say of a whole way that it is in a tunnel, or on a bridge."""

_RING_JUNCTIONS = ("roundabout", "circular")
_MOTOR_VEHICLES = ("motor_vehicle", "vehicle", "access")
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway", "one_way")
_CLOSED_DIRECTIONS = {
    f"{key}{suffix}": direction
    for key in ("motorcar", *_MOTOR_VEHICLES)
    for suffix, direction in zip(DIRECTIONS, (-1, 1), strict=True)
}
CONTRAFLOW = tuple(f"contraflow{direction}" for direction in DIRECTIONS)
_EXCEPTED = ("bus", "psv", "taxi", "minibus", "share_taxi", "coach", "hgv", "goods", "motorcycle")
_EXCEPTED_ONE_WAY = tuple(f"oneway:{kind}" for kind in _EXCEPTED)
_CONDITIONAL_ONE_WAY = tuple(f"{key}:conditional" for key in (*_ONE_WAY_KEYS, *_EXCEPTED_ONE_WAY))
_BUSWAYS = ("busway", "busway:left", "busway:right")
_OPENINGS = {
    end: (
        *(f"{kind}{end}" for kind in _EXCEPTED),
        *(f"{kind}{end}:conditional" for kind in (*_EXCEPTED, "motorcar", *_MOTOR_VEHICLES)),
        *(key for kind in ("bus", "psv") for key in (f"lanes:{kind}{end}", f"{kind}:lanes{end}")),
    )
    for end in DIRECTIONS
}
_EXCEPTION_KEYS = frozenset(_EXCEPTED_ONE_WAY + _CONDITIONAL_ONE_WAY + _BUSWAYS).union(*_OPENINGS.values())
_OPEN = re.compile(r"(?:^|[;|])\s*(?:yes|designated|permissive|destination|delivery|[1-9])\s*(?:$|[@|;])")
DRIVING_KEYS = _EXCEPTION_KEYS.union(
    ("motorcar", "junction", "highway"), _MOTOR_VEHICLES, _ONE_WAY_KEYS, _CLOSED_DIRECTIONS
)
"""The tags that say who may drive a way, and in which direction."""
# Shapefiles write F or FT for forward, and T or TF for backward. PostgreSQL writes t for true and f for false.
_ONE_WAY = dict.fromkeys(("F", "ft", "yes", "y", "true", "t", "1", "1.0"), 1)
_ONE_WAY |= dict.fromkeys(("T", "tf", "-1", "-1.0", "reverse", "reversed"), -1)
_NO = ("", "no", "false", "f", "0", "none", "nan")
_METRES_PER_SECOND = {"mph": 0.44704, "knots": 0.514444, None: 1 / 3.6}
_SPEED = re.compile(r"(?:[a-z]{2}:zone:?)?(\d{1,3}(?:\.\d+)?)\s*(?:(mph|knots)|km/?h|kph)?\s*(?:[;|].*)?")


class Control(enum.IntEnum):
    """What stands at the end of a road. A SIGN says stop or give way."""

    NONE = 0
    SIGN = 1
    LIGHTS = 2


CONTROLS = {
    "none": Control.NONE,
    "sign": Control.SIGN,
    "stop": Control.SIGN,
    "give_way": Control.SIGN,
    "lights": Control.LIGHTS,
    "traffic_signals": Control.LIGHTS,
}


def flipped(tags: Tags) -> Tags:
    """Return the tags of the same line, drawn the other way."""
    for key in tags:
        if key.endswith(DIRECTIONS):
            return {_flipped_key(key): value for key, value in tags.items()}
    return tags


def _flipped_key(key: str) -> str:
    stem, _, direction = key.rpartition(":")
    return {"forward": f"{stem}:backward", "backward": f"{stem}:forward"}.get(direction, key) if stem else key


def is_closed(tags: Tags) -> bool:
    """Say whether a way is closed to all motor vehicles. The tag for the narrower class of vehicle wins."""
    for key in _MOTOR_VEHICLES:
        if key in tags:
            return tags[key].lower() == "no" and tags.get("motorcar", "no") == "no"
    return False


def direction_of(tags: Tags) -> int:
    """Return 1 if cars may drive a way only as it is drawn, -1 if only the other way, and 0 if both ways."""
    if not _CLOSED_DIRECTIONS.keys().isdisjoint(tags):
        for key, direction in _CLOSED_DIRECTIONS.items():
            if tags.get(key) == "no":
                return direction
    for key in _ONE_WAY_KEYS:
        if key in tags:
            return _ONE_WAY.get(tags[key].strip()) or _ONE_WAY.get(tags[key].strip().lower(), 0)
    return int(tags.get("junction") in _RING_JUNCTIONS or tags.get("highway") == "motorway")


def with_contraflow(tags: Tags) -> Tags:
    """Return the tags, with `contraflow` if they let some motor vehicles drive against a one-way street.

    A radar cannot tell a bus from a car, and a map does not know the day. So the exception is taken to hold always.
    """
    if _EXCEPTION_KEYS.isdisjoint(tags) or not (direction := direction_of(tags)):
        return tags
    against = DIRECTIONS[direction > 0]
    stated = [tags[key] for key in _EXCEPTED_ONE_WAY if key in tags]
    stated += [found for key in _CONDITIONAL_ONE_WAY for found in re.findall(r"([-\w]+)\s*@", tags.get(key, ""))]
    is_open = (
        any(direction_of({"oneway": value}) != direction for value in stated)
        or any(tags.get(key, "").startswith("opposite") for key in _BUSWAYS)
        or any(_OPEN.search(tags.get(key, "")) for key in _OPENINGS[against])
    )
    return {**tags, f"contraflow{against}": "yes"} if is_open else tags


def has_contraflow(tags: Tags) -> bool:
    return CONTRAFLOW[0] in tags or CONTRAFLOW[1] in tags


def control_of(tags: Tags) -> Control:
    """Return what stands at the end of a road. A plain `control` holds for both ends of a street."""
    return CONTROLS.get(tags.get("control:forward", tags.get("control", "")).lower(), Control.NONE)


def lanes_of(tags: Tags, *, two_way: bool) -> int:
    """Return the lanes in a road's direction, or 0. `lanes` counts both directions, except on an edge from SUMO."""
    forward, backward, shared, total = (_count(tags.get(f"lanes{end}", "")) for end in (*DIRECTIONS, ":both_ways", ""))
    if forward or not total:
        return forward
    if "sumo_id" in tags:
        return total
    return max(1, total - shared - backward if backward or not two_way else (total - shared) // 2)


def _count(value: str) -> int:
    match = re.match(r"\s*(\d{1,2})(?!\d)", value)
    return int(match[1]) if match else 0


def speed_of(tags: Tags) -> float:
    """Return the speed limit in a road's direction in m/s, or NaN. A number with no unit is km/h."""
    match = _SPEED.fullmatch(tags.get("maxspeed:forward", tags.get("maxspeed", "")).strip().lower())
    return float(match[1]) * _METRES_PER_SECOND[match[2]] if match and float(match[1]) else math.nan


def is_all(tags: Tags, structure: str) -> bool:
    """Say whether the tags call a whole way a "tunnel", or a "bridge"."""
    return any(key in tags and tags[key].lower() not in _NO for key in STRUCTURES[structure])


def stretches_of(tags: Tags, structure: str, length: float) -> tuple[Stretch, ...]:
    """Return the parts of a road that are a "tunnel", or a "bridge", in order and in metres from its start."""
    if spans := parse_stretches(tags.get(f"{structure}:forward", "")):
        return tuple((start, min(end, length)) for start, end in spans if start < length)
    if spans := parse_stretches(tags.get(f"{structure}:backward", "")):
        return tuple((max(length - end, 0.0), length - start) for start, end in reversed(spans) if start < length)
    return ((0.0, length),) if is_all(tags, structure) else ()


def parse_stretches(text: str) -> list[Stretch]:
    """Return the stretches of FROM,TO,FROM,TO,..., or none if the text is anything else."""
    try:
        ends = [float(word) for word in text.split(",")]
        spans = list(zip(ends[::2], ends[1::2], strict=True))
    except ValueError:
        return []
    return spans if ends == sorted(ends) and all(0 <= end < math.inf for end in ends) else []
