"""The `node` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class NodeSettings:
    """How the nodes run."""

    frame: str = setting("map", "The frame id of the local east-north-up plane.")
    queue_depth: int = setting(
        25, "Scans that may wait for a busy tracker. Beyond that the oldest are dropped.", minimum=1, maximum=10_000
    )
    input_timeout: float = setting(
        30.0, "Wall time without input after which every track ends. 0 for never.", unit="s", minimum=0, live=True
    )
    marker_interval: float = setting(
        0.2, "Least time between two drawings of the markers, by the scans' stamps.", unit="s", minimum=0, live=True
    )
    marker_size: float = setting(12.0, "Size of a vehicle's marker. The others are in scale.", unit="m", above=0)
    publish_frame: bool = setting(True, "The base tracker publishes `frame` on /tf_static, for viewers.")
    result_folder: str = setting("", "Where `result_recorder` writes the results and the report.")
    wait_for_trackers: bool = setting(True, "The simulator or the player starts only once both trackers run.")
    paused: bool = setting(
        False, "The simulator or the player publishes nothing, and the console does not begin to answer.", live=True
    )
    follow_lead: float = setting(
        0.0, "How far ahead of now the followed vehicle is predicted.", unit="s", minimum=0, maximum=10, live=True
    )
    sensors: tuple[str, ...] = setting(
        (), "Further namespaces whose scans the base tracker takes, one for each aircraft, as [uav1, uav2]."
    )
