"""Plays a bag into the bridge and the two trackers, on the bag's clock, and ends when the bag does."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.nodes.launching import DRIVER_ARGUMENTS, TRACKERS, describe_launch, end_with_input

INPUTS = ("detections", "phase_centre", "fixes")
# A bag of an earlier run holds the trackers' output too, which would mix with that of this run.
OUTPUTS = ".*/(tracks|tracklets|road_predictions|class_posteriors|alerts|diagnostics|markers(/.*)?)"


def generate_launch_description() -> LaunchDescription:
    player = [
        DeclareLaunchArgument("bag", description="The bag's folder or file."),
        DeclareLaunchArgument("rate", default_value="1.0", description="Seconds of the bag played each second."),
        DeclareLaunchArgument("delay", default_value="5.0", description="Seconds that the nodes have to start."),
        OpaqueFunction(function=play),
    ]
    return describe_launch((*TRACKERS, "radar_bridge"), "tracker.yaml", DRIVER_ARGUMENTS, sim_time=True, also=player)


def play(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    bag = Path(given["bag"]).expanduser()
    if not bag.exists():
        raise InputError(f"there is no bag at {bag}")
    command = ["ros2", "bag", "play", str(bag), "--clock", "--rate", given["rate"], "--delay", given["delay"]]
    command += ["--disable-keyboard-controls", "--exclude-regex", OUTPUTS]
    if namespace := given["namespace"].strip("/"):
        command += ["--remap", *(f"/{topic}:=/{namespace}/{topic}" for topic in INPUTS)]
    return [ExecuteProcess(cmd=command, name="bag_player", output="screen", on_exit=end_with_input)]
