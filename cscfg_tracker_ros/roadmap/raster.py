"""Opens elevation files, and finds out what they leave unsaid: the unit of their heights, and which zeros are holes."""

import bz2
import gzip
import logging
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Any

import numpy as np
from pyproj import CRS
from scipy import ndimage

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.text import MEBIBYTE
from cscfg_tracker_ros.errors import InputError

MOST_UNPACKED = 4096 * MEBIBYTE

_DRIVERS = ("GTiff", "SRTMHGT", "DTED")  # Others of GDAL's follow links to the network.
_ELEVATIONS = re.compile(r"(?i)[^.].*\.(tiff?|hgt|dt[0-5])")
_METRES_PER_UNIT = {
    r"(?=.*(us|survey)).*(ft|foot|feet).*": 1200 / 3937,
    r".*(ft|foot|feet).*": 0.3048,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"m|met(er|re)s?.*": 1.0,
}
_CLIFF, _STEEPER = 5.0, 3.0  # A fall to zero is no slope if it is so many metres over so many times the relief nearby.

_log = logging.getLogger(__name__)


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Open a local GeoTIFF, SRTM or DTED file with rasterio. It may be packed with gzip, bzip2 or zip."""
    rasterio = require("rasterio", "reading map.terrain")
    if not path.is_file():
        raise InputError(f"cannot read the terrain {path}: it is not a file")
    with tempfile.TemporaryDirectory(prefix="cscfg-terrain-") as scratch:
        plain = _unpacked(path, Path(scratch))
        for driver in _DRIVERS:
            try:
                with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                    file = rasterio.open(plain.resolve(), driver=driver)
            except rasterio.errors.RasterioError:
                continue
            with file:
                if file.count >= 3 and file.dtypes[0] == "uint8":
                    raise InputError(f"the terrain {path} is a colour picture, and holds no heights")
                yield file
            return
    raise InputError(
        f"the terrain {path} is not a whole GeoTIFF, DTED or SRTM file. "
        "An SRTM tile must keep its name, such as N43E007.hgt"
    )


def metres_per_unit(file: Any, system: CRS | None, path: Path) -> float:
    """Return the unit of a file's heights, as its vertical coordinate system or else its band names it."""
    axes = system.axis_info if system else []
    if upward := [axis.unit_conversion_factor for axis in axes if axis.direction == "up"]:
        return upward[0]
    name = (file.units[0] or "").strip()
    for pattern, metres in _METRES_PER_UNIT.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return metres
    if name or any("foot" in axis.unit_name.lower() for axis in axes):
        doubt = f"its heights are in '{name:.40}'" if name else "it is laid out in feet, and its heights have no unit"
        cure = "if they are feet, say so with `rio edit-info --bidx 1 --units ft`"
        _log.warning("%s: %s, so they are read as metres; %s", path, doubt, cure)
    return 1.0


def zero_fill(heights: Floats, zeros: Bools) -> Bools:
    """Return which of the `zeros` stand for no data, as around a tile that was reprojected. Holes are NaN.

    Land slopes down to the sea, which is also zero. It ends at a filled patch in a cliff, along most of its rim.
    """
    land = ~zeros & np.isfinite(heights)
    if not zeros.any() or not land.any():
        return np.zeros_like(zeros)
    patches, count = ndimage.label(zeros)
    beside = ndimage.maximum_filter(patches, size=3)
    rim = land & (beside > 0)
    relief = ndimage.maximum_filter(np.where(land, heights, -np.inf), size=3)[rim]
    relief -= ndimage.minimum_filter(np.where(land, heights, np.inf), size=3)[rim]
    is_cliff = np.abs(heights[rim]) > _CLIFF + _STEEPER * relief
    is_fill: Bools = np.bincount(beside[rim], np.where(is_cliff, 1.0, -1.0), count + 1)[patches] > 0
    return is_fill


def _unpacked(path: Path, scratch: Path) -> Path:
    """Return the file itself, or a plain copy in `scratch` under the name that it had before it was packed."""
    with path.open("rb") as stream:
        start = stream.read(3)
    source: BufferedIOBase | IO[bytes]
    try:
        with ExitStack() as stack:
            name = re.sub(r"(?i)(?<=.)\.(gz|gzip|bz2)$", "", path.name)
            if start.startswith(b"\x1f\x8b"):
                source = stack.enter_context(gzip.open(path))
            elif start == b"BZh":
                source = stack.enter_context(bz2.open(path))
            elif start == b"PK\x03":
                archive = stack.enter_context(zipfile.ZipFile(path))
                members = [member for member in archive.namelist() if _ELEVATIONS.fullmatch(Path(member).name)]
                if len(members) != 1:
                    raise InputError(f"the terrain {path} holds {len(members)} elevation files, and must hold one")
                source, name = stack.enter_context(archive.open(members[0])), Path(members[0]).name
            else:
                return path
            target = stack.enter_context((scratch / name).open("wb"))
            while piece := source.read(MEBIBYTE):
                if target.write(piece) and target.tell() > MOST_UNPACKED:
                    raise InputError(f"the terrain {path} unpacks to more than {MOST_UNPACKED // MEBIBYTE:,} MiB")
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"the terrain {path} cannot be unpacked: {error}") from error
    return scratch / name
