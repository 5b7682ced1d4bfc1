"""The `map` settings."""

from collections.abc import Mapping
from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting

PUBLIC_STREETS = (
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "road",
)


@dataclass(frozen=True)
class MapSettings:
    """Where the roadmap comes from. Give either `source`, or `vertex_ids`, `vertex_positions` and `roads`."""

    source: str = setting("", "A map file, or grid:COLUMNSxROWS:METRES. Not used when `map.roads` is set.")
    origin: tuple[float, ...] = setting(
        (), "Latitude and longitude of the point (0, 0). Empty for the middle of a geographic map.", unit="deg"
    )
    crop: tuple[float, ...] = setting(
        (), "Keep only the roads that touch [x_min, y_min, x_max, y_max]. Empty for all.", unit="m"
    )
    terrain: str = setting(
        "", "A GeoTIFF, SRTM or DTED file of the ground's height; `radar.ground_height` is added. Empty for flat."
    )
    highways: tuple[str, ...] = setting(
        PUBLIC_STREETS, "The values of the highway tag that count as roads. Each brings its _link roads with it."
    )
    closed_ways: bool = setting(False, "Also read the ways whose access tags close them to cars, such as busways.")
    contraflow: bool = setting(
        True, "A one-way street that buses, or all at certain times, may drive the other way is read as two-way."
    )
    vertex_ids: tuple[str, ...] = setting((), "The vertices of an inline map. Empty to number them from 1.")
    vertex_positions: tuple[float, ...] = setting((), "x and y of each inline vertex, in one flat list.", unit="m")
    roads: tuple[str, ...] = setting(
        (), "Inline roads, each as 'A - B' (two-way) or 'A > B' (one-way), then any of 'via=X,Y,...' and 'TAG=VALUE'."
    )
    default_turns: str = setting(
        "auto",
        "Turn ratios where none is given: equal, or habits, which favour going straight on and avoid dead ends. "
        "auto is habits for a map file, and equal for a grid or an inline map.",
        choices=("auto", "equal", "habits"),
    )
    turns: tuple[str, ...] = setting((), "Turn ratios, each as 'A B C RATIO' for the turn from road A>B to road B>C.")
    turns_file: str = setting("", "A file of turn ratios, as `cscfg learn` writes. `map.turns` overrides it.")
    zones: Mapping[str, tuple[float, ...]] = setting(
        {}, "Named areas: [x, y, radius], [x_min, y_min, x_max, y_max], or corners [x1, y1, x2, y2, ...].", unit="m"
    )
    zone_files: tuple[str, ...] = setting((), "GeoJSON files whose polygons, closed lines and points are zones.")

    def __post_init__(self) -> None:
        if len(self.origin) not in (0, 2):
            raise SettingError(f"map.origin must be [latitude, longitude], not {list(self.origin)}")
        box = self.crop
        if box and (len(box) != 4 or box[0] >= box[2] or box[1] >= box[3]):
            raise SettingError(f"map.crop must be [x_min, y_min, x_max, y_max], not {list(box)}")
