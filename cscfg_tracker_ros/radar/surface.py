"""The ground that returns are put on: level, or with the heights of `map.terrain`."""

from contextlib import suppress

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings.map import MapSettings

_STEPS = 4


class Surface:
    """Gives the terrain's height where a return is. `radar.ground_height` comes on top of that."""

    def __init__(self, settings: MapSettings) -> None:
        self._hills: Roadmap | None = None
        if settings.terrain:
            with suppress(CscfgError, OSError):  # The trackers say what is wrong with a map.
                self._hills = load_roadmap(settings)

    @property
    def is_level(self) -> bool:
        return self._hills is None

    @property
    def counts_from_the_sea(self) -> bool:
        """Whether there is a terrain, and its file does not say that its heights are above the ellipsoid."""
        return bool(self._hills and self._hills.relief and not self._hills.relief.terrain.is_ellipsoidal)

    def heights(self, antenna: Floats, slant: Floats, azimuth: Floats) -> Floats:
        """Return the height at each slant range and azimuth from `antenna`, whose z is on the terrain's scale."""
        heights = np.zeros(len(slant))
        if self._hills is not None and len(slant):
            outward = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
            heights += self._hills.ground(antenna[None, :2])
            for _ in range(_STEPS):  # This settles wherever the ground is less steep than the line of sight is flat.
                level = np.sqrt(np.maximum(slant**2 - (antenna[2] - heights) ** 2, 0.0))
                heights = self._hills.ground(antenna[:2] + level[:, None] * outward)
        return heights

    def below(self, antenna: Floats) -> float:
        return 0.0 if self._hills is None else float(self._hills.ground(antenna[None, :2])[0])
