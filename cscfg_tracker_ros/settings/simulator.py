"""The `simulator` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting

MAX_DURATION = 1e6
MAX_DISTANCE = 1e7


@dataclass(frozen=True)
class SimulatorSettings:
    """The simulated scenario. The defaults are the paper's; noise, misses and clutter are `radar` settings."""

    scenario: str = setting("patrol", "The class that is driven. Several, joined by commas, are taken in turn.")
    seed: int = setting(0, "Seed of the scenario and its noise.", minimum=0)
    speed_up: float = setting(1.0, "Simulated seconds per second of wall time.", above=0, live=True)
    vehicles: int = setting(1, "Vehicles, or pairs, that drive the scenario.", minimum=1, maximum=10_000)
    traffic: int = setting(0, "Ordinary vehicles besides. One that arrives is replaced.", minimum=0, maximum=10_000)
    duration: float = setting(
        0.0, "Length of the run. 0 ends it when the scenario is driven.", unit="s", minimum=0, maximum=MAX_DURATION
    )
    start_time: float = setting(0.0, "Stamp of the first scan.", unit="s", minimum=0, maximum=2e9)
    revisit_interval: float = setting(0.2, "Time between scans.", unit="s", minimum=0.01, maximum=3600)
    area: tuple[float, ...] = setting(
        (),
        "Where vehicles drive, as [x_min, y_min, x_max, y_max]. Empty for the radar's footprint, "
        "or else for the middle 2 km of the map.",
        unit="m",
    )
    n: int = setting(0, "The paper's N: blocks, or laps of the first block. 0 draws it.", minimum=0, maximum=100)
    delta: int = setting(0, "The paper's Δ: further laps of asym's second block. 0 draws it.", minimum=0, maximum=100)
    trip_length: float = setting(1000.0, "Least length of an ordinary trip.", unit="m", above=0, maximum=MAX_DISTANCE)
    lead_in: float = setting(0.0, "Ordinary driving before a pattern.", unit="m", minimum=0, maximum=MAX_DISTANCE)
    lead_out: float = setting(0.0, "Ordinary driving after a pattern.", unit="m", minimum=0, maximum=MAX_DISTANCE)
    wrong_turns: float = setting(0.0, "Chance of a wrong turn at a junction, outside laps.", minimum=0, maximum=0.3)
    speed: float = setting(10.0, "Speed at the start. It then wanders within 60%.", unit="m/s", minimum=1, maximum=100)
    sigma_acceleration: float = setting(
        0.5, "Standard deviation of acceleration over 0.2 s.", unit="m/s²", minimum=0, maximum=10
    )
    stop_probability: float = setting(0.0, "Chance of waiting before a junction.", minimum=0, maximum=1)
    stop_time: float = setting(15.0, "Mean length of a wait.", unit="s", above=0, maximum=3600)
    road_width: float = setting(
        0.0, "Each vehicle keeps to a line drawn evenly across this width.", unit="m", minimum=0, maximum=100
    )
    aircraft_altitude: float = setting(3000.0, "Height above the ground.", unit="m", above=0, maximum=1e6)
    aircraft_speed: float = setting(100.0, "Speed of the aircraft. 0 hovers.", unit="m/s", minimum=0, maximum=1e4)

    def __post_init__(self) -> None:
        box = self.area
        if box and (len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]):
            raise SettingError(f"simulator.area must be [x_min, y_min, x_max, y_max], not {list(box)}")
