"""A Situation message as a page takes it: alerts, marks, and the rules and zones."""

import json
from typing import Any

import shapely

from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.zones import inline_zone


def alert_of(record: Message) -> dict[str, Any]:
    alert = record.alert
    return {
        "id": record.id,
        "state": record.state,
        "note": record.note,
        "time": round(seconds(alert.header.stamp), 3),
        "class": alert.trajectory_class,
        "probability": round(alert.probability, 4),
        "position": [round(alert.position.x, 1), round(alert.position.y, 1)],
        "explanation": alert.explanation.text,
        "blocks": [list(block.roads) for block in alert.explanation.blocks],
        "expected_roads": list(alert.explanation.expected_roads),
        "raised_on": list(alert.tracks),
        "tracks": list(record.tracks),
        **_whereabouts(record),
    }


def mark_of(mark: Message) -> dict[str, Any]:
    return {name: getattr(mark, name) for name in ("id", "track", "name", "kind", "followed")} | _whereabouts(mark)


def rules_of(text: str) -> dict[str, Any]:
    """Return the fields of the `rules` message, given Situation.rules."""
    try:
        rules = json.loads(text)
        return {
            "version": rules["version"],
            "rules": [rule | {"own": rule["origin"] == "flight"} for rule in rules["rules"]],
            "zones": {name: _rings(inline_zone(name, outline)) for name, outline in rules["zones"].items()},
        }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError("its rules are not the JSON that a meta tracker publishes") from error


def _whereabouts(message: Message) -> dict[str, Any]:
    return {"certainty": round(message.certainty, 2), "others": list(message.others), "ended": message.ended}


def _rings(zone: shapely.Geometry) -> list[list[list[float]]]:
    rings = shapely.get_rings(shapely.get_parts(zone))
    return [shapely.get_coordinates(ring)[:-1].round(1).tolist() for ring in rings]
