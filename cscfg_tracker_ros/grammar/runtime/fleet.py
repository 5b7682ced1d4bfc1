"""Parses vehicles together that were tracked one by one, as those of a GPS file are.

Tracking them apart means that no two can swap. But a rule for a pair or a group must see them at one time.
"""

import dataclasses
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from cscfg_tracker_ros.grammar.language.sources import class_files, describe, source_of
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import Alert, Event, MetaUpdate, Posterior, Tracklets
from cscfg_tracker_ros.settings import Settings

Item = TypeVar("Item", Posterior, Alert, Event)

_MAY_NAME = re.compile(r"(?m)^[^#\n]*\b(name|use)\b")


def needs_fleet(settings: Settings) -> bool:
    """Tell whether any class is of several vehicles, or may ask for a vehicle's name."""
    files = class_files(settings)
    for source in (source_of(name, files, settings) for name in settings.grammar.classes):
        told = describe(source.path, source.text)
        if told.vehicles > 1 or (told.language > 1 and _MAY_NAME.search(source.text)):
            return True
    return False


def merged(scans: Sequence[Tracklets]) -> Iterator[tuple[list[int], Tracklets]]:
    """Yield one scan for each time in order, and the indices of those that it holds. Their tracks' ids must differ."""

    def moment(index: int) -> tuple[float, bool]:
        return scans[index].time, any(tracklet.ended for tracklet in scans[index].tracklets)

    for _, group in itertools.groupby(sorted(range(len(scans)), key=moment), key=moment):
        indices = list(group)
        tracklets = tuple(tracklet for index in indices for tracklet in scans[index].tracklets)
        changes = tuple(change for index in indices for change in scans[index].changes)
        yield indices, dataclasses.replace(scans[indices[0]], run=scans[0].run, tracklets=tracklets, changes=changes)


def parse_together(meta: MetaTracker, scans: Sequence[Tracklets]) -> Iterator[tuple[int, MetaUpdate]]:
    """Yield the index of each scan in order of time, with the answer for its tracks."""
    meta.lossless = True
    for indices, scan in merged(scans):
        answer = meta.step(scan)
        # A group's news goes with the last scan, when the tracks of all its vehicles have been told.
        owners: dict[tuple[int, ...], int] = {
            (tracklet.track,): index for index in indices for tracklet in scans[index].tracklets
        }
        posteriors, alerts, events = (
            _sorted_out(answer.posteriors, owners, indices[-1]),
            _sorted_out(answer.alerts, owners, indices[-1]),
            _sorted_out(answer.events, owners, indices[-1]),
        )
        for index in indices:
            yield index, MetaUpdate(answer.predictions, posteriors[index], alerts[index], events[index])


def _sorted_out(items: Sequence[Item], owners: Mapping[tuple[int, ...], int], rest: int) -> dict[int, tuple[Item, ...]]:
    found: dict[int, tuple[Item, ...]] = defaultdict(tuple)
    for item in items:
        found[owners.get(item.tracks, rest)] += (item,)
    return found
