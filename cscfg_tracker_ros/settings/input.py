"""The `input` settings."""

from collections.abc import Mapping
from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class InputSettings:
    """How recordings are read."""

    encoding: str = setting("", "Encoding of a text file that is neither UTF-8 nor UTF-16, such as cp1252.")
    columns: Mapping[str, str] = setting(
        {}, "The header, or the number from 1, of a CSV column that is not recognised, as input.columns.time=Zeit."
    )
    time_unit: str = setting(
        "auto",
        "What times that are plain numbers count. The days are a spreadsheet's, and hhmmss is a time of day.",
        choices=("auto", "s", "ms", "us", "ns", "min", "h", "days", "hhmmss", "hhmmssfff"),
    )
    date_order: str = setting(
        "auto", "The order of day, month and year in a date such as 01/02/03.", choices=("auto", "dmy", "mdy", "ymd")
    )
    azimuth_from: str = setting(
        "east",
        "Where the azimuth of a detections CSV counts from: east counter-clockwise, or north clockwise as a compass.",
        choices=("east", "north"),
    )
    crs: str = setting(
        "", "Coordinate system of fixes under x and y, such as EPSG:32633, or local for the map's metres."
    )
    fix_sigma: float = setting(
        5.0, "Standard deviation of each coordinate of a position fix.", unit="m", above=0, maximum=1e4
    )
    fix_interval: float = setting(
        15.0, "Time between fixes that have none of their own, as in a polyline.", unit="s", above=0, maximum=3600
    )
    longest_stop: float = setting(
        86_400.0,
        "A GPS log that is silent for up to this long, and goes on from the same place, shows a stop. 0 for never.",
        unit="s",
        minimum=0,
        maximum=604_800,
    )
    separate_vehicles: bool = setting(
        True, "Track each named vehicle or trip in a file of fixes on its own. Pair classes need this off."
    )

    def __post_init__(self) -> None:
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError) as error:
            raise SettingError(f"input.encoding must name a text encoding, not {self.encoding!r:.60}") from error
