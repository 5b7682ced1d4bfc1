"""Writes a roadmap, or turn ratios alone, as a ROS parameter file for every node."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import yaml

from cscfg_tracker_ros.common.saving import MARK, save_text
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.inline import inline_values
from cscfg_tracker_ros.roadmap.turns import differing_ratios, format_turns, with_habits
from cscfg_tracker_ros.roadmap.zones import zone_values


def map_values(roadmap: Roadmap) -> dict[str, object]:
    """Return the `map` settings that give this roadmap again, with no other file but its terrain."""
    plain = Roadmap(dict(zip(roadmap.vertex_ids, map(tuple, roadmap.vertices), strict=True)), roadmap.roads)
    defaults = {"equal": plain, "habits": with_habits(plain)}
    differences = {name: differing_ratios(roadmap, default) for name, default in defaults.items()}
    nearest = min(differences, key=lambda name: len(differences[name]))
    return {
        "origin": list(map(float, dataclasses.astuple(roadmap.origin))) if roadmap.origin else [],
        **inline_values(roadmap),
        "default_turns": nearest,
        "turns": format_turns(roadmap, differences[nearest]),
        "zones": {name: zone_values(zone) for name, zone in roadmap.zones.items()},
        "terrain": str(roadmap.relief.terrain.path.absolute()) if roadmap.relief else "",
    }


def write_parameters(path: Path, values: Mapping[str, object]) -> None:
    """Write a file that sets these `map` settings. Empty ones are left out, as ROS cannot type them."""
    content = {"/**": {"ros__parameters": {"map": {name: value for name, value in values.items() if value}}}}
    text = yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=120)
    save_text(path, f"# {MARK}.\n{text}")


class _Dumper(yaml.SafeDumper):
    """Writes numbers in rows and roads one a line."""


def _represent_list(dumper: _Dumper, items: list[object]) -> yaml.Node:
    """Quote every text, since ROS would take an id such as 1e3 or y for a number or a truth value."""
    text = "tag:yaml.org,2002:str"
    nodes = [
        yaml.ScalarNode(text, item, style="'") if isinstance(item, str) else dumper.represent_data(item)
        for item in items
    ]
    sentences = any(isinstance(item, str) and " " in item for item in items)
    return yaml.SequenceNode("tag:yaml.org,2002:seq", nodes, flow_style=not sentences)


_Dumper.add_representer(list, _represent_list)
