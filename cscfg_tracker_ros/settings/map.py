"""The `map` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class MapSettings:
    """Where the roadmap comes from."""

    source: str = setting("", "A map file, or grid:COLUMNSxROWS:METRES.")
    origin: tuple[float, ...] = setting((), "Latitude and longitude of the point (0, 0).", unit="deg")
