"""One run of a launch file: its processes, and the order in which they are set going and ended."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction, Shutdown
from launch.events import IncludeLaunchDescription
from launch.events.process import ProcessExited
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from cscfg_tracker_ros.errors import CscfgError, SettingError
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.supervision.arguments import Layer, is_true, merged, user_layers
from cscfg_tracker_ros.supervision.cue import CONSOLE, GATEWAY, RECORDER, Cue, LaunchEndedError

_REFUSED = 2
"""The exit status of a node that cannot use its settings."""
_WRITING = 3600
"""Seconds that the recorder has to write its report after Ctrl-C. Other processes are killed after ten."""


class Launch:
    """`given` holds the launch's arguments that are not empty, which win over `defaults`, and those over `config`."""

    def __init__(
        self, context: LaunchContext, given: Mapping[str, str], config: Path, defaults: Mapping[str, Any]
    ) -> None:
        self.given, self._context = given, context
        self._cue: Cue | None = None
        self.scratch = Path(tempfile.mkdtemp(prefix="cscfg-launch-"))
        # Not at the launch's shutdown: leaving DDS just after a peer was killed can crash, which would orphan the rest.
        atexit.register(self._close)
        self._layers: list[Layer] = [config, *user_layers(given)]
        if defaults:
            # ROS ranks a node's entries by where each spelling of its name first appears. As a mapping, the defaults
            # would take the spelling of our last layer, and so put that layer below a user's file too.
            self._layers.insert(1, path := self.scratch / "defaults.yaml")
            path.write_text(yaml.safe_dump({"/**": {"ros__parameters": dict(defaults)}}), "utf-8")
        self._values = merged(self._layers)
        self.settings = Settings().with_values(self._values)
        namespace = prefix_namespace(given.get("ros_namespace"), given.get("namespace"))
        # With no namespace, launch_ros would file our values under /**, where a user's for one node would win.
        self.namespace: str = make_namespace_absolute(namespace) or "/"
        self.log = get_logger("cscfg")
        self.running: set[str] = set()
        self._clock = {"use_sim_time": is_true(given["use_sim_time"])}

    @property
    def cue(self) -> Cue:
        if self._cue is None:
            self._cue = Cue(self.namespace, self.running, lambda: self._context.is_shutdown, self.log)
        return self._cue

    def node(self, name: str, *, also: Mapping[str, Any] | None = None, feeds: bool = False) -> Action:
        """Return the action that starts one of our nodes. When one that `feeds` the trackers exits, the run ends."""
        parameters, options = [*self._layers, {**self._clock, **(also or {})}], {}
        if name in (RECORDER, CONSOLE, GATEWAY):
            # A parameter file may give the map and the classes to the trackers by name.
            parameters, options = [self._values], {"sigterm_timeout": str(_WRITING)} if name == RECORDER else {}
        return Node(
            package="cscfg_tracker_ros",
            executable=name,
            name=name,
            namespace=self.namespace,
            parameters=parameters,
            output="screen",
            on_exit=self.watch(name, self.end_with_input if feeds else None),
            **options,
        )

    def viewer(self) -> Action:
        """Return the action that opens RViz on the map in use."""
        from cscfg_tracker_ros.roadmap.load import load_roadmap
        from cscfg_tracker_ros.supervision.view import rviz_configuration

        path = self.scratch / "tracker.rviz"
        path.write_text(rviz_configuration(load_roadmap(self.settings.map), self.settings.node.frame), "utf-8")
        options = {"arguments": ["-d", os.fspath(path)], "parameters": [self._clock], "output": "screen"}
        return Node(package="rviz2", executable="rviz2", namespace=self.namespace, **options)

    def watch(
        self, name: str, then: Callable[[ProcessExited], None] | None
    ) -> Callable[[ProcessExited, LaunchContext], None]:
        """Count a process as running, and return what must be called when it exits."""
        self.running.add(name)

        def exited(event: ProcessExited, context: LaunchContext) -> None:
            self.running.discard(name)
            if context.is_shutdown:
                return
            if then:
                then(event)
            elif event.returncode == _REFUSED:
                raise SettingError(f"{name} could not go on; its reason is above")
            # A node that dies for another reason leaves the rest running: it can be started again, and recovers.

        return exited

    def end_with_input(self, event: ProcessExited) -> None:
        """Let the nodes finish, and then end the launch, unless RViz or the console is there to show the result."""
        has_console = is_true(self.given["console"])
        watched = is_true(self.given["rviz"]) or has_console
        if event.returncode and not watched:
            raise CscfgError(f"{event.process_name} failed, so the trackers have no input")

        async def end() -> None:
            await self.cue.finish(recorder=not has_console)  # The operator's commands are still to be kept.
            if not watched:
                self.add(Shutdown(reason="the input has ended"))

        self.in_background(end)

    def add(self, *actions: Action) -> None:
        """Carry out more actions, unless the launch is ending."""
        guarded = OpaqueFunction(function=lambda context: [] if context.is_shutdown else list(actions))
        self._context.emit_event_sync(IncludeLaunchDescription(LaunchDescription([guarded])))

    def in_background(self, work: Callable[[], Awaitable[None]]) -> None:
        """Run a coroutine beside the launch. An error in it ends the launch with its message."""

        def fail(_: LaunchContext, error: Exception) -> None:
            raise error

        async def guarded() -> None:
            try:
                if not self._context.is_shutdown:
                    await work()
            except LaunchEndedError:
                pass
            except Exception as error:  # The launch would miss one that is raised while it handles an event.
                self.add(OpaqueFunction(function=fail, args=[error]))

        self._context.add_completion_future(self._context.asyncio_loop.create_task(guarded()))

    def _close(self) -> None:
        if self._cue:
            self._cue.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
