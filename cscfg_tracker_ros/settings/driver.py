"""The `driver` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class DriverSettings:
    """How the messages of a radar driver and an autopilot become scans."""

    radar_topic: str = setting("", "The topic of the radar driver.")
