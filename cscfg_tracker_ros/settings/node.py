"""The `node` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class NodeSettings:
    """How the nodes run."""

    frame: str = setting("map", "The frame id of the local east-north-up plane.")
