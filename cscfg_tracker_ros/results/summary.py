"""summary.json: each track's class, route and alerts, gathered from the frames."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from cscfg_tracker_ros.records import OFF_MAP, Alert, Entry, Event, Explanation, Frame, Posterior, Step, Tracklet
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.roadmap.graph import Roadmap

if TYPE_CHECKING:
    from cscfg_tracker_ros.results.identity import Answers

NORMAL = "normal"


@dataclass(slots=True)
class _Story:
    """What is known so far of a track, or of a pair."""

    vehicle: str
    start: float
    end: float
    posterior: Posterior | None = None
    alerts: list[Alert] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    settled: dict[int, Step] = field(default_factory=dict)
    tracklet: Tracklet | None = None


class _Ended(NamedTuple):
    """Where in the spool a story's entry is."""

    tracks: tuple[int, ...]
    offset: int
    size: int
    has_alerts: bool


class SummaryWriter:
    """Holds the live tracks in memory. One that has ended waits in the file `spool` until the summary is written.

    A new track gets the name that `vehicle` then has.
    """

    def __init__(self, roadmap: Roadmap, classes: tuple[str, ...], spool: AppendedFile) -> None:
        self._roadmap, self._classes, self._spool = roadmap, classes, spool
        self._live: dict[tuple[int, ...], _Story] = {}
        self._ended: list[_Ended] = []
        self.vehicle = ""
        self.classes_found: Counter[str] = Counter()
        self.alert_count = 0

    def add(self, frame: Frame) -> None:
        """Take one scan's tracklets, posteriors and alerts."""
        time, live = frame.time, self._live
        for estimate in frame.base.estimates:
            (live.get((estimate.track,)) or self._story((estimate.track,), time)).end = time
        for tracklet in frame.base.tracklets.tracklets:
            story = live.get((tracklet.track,)) or self._story((tracklet.track,), time)
            before, story.tracklet = story.tracklet, tracklet
            if before is None or before.settled_from != tracklet.settled_from or before.settled != tracklet.settled:
                story.settled.update(enumerate(tracklet.settled, tracklet.settled_from))
        for alert in frame.meta.alerts:
            self._story(alert.tracks, time).alerts.append(alert)
        for event in frame.meta.events:
            self._story(event.tracks, time).events.append(event)
        for posterior in frame.meta.posteriors:
            is_pair = len(posterior.tracks) > 1
            if is_pair and posterior.tracks not in self._live and _leading(posterior) == NORMAL:
                continue
            story = live.get(posterior.tracks) or self._story(posterior.tracks, time)
            story.posterior = posterior
            if is_pair:
                story.end = time
            if posterior.ended:
                self._end(posterior.tracks)

    def probabilities(self, track: int) -> Mapping[str, float]:
        """Return a live track's newest posterior; all classes are alike before the first."""
        story = self._live.get((track,))
        if story and story.posterior:
            return story.posterior.probabilities
        return dict.fromkeys(self._classes, 1 / len(self._classes))

    def end_all(self) -> None:
        for tracks in list(self._live):
            self._end(tracks)

    def text(
        self, facts: Mapping[str, object], *, whole: bool = True, answers: "Answers | None" = None
    ) -> Iterator[str]:
        """Yield the summary as it now stands, with a line for each fact, track and pair.

        Unless it is `whole`, it leaves to the spool what has ended with no alert, and so stays quick to write.
        """
        yield "{\n" + "".join(f"{_to_json(name)}: {_to_json(value)},\n" for name, value in facts.items())
        ended = sorted(item for item in self._ended if whole or item.has_alerts)
        for name, size, closing in (("tracks", 1, ",\n"), ("pairs", 2, "\n}\n")):
            yield f'"{name}": ['
            for count, line in enumerate(self._lines(ended, size)):
                yield (",\n" if count else "\n") + (_to_json(answers.add_to(json.loads(line))) if answers else line)
            yield "\n]" + closing

    def _lines(self, ended: list[_Ended], size: int) -> Iterator[str]:
        """Yield the entries of single tracks if `size` is 1, and else those of pairs and groups."""
        for item in ended:
            if min(len(item.tracks), 2) == size:
                yield self._spool.read(item.offset, item.size).decode().rstrip()
        for tracks in self._live:
            if min(len(tracks), 2) == size and (entry := self._entry(tracks)):
                yield _to_json(entry)

    def _story(self, tracks: tuple[int, ...], time: float) -> _Story:
        story = self._live.get(tracks)
        if story is None:
            story = self._live[tracks] = _Story(self.vehicle, time, time)
        return story

    def _end(self, tracks: tuple[int, ...]) -> None:
        entry = self._entry(tracks)
        del self._live[tracks]
        if entry:
            self.classes_found[entry["class"]] += 1
            self.alert_count += len(entry["alerts"])
            line = _to_json(entry).encode() + b"\n"
            self._ended.append(_Ended(tracks, self._spool.size, len(line), bool(entry["alerts"])))
            self._spool.write(line)

    def _entry(self, tracks: tuple[int, ...]) -> dict[str, Any] | None:
        """Return what the summary says of a live story, or None for a pair of no interest."""
        story = self._live[tracks]
        posterior = story.posterior or Posterior(tracks, self.probabilities(tracks[0]))
        leading = _leading(posterior)
        if len(tracks) > 1 and leading == NORMAL and not story.alerts:
            return None
        entry: dict[str, Any] = {"id": tracks[0]} if len(tracks) == 1 else {"tracks": tracks}
        entry |= {"vehicle": story.vehicle} if story.vehicle else {}
        entry |= {
            "class": leading,
            "posterior": {name: float(f"{value:.9g}") for name, value in posterior.probabilities.items()},
            "start": round(story.start, 6),
            "end": round(story.end, 6),
            **_explained(posterior.explanation),
            "alerts": [_alert(alert) for alert in story.alerts],
            "events": [_event(event) for event in story.events],
        }
        return entry | (self._route(story) if len(tracks) == 1 else {})

    def _route(self, story: _Story) -> dict[str, object]:
        """Return the settled steps and then those of the likeliest hypothesis."""
        steps = [story.settled[place] for place in sorted(story.settled)]
        if story.tracklet and story.tracklet.hypotheses:
            weights, by_id = story.tracklet.hypotheses, {step.id: step for step in story.tracklet.open}
            step, trunk = by_id.get(max(weights, key=weights.__getitem__)), len(steps)
            while step is not None:
                steps.insert(trunk, step)
                step = by_id.get(step.parent)
        on_map = [step for step in steps if step.road != OFF_MAP]
        return {
            "route": [self._roadmap.label(step.road) for step in on_map],
            "route_roads": [step.road for step in on_map],
            "route_times": [round(step.entered, 3) for step in on_map],
            "route_entries": [Entry(step.entry).name.lower() for step in on_map],
        }


def _to_json(value: object) -> str:
    """Return JSON on one line. NumPy's scalars count as numbers."""
    return json.dumps(value, default=lambda scalar: scalar.item())


def _leading(posterior: Posterior) -> str:
    return max(posterior.probabilities, key=posterior.probabilities.__getitem__)


def _alert(alert: Alert) -> dict[str, object]:
    return {
        "class": alert.trajectory_class,
        "time": round(alert.time, 6),
        "tracks": alert.tracks,
        "probability": round(alert.probability, 6),
        "position": [round(value, 2) for value in alert.position],
        **_explained(alert.explanation),
    }


def _event(event: Event) -> dict[str, object]:
    return {
        "rule": event.rule,
        "time": round(event.time, 6),
        "began": round(event.began, 6),
        "tracks": event.tracks,
        "probability": round(event.probability, 6),
        "position": [round(value, 2) for value in event.position],
        "explanation": event.explanation.text,
    }


def _explained(explanation: Explanation) -> dict[str, object]:
    return {"explanation": explanation.text, "blocks": explanation.blocks, "expected_roads": explanation.expected_roads}
