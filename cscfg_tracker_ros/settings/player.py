"""The `player` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class PlayerSettings:
    """What `recording_player` plays. It reads a recording as `cscfg track` does."""

    recording: str = setting("", "The recording's file or folder.")
    speed: float = setting(1.0, "Seconds of the recording played each second.", above=0, live=True)
