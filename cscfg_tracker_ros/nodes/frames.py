"""Puts the trackers' messages together again as the frames that the offline pipeline would have given."""

import dataclasses
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.nodes.details import BASE_DETAILS, META_DETAILS, from_bytes, observation_in, whole_tracklets
from cscfg_tracker_ros.radar.scan import Fixes, Observation
from cscfg_tracker_ros.records import BaseUpdate, Frame, MetaUpdate, RoadPredictions
from cscfg_tracker_ros.roadmap.graph import Roadmap

INPUTS = {"phase_centre": msg.PhaseCentre, "detections": msg.Scan, "fixes": msg.Fixes}
OUTPUTS = {
    "tracks": msg.Tracks,
    "tracklets": msg.Tracklets,
    "road_predictions": msg.RoadPredictions,
    "class_posteriors": msg.ClassPosteriors,
}

DETAILS = {BASE_DETAILS: msg.Details, META_DETAILS: msg.Details}

PATIENCE = 30.0
"""Seconds of wall time without a whole frame, after which the missing parts are no longer waited for."""
MAX_HELD = 5000
"""Messages of one topic that may wait for the rest of their frames."""
REORDERING = 10.0
"""Seconds of wall time for which a message is kept after a later one of its topic was used."""

_Key = float | tuple[int, int]  # An input's stamp, or an output's run and sequence number.


class _Held(NamedTuple):
    message: Message
    arrived: float


