"""The height of the ground, from a GeoTIFF, SRTM or DTED file. The cells stay in the file's own coordinate system."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from scipy import ndimage

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.raster import metres_per_unit, open_raster, zero_fill

MARGIN = 2000.0
"""Ground is read this many metres beyond the roads, for vehicles and false alarms off the map."""
MOST_CELLS = 16_000_000
"""A finer file is thinned to this many cells over the map."""
LOWEST, HIGHEST = -500.0, 9000.0
"""Metres. No land lies outside these heights, so a cell that does is a hole that the file has not declared."""

_log = logging.getLogger(__name__)


class Terrain:
    """The part of an elevation file around `bounds`, a box in the map frame. `spacing` is a cell's size in metres.

    Heights are bilinear between the middles of cells. A hole is filled from its rim, and ground beyond the file's edge
    has the height of the edge. `is_ellipsoidal` says that the file counts from the ellipsoid, and not from the sea.
    """

    def __init__(self, path: Path, origin: Origin | None, bounds: Floats) -> None:
        self.path = path
        with open_raster(path) as file:
            self._place(file, origin)
            self._read(file, bounds)
        middle = (bounds[:2] + bounds[2:]) / 2
        cells = self._cells(middle + np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
        self.spacing = 1 / float(np.linalg.norm(cells[:, 1:] - cells[:, :1], 2))

    def heights(self, points: Floats) -> Floats:
        """Return the ground's height at points (n, 2)."""
        heights: Floats = ndimage.map_coordinates(self._heights, self._cells(points), float, order=1, mode="nearest")
        return heights

    def gaps(self, points: Floats) -> tuple[Bools, Bools]:
        """Return which points (n, 2) lie in a hole, and which outside the file."""
        cells = np.rint(self._cells(points))
        beyond = (cells < 0) | (cells >= np.array(self._heights.shape)[:, None])
        outside: Bools = beyond[0] | beyond[1]
        rows, columns = np.where(outside, 0, cells).astype(np.intp)
        return self._holes[rows, columns] & ~outside, outside

    def _place(self, file: Any, origin: Origin | None) -> None:
        self._geography: tuple[Origin, Transformer] | None = None
        if file.transform.is_identity:
            raise InputError(f"the terrain {self.path} is a picture that does not say where it lies")
        system = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
        if system is None or system.is_engineering:
            _log.warning("%s names no coordinate system, so it is taken to be in the map's metres", self.path)
        elif origin is None:
            raise InputError(f"the terrain {self.path} is geographic and the map is not; give the map's origin")
        else:
            self._geography = origin, Transformer.from_crs("EPSG:4326", system.to_2d(), always_xy=True)
        self._unit = metres_per_unit(file, system, self.path)
        self.is_ellipsoidal = bool(system and any("ellipsoidal" in axis.name.lower() for axis in system.axis_info))
        self._to_cells: Floats = np.reshape(tuple(~file.transform), (3, 3))[1::-1]

    def _read(self, file: Any, bounds: Floats) -> None:
        xs, ys = np.linspace(bounds[:2] - MARGIN, bounds[2:] + MARGIN, 9).T
        cells = self._cells(np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2))
        first = np.clip(np.floor(cells.min(axis=1)), 0, file.shape).astype(int)
        size = np.clip(np.ceil(cells.max(axis=1)) + 1, 0, file.shape).astype(int) - first
        if not size.all():
            raise InputError(f"the terrain {self.path} does not cover the map; check the file and the map's origin")
        shape = np.ceil(size / max(1.0, math.sqrt(size.prod() / MOST_CELLS))).astype(int)
        try:
            window = tuple(zip(first.tolist(), (first + size).tolist(), strict=True))
            stored = file.read(1, window=window, out_shape=tuple(shape.tolist()), masked=True, out_dtype="float32")
        except OSError as error:
            raise InputError(f"the terrain {self.path} is damaged: {error.__cause__ or error}") from error
        self._to_cells[:, 2] -= first
        self._to_cells *= (shape / size)[:, None]
        heights = (stored.filled(np.nan) * file.scales[0] + file.offsets[0]) * self._unit
        self._holes: Bools = ~((heights > LOWEST) & (heights < HIGHEST))
        zeros = stored.filled(np.nan) == 0
        if zeros.any() and (zeros | self._holes).all():
            _log.warning("%s has nothing but zeros where the map is; is that the sea, or no data?", self.path)
        elif (fill := zero_fill(np.where(self._holes, np.nan, heights), zeros)).any():
            _log.warning("%s: %d cells of zero end in a cliff, so they are taken for holes", self.path, fill.sum())
            self._holes |= fill
        if self._holes.all():
            raise InputError(f"the terrain {self.path} has no heights where the map is")
        self._heights = _filled(heights, self._holes)

    def _cells(self, points: Floats) -> Floats:
        """Return the row and column (2, n) of points, which are whole numbers in the middle of a cell."""
        if self._geography:
            origin, to_file = self._geography
            # Lists, since pyproj takes an array of one element for a number under NumPy 1.26.
            degrees = origin.to_geodetic(points).T[::-1]
            points = np.transpose(to_file.transform(*(degrees.tolist() if len(points) == 1 else degrees)))
        points = np.where(np.isfinite(points), points, 0.0)
        cells: Floats = self._to_cells[:, :2] @ points.T + (self._to_cells[:, 2:] - 0.5)
        return cells


def _filled(heights: Floats, holes: Bools) -> Floats:
    """Interpolate across holes. The middle of a very wide one, such as the sea, takes the nearest height."""
    if not holes.any():
        return heights
    filled: Floats = require("rasterio.fill", "filling holes").fillnodata(np.where(holes, np.nan, heights), ~holes)
    if (left := np.isnan(filled)).any():
        filled = filled[tuple(ndimage.distance_transform_edt(left, return_distances=False, return_indices=True))]
    return filled
