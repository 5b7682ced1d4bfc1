"""The launch files' arguments, and the settings that they give.

A node's settings come in layers, of which the later wins: the launch file's own parameter file, driver presets,
the user's `params_file`, and then single arguments such as `map`.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings import declarations, find_declaration
from cscfg_tracker_ros.settings.files import read_values

Layer = Path | dict[str, Any]
"""A ROS parameter file, or values by their dotted names."""

_SETTINGS = {
    "map": "map.source",
    "origin": "map.origin",
    "out": "node.result_folder",
    "console_port": "console.port",
    "cot_url": "cot.url",
    "publish_frame": "node.publish_frame",
    "scenario": "simulator.scenario",
    "seed": "simulator.seed",
    "speed_up": "simulator.speed_up",
    "url": "stanag.url",
    "radar_topic": "driver.radar_topic",
    "platform_topic": "driver.platform_topic",
}
_PRESETS = {"driver": "The radar driver's preset in config/drivers.", "platform": "The autopilot's preset there."}
_BOOLEAN = ["true", "false", "True", "False"]


def declare_arguments(names: Sequence[str], *, sim_time: bool) -> list[DeclareLaunchArgument]:
    """Declare these arguments, and those that every launch file takes."""
    return [
        *map(_declare, (*names, "map", "origin", "out", "console_port", "cot_url", "publish_frame")),
        DeclareLaunchArgument("params_file", default_value="", description="A ROS parameter file, or plain YAML."),
        DeclareLaunchArgument("namespace", default_value="", description="The namespace of nodes and topics."),
        DeclareLaunchArgument("console", default_value="false", choices=_BOOLEAN, description="Serve the console."),
        DeclareLaunchArgument("rviz", default_value="false", choices=_BOOLEAN, description="Open RViz."),
        DeclareLaunchArgument(
            "use_sim_time", default_value=str(sim_time).lower(), choices=_BOOLEAN, description="Follow /clock."
        ),
    ]


def user_layers(given: Mapping[str, str]) -> list[Layer]:
    """Return the layers that the arguments give. Those that were left empty are not in `given`."""
    layers: list[Layer] = [config_folder() / "drivers" / f"{given[name]}.yaml" for name in _PRESETS if name in given]
    if "params_file" in given:
        path = Path(given["params_file"]).expanduser()
        # ROS reads its own files, which may give each node other values. It would pass over a missing one.
        layers.append(path if "ros__parameters" in read_text(path) else _checked(read_values(path)))
    return [*layers, _checked({name: _value(name, given[key]) for key, name in _SETTINGS.items() if key in given})]


def merged(layers: Sequence[Layer]) -> dict[str, Any]:
    """Return the settings of all nodes together. A name that is not ours is left for the nodes to judge."""
    values: dict[str, Any] = {}
    for layer in layers:
        values |= read_values(layer) if isinstance(layer, Path) else layer
    return _checked({name: value for name, value in values.items() if _is_setting(name)})


def number(given: Mapping[str, str], name: str, *, may_be_zero: bool) -> float:
    """Return an argument that must be a positive number."""
    try:
        value = float(given.get(name, ""))
    except ValueError:
        value = math.nan
    if not (0 < value < math.inf or (may_be_zero and value == 0)):
        allowed = "0 or more" if may_be_zero else "above 0"
        raise SettingError(f"{name} must be a number, {allowed}, not '{given.get(name, ''):.60}'")
    return value


def is_true(text: str) -> bool:
    return text.lower() == "true"


def _declare(name: str) -> DeclareLaunchArgument:
    if name in _PRESETS:
        presets = sorted(path.stem for path in (config_folder() / "drivers").glob("*.yaml"))
        return DeclareLaunchArgument(name, default_value="", choices=["", *presets], description=_PRESETS[name])
    setting = declarations()[_SETTINGS[name]]
    return DeclareLaunchArgument(name, default_value="", description=f"Sets {setting.name}. {setting.help}")


def _value(setting: str, text: str) -> object:
    if setting == "node.result_folder":
        return str(Path(text).expanduser().absolute())  # ROS would take a folder named 2024 for a number.
    if setting == "node.publish_frame" and text in _BOOLEAN:
        return is_true(text)
    return text.strip("[]").split(",") if setting == "map.origin" else text


def _is_setting(name: str) -> bool:
    try:
        find_declaration(name)
    except SettingError:
        return False
    return True


def _checked(values: Mapping[str, object]) -> dict[str, Any]:
    checked = {}
    for name, value in values.items():
        declaration, entry = find_declaration(name)
        value = declaration.check(value, entry)
        checked[name] = [""] if value == () else value
    return checked
