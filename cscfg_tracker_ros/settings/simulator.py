"""The `simulator` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting

MAX_DURATION = 1e6
MAX_DISTANCE = 1e7

_LENGTHS = {"resolution": 3, "heading_swing_deg": 2, "map_shift": 2, "racetrack": 3}
_LENGTHS |= {"position_leap": 4, "heading_step": 2, "shower": 8, "burst": 3}


@dataclass(frozen=True)
class SimulatorSettings:
    """The simulated scenario. The defaults are the paper's; noise, misses and clutter are `radar` settings."""

    scenario: str = setting("patrol", "The class that is driven. Several, joined by commas, are taken in turn.")
    seed: int = setting(0, "Seed of the scenario and its noise.", minimum=0)
    speed_up: float = setting(1.0, "Simulated seconds per second of wall time.", above=0, live=True)
    vehicles: int = setting(1, "Vehicles, or pairs, that drive the scenario.", minimum=1, maximum=10_000)
    stagger: float = setting(0.0, "Time from one of them setting off to the next.", unit="s", minimum=0, maximum=3600)
    traffic: int = setting(
        0, "Ordinary vehicles on the road besides. With SUMO, about so many.", minimum=0, maximum=10_000
    )
    sumo: bool = setting(False, "Let SUMO drive the vehicles, with lanes, lights and queues. Needs the sumo extra.")
    car_following: str = setting(
        "Krauss",
        "With SUMO, the model by which drivers keep their distance.",
        choices=("Krauss", "IDM", "EIDM", "Wiedemann", "W99", "ACC"),
    )
    speed_spread: float = setting(
        0.1,
        "With SUMO, the deviation of the speeds that drivers want, as a share of the limit.",
        minimum=0,
        maximum=0.5,
    )
    lights: float = setting(
        0.5, "With SUMO, the share of crossroads that have lights, where the map marks none.", minimum=0, maximum=1
    )
    parking: float = setting(0.1, "With SUMO, the share of ordinary trips that park on the way.", minimum=0, maximum=1)
    duration: float = setting(
        0.0, "Length of the run. 0 ends it when the scenario is driven.", unit="s", minimum=0, maximum=MAX_DURATION
    )
    start_time: float = setting(0.0, "Stamp of the first scan.", unit="s", minimum=0, maximum=2e9)
    revisit_interval: float = setting(
        0.2, "Time between scans, which with a beam are dwells.", unit="s", minimum=0.01, maximum=3600
    )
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
    orbit_radius: float = setting(
        0.0, "Radius of a circle flown round the area. 0 flies the paper's rectangle.", unit="m", minimum=0, maximum=1e6
    )
    racetrack: tuple[float, ...] = setting(
        (),
        "[length of a leg, radius of a turn, stand-off] flies a racetrack south of the area. No scans come in turns.",
        unit="m",
        above=0,
        maximum=1e6,
    )
    second_aircraft: bool = setting(False, "A second radar of the same kind flies a quarter of a lap ahead.")
    beam_width_deg: float = setting(
        0.0, "The 3 dB width of a beam that scans the area. 0 sees all at once.", unit="deg", minimum=0, maximum=120
    )
    beam_step_deg: float = setting(
        0.0, "The beam's step from dwell to dwell. 0 for four fifths of its width.", unit="deg", minimum=0, maximum=120
    )
    beam_pattern: str = setting(
        "one_way", "Whether the beam flies back after a sweep, or turns round.", choices=("one_way", "to_and_fro")
    )
    cross_sections: bool = setting(False, "Report the cross-section of each echo.")
    cross_section_spread: float = setting(
        4.0, "Standard deviation of the vehicles' mean cross-sections.", unit="dB", minimum=0, maximum=30
    )
    cross_section_looks: float = setting(
        1.0, "Independent looks averaged in an echo. 1 is Swerling 1; more fluctuate less.", minimum=1, maximum=1e4
    )
    resolution: tuple[float, ...] = setting(
        (),
        "Echoes this close in all of [range in m, range rate in m/s, azimuth in degrees] merge. Empty for never.",
        minimum=0.001,
        maximum=1e4,
    )
    points: float = setting(1.0, "Mean number of points on a vehicle that is seen.", minimum=1, maximum=100)
    ground_points: int = setting(
        0, "Still reflectors on the ground, which no filter removes.", minimum=0, maximum=10**5
    )
    shadows: float = setting(0.0, "Share of the ground that buildings hide from one direction.", minimum=0, maximum=1)
    shadow_length: float = setting(40.0, "Side of one shadow.", unit="m", minimum=1, maximum=1e4)
    tunnels: bool = setting(True, "Hide vehicles while they are in the map's tunnels.")
    heading_error_deg: float = setting(0.0, "Fault: added to every azimuth.", unit="deg", minimum=-180, maximum=180)
    heading_swing_deg: tuple[float, ...] = setting(
        (),
        "Fault: [a, b] adds a sin(course) + b cos(course) to every azimuth. The course is counted from east.",
        unit="deg",
        minimum=-180,
        maximum=180,
    )
    range_bias: float = setting(0.0, "Fault: added to every range.", unit="m", minimum=-1e4, maximum=1e4)
    ground_error: float = setting(
        0.0, "Fault: the ground is this much higher than the tracker is told.", unit="m", minimum=-1e4, maximum=1e4
    )
    map_shift: tuple[float, ...] = setting(
        (), "Fault: [east, north] is added to the aircraft's reported position.", unit="m", minimum=-1e6, maximum=1e6
    )
    lag: float = setting(0.0, "Fault: the aircraft's reported state is this old.", unit="s", minimum=-60, maximum=60)
    noise_factor: float = setting(1.0, "Fault: the true noise, over the stated noise.", minimum=0, maximum=100)
    extra_false_alarms: float = setting(
        0.0, "Fault: false alarms a scan beyond those stated. Negative for fewer.", minimum=-1e5, maximum=1e5
    )
    doppler: str = setting(
        "right", "Fault: how range rate is reported.", choices=("right", "reversed", "zero", "compensated", "kmh")
    )
    azimuth: str = setting("right", "Fault: how azimuth is reported.", choices=("right", "radians", "compass"))
    twist: str = setting(
        "right", "Fault: how the aircraft's velocity is reported.", choices=("right", "zero", "body", "ned")
    )
    second_heading_error_deg: float = setting(
        0.0, "Fault: the second aircraft's `heading_error_deg`.", unit="deg", minimum=-180, maximum=180
    )
    pauses: tuple[float, ...] = setting(
        (), "Mishap: no scans during [start, length, start, length, ...].", unit="s", minimum=0, maximum=MAX_DURATION
    )
    position_leap: tuple[float, ...] = setting(
        (),
        "Mishap: [start, length, east, north], in s and m, moves the aircraft's reported position.",
        minimum=-1e6,
        maximum=1e6,
    )
    heading_step: tuple[float, ...] = setting(
        (), "Mishap: [start in s, degrees] adds to the heading's error for good.", minimum=-1e6, maximum=1e6
    )
    turbines: tuple[float, ...] = setting(
        (), "Mishap: wind turbines at [x, y, x, y, ...].", unit="m", minimum=-MAX_DISTANCE, maximum=MAX_DISTANCE
    )
    shower: tuple[float, ...] = setting(
        (),
        "Mishap: rain, as [start, length, x, y, radius, wind east, wind north, echoes a scan], in s, m and m/s.",
        minimum=-1e6,
        maximum=1e6,
    )
    burst: tuple[float, ...] = setting(
        (), "Mishap: [start in s, length in s, further false alarms a scan].", minimum=0, maximum=1e6
    )

    def __post_init__(self) -> None:
        for name, count in _LENGTHS.items():
            if len(numbers := getattr(self, name)) not in (0, count):
                raise SettingError(f"simulator.{name} must be {count} numbers or none, not {list(numbers)}")
        for name in ("pauses", "turbines"):
            if len(numbers := getattr(self, name)) % 2:
                raise SettingError(f"simulator.{name} must be pairs of numbers, not {list(numbers)}")
        if self.shower and min(self.shower[4], self.shower[7]) < 0:
            raise SettingError(f"the radius and the echoes of simulator.shower cannot be negative: {list(self.shower)}")
        box = self.area
        if box and (len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]):
            raise SettingError(f"simulator.area must be [x_min, y_min, x_max, y_max], not {list(box)}")
