"""The `driver` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting

_DOPPLER_FIELDS = (
    *("velocity", "radial_speed", "range_rate", "speed", "doppler", "doppler_velocity"),
    *("radial_velocity", "doppler_speed", "v_doppler_mps", "v_r"),
)
_LENGTHS = {
    "field_of_view_deg": 2,
    "odometry_origin": 3,
    "fixed_position": 3,
    "fixed_rpy_deg": 3,
    "mount_position": 3,
    "mount_rpy_deg": 3,
}


@dataclass(frozen=True)
class DriverSettings:
    """How the messages of a radar driver and an autopilot become scans, live and in bags."""

    radar_topic: str = setting("", "The RadarScan or PointCloud2 topic. Empty finds it by type.")
    platform_topic: str = setting(
        "", "The Odometry, PX4 VehicleOdometry, NavSatFix or PoseStamped topic. Empty finds it by type."
    )
    attitude_topic: str = setting(
        "", "The Imu, QuaternionStamped or PoseStamped topic. Empty finds it by type, if the platform topic has none."
    )
    velocity_topic: str = setting(
        "", "The TwistStamped or Vector3Stamped topic. Empty finds it by type, if the platform topic has none."
    )

    doppler_field: tuple[str, ...] = setting(
        _DOPPLER_FIELDS,
        "The cloud's Doppler field: the first of these that it has.",
    )
    strength_field: tuple[str, ...] = setting(
        ("rcs", "cross_section", "snr", "snr_db", "intensity", "amplitude", "power"),
        "The cloud's field of the echo's strength: the first of these that it has and fills in.",
    )
    range_field: str = setting("", "The cloud's range field. Empty uses x, y and z.")
    azimuth_field: str = setting("", "The cloud's azimuth field. Empty uses x, y and z.")
    elevation_field: str = setting("", "The cloud's elevation field, used with `range_field`. Empty for none.")
    sigma_range_field: str = setting("range_std", "The field of range's standard deviation, if present.")
    sigma_doppler_field: str = setting("range_rate_std", "The field of Doppler's standard deviation, if present.")
    sigma_azimuth_field: str = setting("azimuth_std", "The field of azimuth's standard deviation, if present.")
    sigma_elevation_field: str = setting("elevation_std", "The field of elevation's standard deviation, if present.")

    angle_unit: str = setting("rad", "The unit of the radar's angles.", choices=("rad", "deg"), live=True)
    strength_unit: str = setting("db", "Whether strength is in dB, or a power.", choices=("db", "linear"), live=True)
    azimuth_clockwise: bool = setting(False, "The radar's azimuth grows to its right.", live=True)
    range_scale: float = setting(1.0, "Metres in one of the radar's units of length.", above=0, maximum=1e4, live=True)
    doppler_scale: float = setting(1.0, "m/s in one of the radar's units of Doppler.", above=0, maximum=1e4, live=True)
    doppler_positive: str = setting(
        "receding", "What a positive Doppler value means.", choices=("receding", "approaching"), live=True
    )
    motion_removed: bool = setting(False, "The driver has taken the platform's motion out of Doppler.", live=True)
    drop_stationary: bool = setting(
        False,
        "Drop the ground's returns: those within their noise, or `radar.min_detectable_velocity`, of standing still.",
        live=True,
    )
    merge_returns: str = setting(
        "auto",
        "Make one detection of a vehicle's returns. auto does so once the radar is seen to give several.",
        choices=("auto", "always", "never"),
        live=True,
    )
    sigma_elevation_deg: float = setting(
        3.0, "Standard deviation of elevation. 90 ignores elevation.", unit="deg", above=0, maximum=90, live=True
    )
    sigma_attitude_deg: float = setting(
        0.0, "Standard deviation of the platform's attitude.", unit="deg", minimum=0, maximum=45, live=True
    )
    field_of_view_deg: tuple[float, ...] = setting(
        (), "The beam's full width in azimuth and elevation. Empty for all.", unit="deg", above=0, maximum=180
    )
    max_range: float = setting(1e5, "Where the field of view ends.", unit="m", above=0, maximum=1e6)
    radar_stamp: str = setting(
        "header", "A scan's time: its header's stamp, or when it arrived.", choices=("header", "arrival")
    )
    time_offset: float = setting(0.0, "Added to a scan's time, to put it on the platform's clock.", unit="s", live=True)

    axes: str = setting(
        "enu",
        "The platform's axes: east-north-up with a forward-left-up body, or north-east-down with forward-right-down.",
        choices=("enu", "ned"),
    )
    velocity_axes: str = setting(
        "auto",
        "The axes of velocity; end is east-north-down. auto is body for Odometry, and `axes` for other types.",
        choices=("auto", "body", "enu", "ned", "end"),
    )
    velocity_from: str = setting(
        "auto",
        "The source of the platform's velocity. auto is the twist, unless the change of position contradicts it.",
        choices=("auto", "twist", "position"),
    )
    odometry_earth: str = setting(
        "auto",
        "Whose metres the odometry counts: true ones on a plane, or an autopilot's. auto is px4 for VehicleOdometry.",
        choices=("auto", "plane", "px4", "ardupilot"),
    )
    odometry_origin: tuple[float, ...] = setting(
        (), "Where the odometry's zero is on the map: east, north, up.", unit="m", minimum=-1e7, maximum=1e7
    )
    odometry_yaw_deg: float = setting(0.0, "How far the odometry's axes are turned counter-clockwise.", unit="deg")
    fix_altitude: str = setting(
        "ellipsoid",
        "What a NavSatFix counts its altitude from. It is only checked against `map.terrain`.",
        choices=("ellipsoid", "sea"),
    )
    max_gap: float = setting(2.0, "The longest gap in the platform's state that is interpolated.", unit="s", above=0)
    max_extrapolation: float = setting(0.2, "How far the platform's state is extrapolated.", unit="s", minimum=0)
    fixed_position: tuple[float, ...] = setting(
        (), "East, north and up of a platform that does not move.", unit="m", minimum=-1e7, maximum=1e7
    )
    fixed_rpy_deg: tuple[float, ...] = setting((), "Its roll, pitch (down) and yaw (left of east).", unit="deg")

    mount_position: tuple[float, ...] = setting(
        (),
        "The radar's place on the body: forward, left, up. Empty uses /tf_static and /tf.",
        unit="m",
        minimum=-1e3,
        maximum=1e3,
    )
    mount_rpy_deg: tuple[float, ...] = setting(
        (), "The radar's roll, pitch (down) and yaw (left) on the body. Empty uses /tf_static and /tf.", unit="deg"
    )
    radar_frame: str = setting("", "The radar's frame in the transforms. Empty uses each scan's frame_id.")
    body_frame: str = setting("", "The body's frame in the transforms. Empty uses child_frame_id, or base_link.")
    map_frame: str = setting(
        "map", "The map's frame in the transforms, into which odometry is carried. Empty for none."
    )

    @property
    def mount_is_set(self) -> bool:
        """Whether the settings give the whole mount, so that it needs no transform."""
        return bool(self.mount_position and self.mount_rpy_deg)

    def __post_init__(self) -> None:
        for name, length in _LENGTHS.items():
            if len(getattr(self, name)) not in (0, length):
                raise SettingError(f"driver.{name} must be {length} numbers, not {list(getattr(self, name))}")
        if bool(self.range_field) != bool(self.azimuth_field) or (self.elevation_field and not self.range_field):
            raise SettingError("set both driver.range_field and driver.azimuth_field, or use x, y and z with neither")
        if self.fixed_rpy_deg and not self.fixed_position:
            raise SettingError("driver.fixed_rpy_deg needs driver.fixed_position")