class FrameAssembler:
    """Gives `on_frame` a frame for each Tracks message, in order. What a frame lacks is added to `counts`.

    Each topic arrives in order, but the topics are not in step. So once a frame is whole, the parts that earlier ones
    still lack are lost. Of DETAILS, those are waited for that `is_published` says are. With the base tracker's, a
    frame needs none of INPUTS. In a bag of an earlier release track ids start again in each run; here they go on.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        counts: Counter[str],
        on_frame: Callable[[Frame], None],
        is_published: Callable[[str], bool] = lambda topic: False,
    ) -> None:
        self._roadmap, self._counts, self._on_frame, self._is_published = roadmap, counts, on_frame, is_published
        self._held: dict[str, OrderedDict[_Key, _Held]] = {topic: OrderedDict() for topic in INPUTS | OUTPUTS | DETAILS}
        self._unanswered: deque[_Key] = deque(maxlen=MAX_HELD)
        self._late: list[MetaUpdate] = []
        self._key_of_stamp: dict[float, _Key] = {}
        self._last_whole = time.monotonic()
        self._run: int | None = None
        self._id_offset = self._highest_id = 0
        self.closed = False
        """Whether the newest frame ended every track."""
        self.key = (0, 0)
        """The run and the sequence number of the newest frame."""

    def add(self, topic: str, message: Message) -> None:
        """Take a message of one of INPUTS, OUTPUTS or DETAILS."""
        stamp, held = seconds(message.header.stamp), self._held[topic]
        key: _Key = stamp if topic in INPUTS else (message.update.run, message.update.sequence)
        if topic == META_DETAILS and key in self._unanswered:
            self._late.append(from_bytes(MetaUpdate, message.records))
            return
        held[key] = _Held(message, time.monotonic())
        held.move_to_end(key)
        if topic == "tracks" and not message.update.closing:
            self._key_of_stamp[stamp] = key
        frame = self._key_of_stamp.get(stamp, key) if topic in INPUTS else key
        if self._is_whole(frame):
            self._last_whole = time.monotonic()
            waiting = self._held["tracks"]
            while waiting and (frame in waiting or self._is_whole(next(iter(waiting)))):
                self._release_oldest()
        if len(held) > MAX_HELD:
            if topic == "tracks":
                self._release_oldest()
            else:
                held.popitem(last=False)

    def release_overdue(self, patience: float = PATIENCE) -> None:
        """Give up on parts that have long been missing, as when the meta tracker is down. Call it now and then."""
        due, tracks = time.monotonic() - patience, self._held["tracks"]
        while tracks and max(self._last_whole, next(iter(tracks.values())).arrived) < due:
            self._release_oldest()

    def release_all(self) -> None:
        """Give the frames that still wait, as far as the trackers had come with them."""
        while self._held["tracks"]:
            self._release_oldest(cut_short=True)

    def _is_whole(self, key: _Key) -> bool:
        if not all(key in self._held[topic] for topic in OUTPUTS):
            return False
        if any(key not in self._held[topic] and self._is_published(topic) for topic in DETAILS):
            return False
        if key in self._held[BASE_DETAILS]:
            return True
        tracks = self._held["tracks"][key].message
        if tracks.update.closing:  # It has no scan, so it cannot show that an earlier frame's scan is lost.
            return key == next(iter(self._held["tracks"]))
        has = {topic: seconds(tracks.header.stamp) in self._held[topic] for topic in INPUTS}
        return has["fixes"] or (has["detections"] and has["phase_centre"])

    def _release_oldest(self, *, cut_short: bool = False) -> None:
        key, (tracks, _) = self._held["tracks"].popitem(last=False)
        stamp = seconds(tracks.header.stamp)
        self._key_of_stamp.pop(stamp, None)
        parts = {topic: self._take(topic, key) for topic in OUTPUTS | DETAILS} | {"tracks": tracks}
        parts |= {topic: self._take(topic, stamp) for topic in INPUTS}
        self.closed, self.key = tracks.update.closing, (tracks.update.run, tracks.update.sequence)
        answered = parts["road_predictions"] is not None and parts["class_posteriors"] is not None
        if cut_short and self.closed and not answered:
            return  # Both trackers were stopped at once. This frame has no scan, so nothing is lost with it.
        if parts["tracklets"] is None or tracks.update.map_id != self._roadmap.fingerprint:
            self._counts["scans that the recorder lost"] += 1
            return
        self._renumber(parts)
        routes = whole_tracklets(parts["tracklets"], parts[BASE_DETAILS], len(self._roadmap))
        answer = MetaUpdate(RoadPredictions(routes.time, routes.run, routes.map_id, ()), (), ())
        if parts[META_DETAILS] is not None:
            answer = from_bytes(MetaUpdate, parts[META_DETAILS].records)
        elif answered:
            answer = decode.meta_update(parts["road_predictions"], parts["class_posteriors"])
        else:
            self._counts["scans recorded without new classes"] += 1
            self._unanswered.append(key)
        observation = None if self.closed else self._observation(stamp, parts)
        self._on_frame(Frame(BaseUpdate(observation, decode.estimates(tracks), routes), self._with_late(answer)))

    def _with_late(self, answer: MetaUpdate) -> MetaUpdate:
        """Add what is said only once, of the answers that came after their frames had been given up."""
        late, self._late = self._late, []
        for earlier in reversed(late):
            ends = tuple(posterior for posterior in earlier.posteriors if posterior.ended)
            alerts, events = earlier.alerts + answer.alerts, earlier.events + answer.events
            answer = dataclasses.replace(answer, posteriors=ends + answer.posteriors, alerts=alerts, events=events)
        return answer

    def _take(self, topic: str, key: _Key) -> Message:
        """Return a frame's part, or None, and forget those that no frame came to ask for."""
        held = self._held[topic]
        found = held.get(key) if topic in INPUTS else held.pop(key, None)  # A bag that loops uses a stamp again.
        while found and held and next(iter(held.values())).arrived < found.arrived - REORDERING:
            held.popitem(last=False)
        return found and found.message

    def _observation(self, stamp: float, parts: dict[str, Message]) -> Observation:
        try:
            if parts[BASE_DETAILS] is not None and (tracked := observation_in(parts[BASE_DETAILS])):
                return tracked
            if parts["detections"] is not None and parts["phase_centre"] is not None:
                return decode.scan(parts["detections"], decode.phase_centre(parts["phase_centre"]))
            if parts["fixes"] is not None:
                return decode.fixes(parts["fixes"])
        except InputError:
            pass  # A bad message took the stamp of the one that was tracked.
        self._counts["scans recorded without their detections"] += 1
        return Fixes(stamp, np.zeros((0, 2)), 1.0)

    def _renumber(self, parts: dict[str, Message]) -> None:
        ids = [item.track for item in parts["tracklets"].tracklets]
        if ids and parts["tracks"].update.run != self._run:
            self._run, self._id_offset = parts["tracks"].update.run, self._highest_id * (min(ids) <= self._highest_id)
        if offset := self._id_offset:
            parts |= dict.fromkeys(DETAILS)  # They have the old ids.
            predictions, posteriors = parts["road_predictions"], parts["class_posteriors"]
            for track in parts["tracks"].tracks:
                track.id += offset
            for item in (*parts["tracklets"].tracklets, *(predictions.predictions if predictions else ())):
                item.track += offset
            for item in (*posteriors.posteriors, *posteriors.alerts) if posteriors else ():
                item.tracks = [track + offset for track in item.tracks]
        self._highest_id = max([self._highest_id, *(item.track for item in parts["tracklets"].tracklets)])
