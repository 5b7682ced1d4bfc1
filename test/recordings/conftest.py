import struct
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from cscfg_tracker_ros.recordings.formats import open_recording
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings


@pytest.fixture
def read_saved(tmp_path):
    """Saves text or bytes under a name that tells nothing, and reads it as a recording."""

    def read(content, roadmap=None, values=None, name="recording"):
        path, counts = tmp_path / name, Counter()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_recording(path, roadmap or Roadmap({}, []), Settings().with_values(values or {}), counts) as found:
            parts = {part.vehicle: list(part.observations) for part in found.parts}
        return SimpleNamespace(parts=parts, scans=parts.get(""), counts=counts, origin=found.origin)

    return read


@pytest.fixture
def read_drive(read_saved, caplog):
    """Reads a file of one vehicle's fixes. Gives their times, their latitudes and longitudes, and what was said."""

    def read(content, **values):
        caplog.clear()
        found = read_saved(content, values={"input": values})
        (trip,) = found.parts.values()
        positions = np.concatenate([fixes.positions for fixes in trip])
        places = found.origin.to_geodetic(positions) if found.origin else positions
        times = np.array([fixes.time for fixes in trip])
        return SimpleNamespace(times=times, places=places, said=" | ".join(caplog.messages), counts=found.counts)

    return read


@pytest.fixture
def stanag_packet():
    """Packs a mission and a dwell by the standard's field tables, with no help from the decoder's library.

    The sensor flies north at 100 m/s, 3 km above 39.9, -111. The dwell is centred on 40, -111, 2 km deep and 10
    degrees wide. A target is latitude, longitude and radial velocity, and then height and class if all have them.
    `define` is a job's id and its fields J21 to J26, which are sent before the dwell, with the corners of `area`.
    `beam` moves the centre by degrees east, and gives the half extents in degrees and metres.
    """
    pytest.importorskip("stanag4607")

    def latitude(degrees):
        return round(degrees / 180 * 2**32)

    def longitude(degrees):
        return round(degrees % 360 / 360 * 2**32)

    def pack(
        milliseconds,
        targets,
        *,
        delta=False,
        wrap=0,
        mission=True,
        platform=b"",
        job=1,
        define=(),
        day=2,
        west=0,
        blind=0,
        beam=(0, 5, 1000),
        area=(),
    ):
        fields = {2: ("H", 0), 3: ("H", 0), 4: ("B", 1), 5: ("H", len(targets)), 6: ("I", milliseconds)}
        fields |= {7: ("i", latitude(39.9)), 8: ("I", longitude(-111 - west)), 9: ("i", 300_000)}
        fields |= {10: ("i", 20), 11: ("I", 10)} if delta else {}
        fields |= {
            15: ("H", 0),
            16: ("I", 100_000),
            17: ("b", 0),
            24: ("i", latitude(40)),
            25: ("I", longitude(-111 + beam[0])),
        }
        fields |= {26: ("H", round(beam[2] * 0.128)), 27: ("H", round(beam[1] / 360 * 2**16))}
        fields |= {31: ("B", blind)} if blind else {}
        mask = sum(1 << (65 - n) for n in fields) + sum(1 << (34 - n) for n in ((4, 5) if delta else (2, 3)) + (7, 8))
        mask += sum(1 << (34 - n) for n in (6, 10)) * any(len(target) > 3 for target in targets)
        dwell = struct.pack(">Q", mask) + b"".join(struct.pack(">" + code, value) for code, value in fields.values())
        for north, east, rate, *more in targets:
            steps = round((latitude(north) - latitude(40)) / 20), round((longitude(east) - longitude(-111)) / 10)
            dwell += struct.pack(">hh", *steps) if delta else struct.pack(">iI", latitude(north), longitude(east))
            speeds = struct.pack(">hH", round(rate * 100), wrap * 100)
            dwell += struct.pack(">h4sB", more[0], speeds, more[1]) if more else speeds
        segments = [(1, b" " * 24 + b"\0" + b" " * 10 + struct.pack(">HBB", 1970, 1, day))] * mission
        if define:
            corners = b"".join(struct.pack(">iI", latitude(north), longitude(east)) for north, east in area)
            start = struct.pack(">IB6sBB32sBH9s", define[0], 255, b" " * 6, 0, 1, corners, 0, 10, b"\xff" * 9)
            segments.append((5, start + struct.pack(">3H3B2x", *define[1:])))
        segments.append((2, dwell))
        body = b"".join(struct.pack(">BI", kind, len(payload) + 5) + payload for kind, payload in segments)
        return struct.pack(">2sI2sB2sHB10sII", b"30", len(body) + 32, b"XN", 5, b"XN", 0, 129, platform, 1, job) + body

    return pack
