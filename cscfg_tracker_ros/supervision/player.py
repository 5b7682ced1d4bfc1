"""Starts `ros2 bag play` paused, and lets it play once the nodes are ready."""

import asyncio
import time
from collections.abc import Sequence
from pathlib import Path

import yaml
from launch import Action
from launch.actions import DeclareLaunchArgument, ExecuteProcess
from launch.events.process import ProcessExited

from cscfg_tracker_ros.errors import InputError, MissingDependencyError
from cscfg_tracker_ros.recordings.bags.writer import METADATA
from cscfg_tracker_ros.supervision.arguments import number
from cscfg_tracker_ros.supervision.cue import BRIDGE, PLAYER, POLL, REMINDER
from cscfg_tracker_ros.supervision.playable import OWN_TOPICS, Plan, convert, plan_replay
from cscfg_tracker_ros.supervision.run import Launch

REPLAY_DEFAULTS = {"node.queue_depth": 2000, "node.input_timeout": 0.0}
"""A replay would rather be late than drop a scan, and only the end of the bag ends its tracks."""

# A bag of an earlier run holds the trackers' output too, which would mix with that of this run.
_OUTPUTS = (
    "(.*/(tracks|radar_tracks|tracklets|road_predictions|class_posteriors|alerts|diagnostics|markers(/.*)?"
    "|(base|meta)_details|identity_(changes|doubts)|installation|journal|situation|followed/(point|fix)"
    "|memory/(base|meta)_tracker/.*))"
)
_STATIC = {"history": "keep_last", "depth": 100, "reliability": "reliable", "durability": "transient_local"}
_DELIVERY_MS = 5000
"""How long the player waits for its last messages to be confirmed, before it exits."""


def player_arguments() -> list[Action]:
    return [
        DeclareLaunchArgument("bag", description="The bag's folder or file."),
        DeclareLaunchArgument("rate", default_value="1.0", description="Seconds of the bag played each second."),
        DeclareLaunchArgument("delay", default_value="0", description="Seconds to wait once the nodes are ready."),
    ]


def play(run: Launch) -> list[Action]:
    """Serve as the `source` of a launch. It starts the bridge too, if the bag needs it."""
    return _Replay(run).start()


class _Replay:
    def __init__(self, run: Launch) -> None:
        self._run = run
        self._rate = number(run.given, "rate", may_be_zero=False)
        self._delay = number(run.given, "delay", may_be_zero=True)
        bag = Path(run.given.get("bag", "")).expanduser()
        if "bag" not in run.given or not bag.exists():
            raise InputError(f"there is no bag at {run.given.get('bag', '')}")
        self._bag = bag.parent if bag.name == METADATA else bag
        self._plan = plan_replay(self._bag, run.settings)
        self._playing = False

    def start(self) -> list[Action]:
        self._run.in_background(self._play)
        return [self._run.node(BRIDGE)] if self._plan.needs_bridge else []

    async def _play(self) -> None:
        try:
            from rosbag2_interfaces.srv import Resume
        except ImportError as error:
            raise MissingDependencyError("a replay needs `ros2 bag play`; install ros2bag") from error
        cue = self._run.cue
        if not self._plan.obstacle and not await self._stand_by(self._bag):
            self._plan = Plan("the player could not open it", needs_bridge=False, static_topics=())
        if self._plan.obstacle and not await self._stand_by(await self._converted()):
            raise InputError(f"`ros2 bag play` cannot play {self._bag}; its reason is above")
        self._playing = True
        await cue.sleep(self._delay)
        cue.report_counts()
        await cue.call(PLAYER, Resume, "resume", Resume.Request())

    async def _stand_by(self, bag: Path) -> bool:
        """Start the player, paused, and wait until the nodes hear it. Return whether it still runs."""
        run = self._run
        options = {"name": "bag_player", "output": "screen", "on_exit": run.watch(PLAYER, self._on_exit)}
        run.add(ExecuteProcess(cmd=self._command(bag), **options))
        await run.cue.wait(lambda: run.cue.unready() if PLAYER in run.running else "")
        return PLAYER in run.running

    async def _converted(self) -> Path:
        run, target = self._run, self._run.scratch / "scans"
        run.log.info(f"only the scans of {self._bag} are played, since {self._plan.obstacle}")
        rested = said = time.monotonic()
        for share in convert(self._bag, target, run.settings, run.cue.counts):
            if time.monotonic() - said > REMINDER:
                run.log.info(f"read {share:.0%} of {self._bag}")
                said = time.monotonic()
            if time.monotonic() - rested > POLL:
                await asyncio.sleep(0)  # The launch gets its turn, to start the nodes and to hear Ctrl-C.
                await run.cue.sleep(0)
                rested = time.monotonic()
        return target

    def _command(self, bag: Path) -> Sequence[str]:
        command = ["ros2", "bag", "play", str(bag.absolute()), "--clock", "--rate", str(self._rate), "--start-paused"]
        command += ["--disable-keyboard-controls", "--log-level", "warn", "--exclude-regex", _OUTPUTS]
        command += ["--wait-for-all-acked", str(_DELIVERY_MS)]
        if self._plan.static_topics:
            # A bag that stores no QoS would be played volatile, which no listener of /tf_static accepts.
            overrides = self._run.scratch / "qos.yaml"
            overrides.write_text(yaml.safe_dump({topic: dict(_STATIC) for topic in self._plan.static_topics}), "utf-8")
            command += ["--qos-profile-overrides-path", str(overrides)]
        if namespace := self._run.namespace.rstrip("/"):
            moved = (f"{topic}:={namespace}{topic}" for topic in (*OWN_TOPICS.values(), "/truth"))
            command += ["--remap", f"__ns:={namespace}", *moved]
        return command

    def _on_exit(self, event: ProcessExited) -> None:
        if self._playing:
            self._run.end_with_input(event)
