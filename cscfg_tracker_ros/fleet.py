"""Classifies the named vehicles of a GPS file together, where a rule asks for their names or for several at once."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

from cscfg_tracker_ros.grammar.runtime.fleet import needs_fleet, parse_together
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.records import Frame, Label
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

Named = tuple[str, Frame]
"""A frame, and the name of the vehicle that it is of, or "" if it is of any number."""


def as_a_fleet(named: Iterable[Named], roadmap: Roadmap, settings: Settings, counts: Counter[str]) -> Iterator[Named]:
    """Yield the frames of vehicles that were tracked in turn. If need be, they are parsed again, in order of time."""
    rest = iter(named)
    first = list(itertools.islice(rest, 1))
    if not (first and first[0][0] and needs_fleet(settings)):
        yield from itertools.chain(first, rest)
        return
    updates = [(name, frame.base) for name, frame in itertools.chain(first, rest)]
    meta = MetaTracker(roadmap, settings)
    meta.label({tracklet.track: Label(name) for name, base in updates for tracklet in base.tracklets.tracklets})
    for index, answer in parse_together(meta, [base.tracklets for _, base in updates]):
        yield updates[index][0], Frame(updates[index][1], answer)
    counts.update(meta.counts)
