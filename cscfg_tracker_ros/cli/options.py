"""The options that commands share: --map, --origin, --config and --set."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.errors import SettingError

if TYPE_CHECKING:
    from cscfg_tracker_ros.settings import Settings


def add_settings_options(parser: argparse.ArgumentParser, *, with_map: bool = True) -> None:
    """Add the options that `settings_from` reads. A command that names its map otherwise leaves --map out."""
    if with_map:
        parser.add_argument("--map", help="a map file, or grid:COLUMNSxROWS:METRES")
    parser.add_argument("--origin", metavar="LAT,LON", help="the point (0, 0), in degrees")
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="FILE",
        help="YAML, a ROS parameter file, or a driver's preset by name",
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="one setting, with its value as YAML"
    )
    # argparse takes -33.9,18.4 for an option unless it matches this pattern of negative numbers.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def settings_from(arguments: argparse.Namespace, defaults: "Settings | None" = None) -> "Settings":
    """Return the settings. --map and --origin win over --set, which wins over --config; a later one wins too."""
    from cscfg_tracker_ros.settings import Settings
    from cscfg_tracker_ros.settings.files import parse_assignment, read_values

    values: dict[str, object] = {}
    for path in arguments.config:
        values |= read_values(_config_file(path))
    for name, value in map(parse_assignment, arguments.set):
        values |= {f"{name}.{key}": entry for key, entry in value.items()} if isinstance(value, dict) else {name: value}
    if getattr(arguments, "map", None):
        values["map.source"] = str(arguments.map)
    if arguments.origin is not None:
        values["map.origin"] = parse_origin(arguments.origin)
    return (defaults or Settings()).with_values(values)


def _config_file(name: str) -> Path:
    """Return the file of that name or, if there is none, the preset of a driver."""
    path = Path(name)
    if path.suffix or "/" in name or path.is_file():
        return path
    presets = {preset.stem: preset for preset in sorted((config_folder() / "drivers").glob("*.yaml"))}
    if name not in presets:
        raise SettingError(f"--config {name} is no file, nor one of the presets {', '.join(presets)}")
    return presets[name]


def parse_origin(text: str) -> list[float]:
    try:
        latitude, longitude = map(float, re.split(r"\s*[,;]\s*|\s+", text.replace("\u2212", "-").strip(" []()")))
    except ValueError as error:
        raise SettingError(f"--origin must be LAT,LON in degrees, such as 48.409,-15.604, not '{text}'") from error
    return [latitude, longitude]
