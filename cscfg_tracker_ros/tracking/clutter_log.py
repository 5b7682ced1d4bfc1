"""Says where the clutter map has patches: in the log, as spells, and as the fact `clutter` that a page draws."""

import logging
import math
from dataclasses import dataclass, field

from cscfg_tracker_ros.common.journal import note_fact, note_spell
from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.tracking.models.clutter import Patch

_LASTING = 4.0  # s. Vehicles that appear together make a patch too, until they are tracked.
_FLOOD = 500.0  # Echoes, for which there is no waiting.
_RENEW_EVERY = 5.0  # s
_DEVIATIONS = 2.0  # Of an outline, which then holds six echoes in seven.
_MOVED = 0.25  # The share of its size by which an outline moves or grows before it is noted again.
_LONGEST_PATH = 200  # Outlines. Beyond these, every second one is dropped.
_MOST_NOTED = 1000  # Patches in one result. Later ones are only among the troubles of the moment.

_log = logging.getLogger(__name__)


@dataclass
class _PatchStory:
    """What has been said of one patch. Each row of `path` is a time, x, y, the semi-axes, and the angle in degrees."""

    number: int
    text: str
    rate: float = 0.0
    noted: float = -math.inf
    end: float = 0.0
    path: list[list[float]] = field(default_factory=list)


class ClutterLog:
    """Follows the patches from scan to scan."""

    def __init__(self) -> None:
        self._stories: dict[Patch, _PatchStory] = {}
        self._count = 0

    def present(self) -> list[str]:
        """Return a phrase for each patch that there is now."""
        return [_describe(patch) for patch in self._stories]

    def review(self, time: float, patches: list[Patch]) -> None:
        """Take the patches that there are at a time. Any others have gone."""
        for patch in [patch for patch in self._stories if patch not in patches]:
            _note(patch, self._stories.pop(patch))
        for patch in patches:
            story = self._stories.get(patch)
            if story is None and (patch.seen - patch.began >= _LASTING or patch.echoes >= _FLOOD):
                story = self._begin(patch)
            if story is not None:
                story.end, story.rate = time, max(story.rate, patch.rate)
                if time - story.noted >= _RENEW_EVERY:
                    _extend(story.path, [time if story.path else patch.began, *_outline(patch)])
                    _note(patch, story)

    def _begin(self, patch: Patch) -> _PatchStory:
        self._count += 1
        text = f"clutter: {_describe(patch)}; vehicles there are picked up late, and are more easily lost"
        if self._count <= _MOST_NOTED:
            _log.warning("from %s, %s", clock_text(patch.began), text)
        self._stories[patch] = _PatchStory(self._count, text)
        return self._stories[patch]


def _note(patch: Patch, story: _PatchStory) -> None:
    story.noted = story.end
    if story.number <= _MOST_NOTED:
        start, end = round(patch.began, 6), round(story.end, 6)
        own_start = start + story.number * 1e-6  # Spells of one kind and start would replace each other.
        note_spell("clutter", own_start, max(end, own_start), story.text)
        record = {"sensor": patch.sensor, "start": start, "end": end, "path": list(story.path)}
        record |= {"echoes": round(story.rate, 1), "radial_speed": round(patch.shape.v, 1)}
        note_fact("clutter", {str(story.number): record})


def _describe(patch: Patch) -> str:
    x, y, major, _, _ = _outline(patch)
    count = f"{patch.rate:.1f}" if patch.rate < 10 else f"{patch.rate:,.0f}"
    source = f" of {patch.sensor}" if patch.sensor else ""
    return f"{count} false alarms a look{source} within {major:,.0f} m of ({x:.0f}, {y:.0f})"


def _outline(patch: Patch) -> list[float]:
    shape = patch.shape
    mean, half = (shape.ss + shape.dd) / 2, math.hypot((shape.ss - shape.dd) / 2, shape.sd)
    major, minor = (_DEVIATIONS * math.sqrt(max(variance, 0.0)) for variance in (mean + half, mean - half))
    angle = math.degrees(math.atan2(2 * shape.sd, shape.ss - shape.dd)) / 2
    return [round(value, 1) for value in (shape.s, shape.d, major, minor, angle)]


def _extend(path: list[list[float]], row: list[float]) -> None:
    if not path or math.dist(row[1:5], path[-1][1:5]) > _MOVED * row[3]:
        path.append(row)
    if len(path) > _LONGEST_PATH:
        del path[1:-1:2]
