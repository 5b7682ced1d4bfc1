"""What the launch files share: the nodes that they start, and the simulator's cue."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction
from launch.events.process import ProcessExited
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.supervision.arguments import declare_arguments, is_true
from cscfg_tracker_ros.supervision.cue import BASE, CONSOLE, GATEWAY, META, RECORDER, SIMULATOR
from cscfg_tracker_ros.supervision.run import Launch

TRACKERS = (BASE, META)
DRIVER_ARGUMENTS = ("driver", "platform", "radar_topic", "platform_topic")

_RUN = "cscfg_run"


def describe_launch(
    nodes: Sequence[str],
    config: str,
    arguments: Sequence[str] = (),
    *,
    sim_time: bool = False,
    also: Sequence[Action] = (),
    defaults: Mapping[str, Any] | None = None,
    source: Callable[[Launch], Sequence[Action]] = lambda run: (),
) -> LaunchDescription:
    """Describe a launch of the actions in `also`, and of `nodes` on the parameter file config/`config`.

    `arguments` names those that it takes besides the common ones. `defaults` are settings that win over that file,
    but not over the user's. `source` returns the actions that start whatever feeds the trackers.
    """

    def start(context: LaunchContext) -> list[Action]:
        given: dict[str, str] = {name: text for name, text in context.launch_configurations.items() if text}
        run = Launch(context, given, config_folder() / config, defaults or {})
        context.extend_globals({_RUN: run})
        actions = [run.viewer()] if is_true(given["rviz"]) else []
        actions += [*source(run), *(_simulator(run, nodes) if name == SIMULATOR else run.node(name) for name in nodes)]
        if run.settings.node.result_folder and RECORDER not in nodes:
            actions.append(run.node(RECORDER))
        wanted = {CONSOLE: is_true(given["console"]), GATEWAY: bool(run.settings.cot.url)}
        return actions + [run.node(name) for name in wanted if wanted[name] and name not in nodes]

    return LaunchDescription([*declare_arguments(arguments, sim_time=sim_time), *also, OpaqueFunction(function=start)])


def end_with_input(event: ProcessExited, context: LaunchContext) -> list[Action]:
    """Serve as `on_exit` of your own process that feeds the trackers: they finish, and the launch ends."""
    if not context.is_shutdown:
        getattr(context.locals, _RUN).end_with_input(event)
    return []


def _simulator(run: Launch, nodes: Sequence[str]) -> Action:
    """The simulator knows only who hears it. It is held until the trackers and the recorder hear each other too."""
    if run.settings.node.paused or not run.settings.node.wait_for_trackers or not set(TRACKERS) <= set(nodes):
        return run.node(SIMULATOR, feeds=True)

    async def release() -> None:
        await run.cue.wait(run.cue.unready)
        request = SetParameters.Request(parameters=[Parameter("node.paused", value=False).to_parameter_msg()])
        await run.cue.call(SIMULATOR, SetParameters, "set_parameters", request)

    run.in_background(release)
    return run.node(SIMULATOR, also={"node.paused": True}, feeds=True)
