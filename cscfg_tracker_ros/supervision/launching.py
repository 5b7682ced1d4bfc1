"""What the launch files share: their arguments, and the starting of nodes with the settings that those give.

A node's settings come in layers, of which the later wins: the launch file's own parameter file, driver presets,
the user's `params_file`, and then single arguments such as `map`.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown, TimerAction
from launch.event_handlers import OnProcessExit
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import CscfgError, SettingError
from cscfg_tracker_ros.settings import declarations, find_declaration
from cscfg_tracker_ros.settings.files import read_values

TRACKERS = ("base_tracker", "meta_tracker")
DRIVER_ARGUMENTS = ("driver", "platform", "radar_topic", "platform_topic")

_SETTINGS = {
    "map": "map.source",
    "origin": "map.origin",
    "scenario": "simulator.scenario",
    "seed": "simulator.seed",
    "speed_up": "simulator.speed_up",
    "radar_topic": "driver.radar_topic",
    "platform_topic": "driver.platform_topic",
}
_PRESETS = {"driver": "The radar driver's preset in config/drivers.", "platform": "The autopilot's preset there."}
_BOOLEAN = ["true", "false", "True", "False"]
_REFUSED = 2
"""The exit status of a node that cannot use its settings."""
_LAST_WORDS = 3.0
"""Seconds that the trackers are given to finish, once their input has ended."""


def describe_launch(
    nodes: Sequence[str],
    config: str,
    arguments: Sequence[str] = (),
    *,
    sim_time: bool = False,
    also: Sequence[Action] = (),
) -> LaunchDescription:
    """Describe a launch of `nodes` on the parameter file config/`config`, and then of the actions in `also`.

    `arguments` names those that it takes besides the common ones.
    """
    return LaunchDescription(
        [
            *map(_declare, (*arguments, "map", "origin")),
            DeclareLaunchArgument("params_file", default_value="", description="A ROS parameter file, or plain YAML."),
            DeclareLaunchArgument("namespace", default_value="", description="The namespace of nodes and topics."),
            DeclareLaunchArgument("rviz", default_value="false", choices=_BOOLEAN, description="Open RViz."),
            DeclareLaunchArgument(
                "use_sim_time", default_value=str(sim_time).lower(), choices=_BOOLEAN, description="Follow /clock."
            ),
            RegisterEventHandler(OnProcessExit(on_exit=_on_exit)),
            *also,
            OpaqueFunction(function=_start, args=[nodes, config]),
        ]
    )


def end_with_input(event: ProcessExited, context: LaunchContext) -> list[Action]:
    """End the launch soon after the process that feeds the trackers, unless RViz is open to look at the result."""
    if context.is_shutdown or _is_true(context.launch_configurations["rviz"]):
        return []
    if event.returncode:
        raise CscfgError(f"{event.process_name} failed, so the trackers have no input")
    return [TimerAction(period=_LAST_WORDS, actions=[Shutdown(reason="the input has ended")])]


def _declare(name: str) -> DeclareLaunchArgument:
    if name in _PRESETS:
        presets = sorted(path.stem for path in (config_folder() / "drivers").glob("*.yaml"))
        return DeclareLaunchArgument(name, default_value="", choices=["", *presets], description=_PRESETS[name])
    setting = declarations()[_SETTINGS[name]]
    return DeclareLaunchArgument(name, default_value="", description=f"Sets {setting.name}. {setting.help}")


def _start(context: LaunchContext, nodes: Sequence[str], config: str) -> list[Action]:
    given: dict[str, str] = {name: text for name, text in context.launch_configurations.items() if text}
    # With no namespace, launch_ros would file our values under /**, where a user's for one node would win over them.
    common = {"namespace": given.get("namespace", given.get("ros_namespace", "/")), "output": "screen"}
    clock = {"use_sim_time": _is_true(given["use_sim_time"])}
    parameters = [config_folder() / config, *_layers(given), clock]
    actions = [
        Node(
            package="cscfg_tracker_ros",
            executable=name,
            name=name,
            parameters=parameters,
            on_exit=end_with_input if name == "gmti_simulator" else None,
            **common,
        )
        for name in nodes
    ]
    if _is_true(given["rviz"]):
        view = ["-d", str(config_folder() / "tracker.rviz")]
        actions.insert(0, Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **common))
    return actions


def _layers(given: Mapping[str, str]) -> list[Path | dict[str, Any]]:
    layers: list[Path | dict[str, Any]] = [
        config_folder() / "drivers" / f"{given[name]}.yaml" for name in _PRESETS if name in given
    ]
    if "params_file" in given:
        path = Path(given["params_file"]).expanduser()
        # ROS reads its own files, which may give each node other values. It would pass over a missing one.
        layers.append(path if "ros__parameters" in read_text(path) else _checked(read_values(path)))
    return [*layers, _checked({name: _value(name, given[key]) for key, name in _SETTINGS.items() if key in given})]


def _value(setting: str, text: str) -> object:
    return text.strip("[]").split(",") if setting == "map.origin" else text


def _checked(values: Mapping[str, object]) -> dict[str, Any]:
    checked = {}
    for name, value in values.items():
        declaration, entry = find_declaration(name)
        value = declaration.check(value, entry)
        checked[name] = [""] if value == () else value
    return checked


def _on_exit(event: ProcessExited, context: LaunchContext) -> None:
    # A node that dies for another reason leaves the rest running: it can be started again, and recovers.
    if event.returncode == _REFUSED and not context.is_shutdown:
        raise SettingError(f"{event.process_name} could not start; its reason is above")


def _is_true(text: str) -> bool:
    return text.lower() == "true"
