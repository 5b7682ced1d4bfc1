"""What the operator has said of vehicles: their names, whether they are friendly, and which one is followed."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.situation.trail import TrackNews, VehicleTrail

FRIENDLY, INTEREST = "friendly", "interest"
LONGEST_NAME = 80
MOST_MARKS = 1000
SURE = 0.8
"""The certainty that a mark needs to stand for its vehicle. Below it, a friendly one silences no new alert."""


@dataclass(frozen=True, slots=True)
class VehicleMark:
    """`kind` is FRIENDLY, INTEREST or empty."""

    id: int
    trail: VehicleTrail
    name: str = ""
    kind: str = ""
    followed: bool = False


class MarkBook:
    """The marks of a flight, by id, with at most one on a track. An id is never used again."""

    def __init__(self, marks: Iterable[VehicleMark] = (), last_id: int = 0) -> None:
        self.marks = {mark.id: mark for mark in marks}
        self.last_id = last_id

    @property
    def followed(self) -> VehicleMark | None:
        return next((mark for mark in self.marks.values() if mark.followed), None)

    def by_track(self) -> dict[tuple[int, int], VehicleMark]:
        """Return the marks by their run and track."""
        return {(mark.trail.run, mark.trail.track): mark for mark in self.marks.values()}

    def set(self, here: VehicleTrail, name: str, kind: str) -> None:
        """Name and mark a vehicle. Unless only its name changes, that also says who it is, and so ends any doubt."""
        if kind not in ("", FRIENDLY, INTEREST):
            raise InputError(f"a mark is {FRIENDLY}, {INTEREST} or empty, not {kind!r:.40}")
        name, mark = checked_text(" ".join(name.split()), "name", LONGEST_NAME), self._on(here)
        keeps_trail = here.ended or (kind == mark.kind and name != mark.name)
        self._put(replace(mark, name=name, kind=kind, trail=mark.trail if keeps_trail else here))

    def follow(self, here: VehicleTrail | None) -> None:
        """Follow this vehicle, and no other."""
        if here and here.ended:
            raise InputError(f"track {here.track} is not being tracked")
        chosen = here and self._on(here)
        if self.followed:
            self._put(replace(self.followed, followed=False))
        if chosen:
            self._put(replace(chosen, followed=True))

    def step(self, news: TrackNews) -> None:
        """Move the marks with their vehicles. Where two tracks prove to be one, the later mark adds to the earlier."""
        placed: dict[tuple[int, int], VehicleMark] = {}
        for mark in self.marks.values():
            trail = mark.trail.after(news)
            if first := placed.get((trail.run, trail.track)):
                followed = mark.followed or first.followed
                mark = VehicleMark(first.id, trail, mark.name or first.name, mark.kind or first.kind, followed)
            placed[trail.run, trail.track] = mark if trail is mark.trail else replace(mark, trail=trail)
        self.marks = {mark.id: mark for mark in placed.values()}

    def _on(self, here: VehicleTrail) -> VehicleMark:
        """Return the mark on a track, or a blank one. That of an earlier run can still be renamed or cleared."""
        mark = self.by_track().get((here.run, here.track))
        if here.ended:
            mark = mark or next((mark for mark in self.marks.values() if mark.trail.track == here.track), None)
            if mark is None:
                raise InputError(f"track {here.track} is not being tracked")
        if mark is None and len(self.marks) >= MOST_MARKS:
            raise InputError(f"there are {MOST_MARKS:,} marks already; clear one first")
        return mark or VehicleMark(self.last_id + 1, here)

    def _put(self, mark: VehicleMark) -> None:
        if mark.name or mark.kind or mark.followed:
            self.marks[mark.id], self.last_id = mark, max(self.last_id, mark.id)
        else:
            self.marks.pop(mark.id, None)


def checked_text(text: str, what: str, longest: int) -> str:
    """Return what a person typed, or raise InputError if it is too long or could not go into XML."""
    if len(text) > longest:
        raise InputError(f"a {what} may have {longest:,} characters, and this one has {len(text):,}")
    for character in text:
        if (
            unicodedata.category(character) in ("Cc", "Cs") and character not in "\t\r\n"
        ) or character in "\ufffe\uffff":
            raise InputError(f"a {what} may not hold the control character U+{ord(character):04X}")
    return text
