"""The `tracker` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class TrackerSettings:
    """The base-level tracker."""

    filter: str = setting(
        "gaussian_sum",
        "gaussian_sum solves the kinematics in closed form; particle is the paper's Algorithm 1.",
        choices=("gaussian_sum", "particle"),
    )
    feedback: bool = setting(
        True, "Weigh turns by the meta level's predictions. False gives a classical VSIMM.", live=True
    )
    late_feedback_tracks: int = setting(
        50,
        "From this many tracks on, `cscfg track` feeds predictions back one scan late, so that the levels can overlap.",
        minimum=0,
    )
    particles: int = setting(1000, "Particles for each track, in the particle filter.", minimum=10, maximum=1_000_000)
    seed: int = setting(0, "Seed of the particle filter.", minimum=0)
    agility: float = setting(
        1.0, "Scales the accelerations expected in every driving mode.", minimum=0.01, maximum=100, live=True
    )
    map_error: float = setting(
        4.0,
        "Standard deviation of a vehicle's offset from the mapped centre line, in traffic.",
        unit="m",
        minimum=0.01,
        maximum=100,
        live=True,
    )
    confirm_probability: float = setting(
        0.75, "A track is reported once it is this sure to be a vehicle.", minimum=0.5, maximum=0.9999, live=True
    )
    coast_time: float = setting(
        3.5, "A confirmed track is reported for at least this long with no detection.", unit="s", minimum=0, live=True
    )
    recall_time: float = setting(
        30.0,
        "A lost vehicle keeps its id and route for this long, or for max_unseen_time if the radar may be blind to it.",
        unit="s",
        minimum=0,
        live=True,
    )
    max_unseen_time: float = setting(
        300.0,
        "A track ends after this long with no detection, even where the radar could not see it.",
        unit="s",
        above=0,
        maximum=3600,
        live=True,
    )
    hindsight: bool = setting(
        False, "`cscfg track` uses all of a recording for every moment of it. The nodes cannot, and pass this over."
    )
    tiles: tuple[int, ...] = setting(
        (1, 1), "With hindsight, cut the footprint into [COLUMNS, ROWS] tiles, and track each on a worker of its own."
    )
    identity_weights: str = setting(
        "", "A file of weights for the cues to who is who, from tools/fit_identity.py. Empty takes the built-in ones."
    )
    output_interval: float = setting(
        0.0,
        "Thin tracks.csv and the topic radar_tracks to one scan in this time. 0 keeps every scan or dwell.",
        unit="s",
        minimum=0,
        maximum=3600,
    )
    traffic_from: str = setting("", "Start from what an earlier flight over this map learnt of the traffic: its file.")
    traffic_save_to: str = setting("", "Write what has been learnt of the traffic to this file, when a run ends.")
    max_tracks: int = setting(5000, "Detections start no track beyond this many, tentative ones included.", minimum=1)
    max_detections: int = setting(25_000, "A scan with more detections than this is skipped, and counted.", minimum=1)
    max_sensor_delay: float = setting(
        12.0,
        "Where several sensors feed the tracker, their scans wait up to this long for one that is late.",
        unit="s",
        above=0,
        maximum=86_400,
    )

    def __post_init__(self) -> None:
        if len(self.tiles) != 2 or not all(1 <= count <= 32 for count in self.tiles):
            raise SettingError(f"tracker.tiles must be [COLUMNS, ROWS], each from 1 to 32, not {list(self.tiles)}")
