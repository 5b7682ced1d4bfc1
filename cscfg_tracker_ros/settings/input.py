"""The `input` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class InputSettings:
    """How recordings are read."""

    encoding: str = setting("", "Encoding of a text file that is neither UTF-8 nor UTF-16.")
