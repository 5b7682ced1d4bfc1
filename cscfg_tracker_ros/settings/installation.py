"""The `installation` settings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import declared_in, setting


@dataclass(frozen=True)
class InstallationSettings:
    """Corrections for the way the radar is installed. Learning starts from these values."""

    learn: bool = setting(True, "Learn the corrections in flight, from the map. False keeps the values given here.")
    check: bool = setting(True, "Check the data, mend what is certain, and withhold alerts while a check fails.")
    save_to: str = setting("", "The base tracker node keeps what it has learnt in this parameter file. Empty for none.")
    heading_deg: float = setting(0.0, "Added to every azimuth.", unit="deg", minimum=-180, maximum=180)
    heading_east_deg: float = setting(
        0.0, "Also added when flying east, and taken off when flying west.", unit="deg", minimum=-45, maximum=45
    )
    heading_north_deg: float = setting(
        0.0, "Also added when flying north, and taken off when flying south.", unit="deg", minimum=-45, maximum=45
    )
    range: float = setting(0.0, "Added to every range.", unit="m", minimum=-1e4, maximum=1e4)
    ground_height: float = setting(0.0, "Added to the ground's height.", unit="m", minimum=-1e4, maximum=1e4)
    shift_east: float = setting(
        0.0, "Added to the platform's x, to match the map.", unit="m", minimum=-1e4, maximum=1e4
    )
    shift_north: float = setting(
        0.0, "Added to the platform's y, to match the map.", unit="m", minimum=-1e4, maximum=1e4
    )
    lag: float = setting(
        0.0, "How much older the platform's state is than its scan.", unit="s", minimum=-10, maximum=10
    )
    noise_factors: tuple[float, ...] = setting(
        (1.0, 1.0, 1.0), "Multiply the stated standard deviations of range, range rate and azimuth."
    )
    sensors: Mapping[str, tuple[float, ...]] = setting(
        {}, "For a named sensor, in place of the above: `heading_deg` to `lag` in order, then the three noise factors."
    )

    def __post_init__(self) -> None:
        declared = list(declared_in(InstallationSettings, "installation").values())
        numbers = [declaration for declaration in declared if declaration.kind is float]
        for name, values in self.sensors.items():
            if len(values) != len(numbers) + 3 or not all(0.01 <= factor <= 100 for factor in values[-3:]):
                raise SettingError(
                    f"installation.sensors.{name} must be {len(numbers)} corrections and three noise factors "
                    f"from 0.01 to 100, not {list(values)}"
                )
            for declaration, value in zip(numbers, values, strict=False):
                replace(declaration, name=f"installation.sensors.{name}: {declaration.name}").check(value)
        if len(self.noise_factors) != 3 or not all(0.01 <= factor <= 100 for factor in self.noise_factors):
            raise SettingError(
                f"installation.noise_factors must be three numbers from 0.01 to 100, not {list(self.noise_factors)}"
            )
