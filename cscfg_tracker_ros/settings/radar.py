"""The `radar` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class RadarSettings:
    """The radar's own figures. The simulator draws its returns from them, and the tracker assumes them."""

    sigma_range: float = setting(5.0, "Standard deviation of range.", unit="m", above=0, maximum=1e4, live=True)
    sigma_range_rate: float = setting(
        0.3, "Standard deviation of range rate.", unit="m/s", above=0, maximum=1e3, live=True
    )
    sigma_azimuth_deg: float = setting(
        0.5, "Standard deviation of azimuth.", unit="deg", above=0, maximum=45, live=True
    )
    detection_probability: float = setting(
        0.9, "Chance that a scan detects a vehicle that it can see.", above=0, maximum=1, live=True
    )
    false_alarms_per_scan: float = setting(
        0.0, "Mean number of false detections in a scan.", minimum=0, maximum=1e5, live=True
    )
    min_detectable_velocity: float = setting(
        0.0, "Vehicles with a lower radial speed over the ground are not seen.", unit="m/s", minimum=0, live=True
    )
    max_unambiguous_velocity: float = setting(
        0.0,
        "Range rate is folded into plus or minus this, and the blind zone repeats with it. 0 for never.",
        unit="m/s",
        minimum=0,
        live=True,
    )
    footprint: tuple[float, ...] = setting(
        (), "The ground that the radar sees, as [x_min, y_min, x_max, y_max]. Empty for all.", unit="m", live=True
    )
    ground_height: float = setting(0.0, "Height of the ground in the frame of the platform.", unit="m", live=True)

    def __post_init__(self) -> None:
        box = self.footprint
        if box and (len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]):
            raise SettingError(f"radar.footprint must be [x_min, y_min, x_max, y_max], not {list(box)}")
