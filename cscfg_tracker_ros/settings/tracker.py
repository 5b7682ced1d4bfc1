"""The `tracker` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class TrackerSettings:
    """The base-level tracker."""

    filter: str = setting("gaussian_sum", "The filter.", choices=("gaussian_sum", "particle"))
    feedback: bool = setting(True, "Weigh turns by the predictions of the meta level.", live=True)
