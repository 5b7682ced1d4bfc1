"""Keeps what a tracker has learnt of a town's traffic in a JSON file, for the next flight."""

import hashlib
import json
import logging
from pathlib import Path

from cscfg_tracker_ros.common.saving import MARK, save_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.models.traffic_priors import Counts

FORMAT_VERSION = 1
LARGEST_FILE = 200_000_000
"""Bytes. A road that has been driven takes about 400."""

Traffic = dict[str, Counts]

_log = logging.getLogger(__name__)


def load_traffic(settings: TrackerSettings, roadmap: Roadmap) -> Traffic:
    """Return the counts in `tracker.traffic_from`. A file that this flight is to write need not exist yet."""
    path = Path(settings.traffic_from).expanduser()
    if not settings.traffic_from or (settings.traffic_from == settings.traffic_save_to and not path.exists()):
        return {}
    where = f"tracker.traffic_from: {path}"
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{where} is larger than {LARGEST_FILE // 10**6} MB")
        stored = json.loads(path.read_bytes())
        version, map_id, digest = stored["format_version"], stored["map_id"], stored["digest"]
        traffic: Traffic = stored["counts"]
    except OSError as error:
        raise InputError(f"{where} cannot be read: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(f"{where} is not a file that tracker.traffic_save_to wrote") from error
    if version != FORMAT_VERSION:
        raise InputError(f"{where} has format_version {version!s:.20}, and this release reads {FORMAT_VERSION}")
    if map_id != roadmap.fingerprint:
        raise InputError(f"{where} was learnt on another map, or with another origin or crop")
    if digest != _digest(traffic):
        raise InputError(f"{where} is damaged: its counts are not those that were written")
    return traffic


def save_traffic(traffic: Traffic, settings: TrackerSettings, roadmap: Roadmap) -> None:
    """Write `tracker.traffic_save_to`, if that is set. A failure must not cost the flight its results."""
    if not settings.traffic_save_to:
        return
    head = {"note": MARK, "format_version": FORMAT_VERSION, "map_id": roadmap.fingerprint, "digest": _digest(traffic)}
    try:
        save_text(Path(settings.traffic_save_to).expanduser(), json.dumps(head | {"counts": traffic}) + "\n")
    except InputError as error:
        _log.warning("tracker.traffic_save_to: %s", error)


def _digest(traffic: Traffic) -> str:
    """Return a checksum that does not depend on the layout, or on whether a whole number is written with a point."""
    plain = json.loads(json.dumps(traffic), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]
