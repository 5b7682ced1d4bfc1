"""Gives a stored flight to a meta level again, as its base level did."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.records import Tracklet, Tracklets
from cscfg_tracker_ros.results.folder import TRACKLETS
from cscfg_tracker_ros.results.reader import Record, read_results, read_summary
from cscfg_tracker_ros.results.tracklets import read_tracklets
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.roadmap.zones import inline_zone
from cscfg_tracker_ros.settings import Settings

_FOR_SPEED: Record = {"grammar.kept_expansions": 30_000}  # Unlike a flight, a replay need not keep its memory level.

_log = logging.getLogger(__name__)


def replay(folder: Path, roadmap: Roadmap, summary: Record | None = None) -> Iterator[Tracklets]:
    """Yield each scan's tracklets. Every track ends, also in an unfinished folder.

    A folder with no tracklets of this very map has them rebuilt from its routes, and a warning says what that lacks.
    """
    summary = summary or read_summary(folder)
    if "finished" not in summary or not (folder / TRACKLETS).exists():  # An earlier release leaves a stale one.
        why = f"has no {TRACKLETS} (earlier releases wrote none)"
    elif summary.get("map_id") != roadmap.fingerprint:
        why = "was tracked on another copy of this map"
    else:
        return _all_ended(read_tracklets(folder / TRACKLETS, unfinished=summary.get("finished") is False))
    return _rebuilt(folder, roadmap, summary, why)


def stored_settings(folder: Path, summary: Record | None = None) -> Settings:
    """Return the settings of the run that wrote a folder. Any that this release does not take is warned of."""
    summary = summary or read_summary(folder)
    stored = summary.get("settings")
    values = _FOR_SPEED | (stored if isinstance(stored, dict) else {})
    values |= {"map.origin": summary["origin"]} if summary.get("origin") else {}
    if summary.get("zones") and not all(Path(str(name)).is_file() for name in values.get("map.zone_files", ())):
        del values["map.zone_files"]  # The summary has their zones.
    try:
        return Settings().with_values(values)
    except SettingError:
        settings = Settings()
    for name, value in values.items():
        try:
            settings = settings.with_values({name: value})
        except SettingError as error:
            _log.warning("a setting of %s is passed over: %s", folder, error)
    return settings


def stored_roadmap(folder: Path, summary: Record, settings: Settings) -> Roadmap:
    """Return the map that settings name for a result, with the zones of the flight besides its own."""
    stored = summary.get("settings")
    is_own = isinstance(stored, dict) and settings.map.source == stored.get("map.source", "")
    try:
        roadmap = load_roadmap(dataclasses.replace(settings.map, terrain=""))  # No rule asks for heights.
    except InputError as error:
        if is_own and settings.map.source and not Path(settings.map.source).exists():
            raise InputError(
                f"the map of {folder} is no longer at {settings.map.source}; give it with --map"
            ) from error
        raise
    if not len(roadmap) and summary.get("map_id") != roadmap.fingerprint:
        raise InputError(f"{folder} does not name its map; give it with --map")
    try:
        noted = {name: inline_zone(name, outline) for name, outline in (summary.get("zones") or {}).items() if outline}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"the summary in {folder} has a damaged zone") from error
    roadmap.zones = noted | dict(roadmap.zones)
    return roadmap


def _rebuilt(folder: Path, roadmap: Roadmap, summary: Record, why: str) -> Iterator[Tracklets]:
    from cscfg_tracker_ros.results.driven import road_numbers
    from cscfg_tracker_ros.results.rebuilding import rebuilt_tracklets

    results = read_results(folder, summary)
    numbers = road_numbers(folder, summary, roadmap)
    _log.warning(
        "%s %s, so each track's likeliest route is taken as sure, with speeds and stops from tracks.csv. Missing are "
        "its other routes, the doubts of who is who, and the spells of unsound data; times of alerts may differ",
        folder,
        why,
    )
    try:
        yield from rebuilt_tracklets(results, roadmap, numbers)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the summary in {folder} has a damaged route") from error


def _all_ended(scans: Iterable[Tracklets]) -> Iterator[Tracklets]:
    """End the tracks that were live when the recording, or one run of the base tracker, was cut short."""
    newest: dict[int, Tracklet] = {}
    last: Tracklets | None = None
    for scan in scans:
        if last and scan.run != last.run:
            yield from _ending(last, newest)
            newest = {}
        newest.update({tracklet.track: tracklet for tracklet in scan.tracklets})
        last = scan
        yield scan
    if last:
        yield from _ending(last, newest)


def _ending(last: Tracklets, newest: dict[int, Tracklet]) -> Iterator[Tracklets]:
    if live := tuple(dataclasses.replace(tracklet, ended=True) for tracklet in newest.values() if not tracklet.ended):
        yield Tracklets(last.time, last.run, last.map_id, live, last.fault)
