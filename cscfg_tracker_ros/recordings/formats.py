"""Tells the kind of a recording by its content, and hands it to the right reader."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cscfg_tracker_ros.common.text import open_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings import detections
from cscfg_tracker_ros.recordings.gps import columns
from cscfg_tracker_ros.recordings.gps.fixes import as_recording
from cscfg_tracker_ros.recordings.gps.gpx import read_gpx
from cscfg_tracker_ros.recordings.recording import Progress, Recording, RecordingPart
from cscfg_tracker_ros.recordings.stanag.files import is_stanag, read_stanag
from cscfg_tracker_ros.recordings.tables.table import Table, open_table
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

_BAG_STARTS = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG")
_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")
_COLUMNS = {**detections.COLUMNS, **detections.EXTRA_COLUMNS, **columns.COLUMNS}
_JSON_START = re.compile(r'(\[\s*)?\{\s*"')


@contextmanager
def open_recording(
    path: Path, roadmap: Roadmap, settings: Settings, counts: Counter[str], progress: Progress = lambda share: None
) -> Iterator[Recording]:
    """Open a detections CSV, a CSV or GPX file of fixes, a STANAG 4607 file or a bag."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    if inside := [path / name for name in ("detections.csv", "dwells.4607") if (path / name).is_file()]:
        path = inside[0]
    elif path.name == "metadata.yaml":
        path = path.parent
    start = _start_of(path)
    if path.is_dir() or start.startswith(_BAG_STARTS) or path.suffix.lower() in _BAG_SUFFIXES:
        from cscfg_tracker_ros.recordings.bags.reader import read_bag  # Slow to import, and only bags need it.

        yield Recording([RecordingPart("", read_bag(path, settings, counts, progress))])
    elif is_stanag(path):
        yield read_stanag(path, roadmap, settings, counts, progress)
    elif path.suffix.lower() == ".gpx" or _text_at_start(path).startswith(("<?xml", "<gpx")):
        yield as_recording(read_gpx(path, counts), path, roadmap, settings.input, counts, progress)
    elif _JSON_START.match(_text_at_start(path)):
        raise InputError(f"{path} is JSON; if it is a map, give it as --map, and if a log, convert it to CSV or GPX")
    else:
        with tempfile.TemporaryFile() as scratch:
            with open_table(path, _COLUMNS, counts, settings.input) as table:
                if _holds_fixes(table):
                    recording = as_recording(columns.fixes_in(table), path, roadmap, settings.input, counts, progress)
                else:
                    scans = detections.read_detections(table, scratch, settings.input, counts, progress)
                    recording = Recording([RecordingPart("", scans)])
            yield recording


def _holds_fixes(table: Table) -> bool:
    """Tell fixes from detections, and raise InputError for a table that is neither."""
    radar_columns = sum(name in table for name in detections.COLUMNS)
    has_positions = any(name in table for name in columns.POSITIONS)
    if not (radar_columns or has_positions):
        raise InputError(
            f"{table.path} has neither the columns of fixes (time, latitude, longitude) nor those of detections (time, "
            f"range, azimuth_deg, platform_x...); {table.listing}. Name or number its columns in input.columns, or "
            "convert another kind of GPS log to GPX"
        )
    # A car's log may have a range too, that of its battery.
    return has_positions and not ("range" in table and radar_columns > 1)


def _start_of(path: Path) -> bytes:
    if not path.is_file():
        return b""  # A pipe can be read only once.
    with path.open("rb") as stream:
        return stream.read(16)


def _text_at_start(path: Path) -> str:
    if not path.is_file():
        return ""
    with open_text(path, lenient=True) as stream:
        return stream.read(100).lstrip()
