"""The tracks that exist: starting, confirming, recalling, losing and ending them."""

import math
from typing import Final

from cscfg_tracker_ros.records import Tracklet
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.filters.mixture import normalised
from cscfg_tracker_ros.tracking.identity.identities import Identities
from cscfg_tracker_ros.tracking.management.route_tree import RouteTrees
from cscfg_tracker_ros.tracking.management.track import LOST, REPORTED, TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.birth import Arrival, Birth, BirthModel
from cscfg_tracker_ros.tracking.models.measurement import MeasurementModel

_STILL_ABOUT: Final = 0.5  # The chance that a vehicle whose track has faded was only missed by the filter,
_MISPLACED: Final = 0.005  # and that the filter has one in the wrong place while it is sure of it.
_THOUGH_IN_HAND: Final = 0.2  # The share of both that holds for a track whose place is still good enough to report.
_PROMPTLY: Final = 10.0  # s. Half of those are seen again within this time, and the rest with a long tail.
_MODEL_ERROR: Final = 3.0  # m. A radar that is more precise than this sees moves that the model does not have.
_OUTMANOEUVRED: Final = 0.5  # The chance that the filter then loses an unseen vehicle,
_AT_ONCE: Final = 3.0  # s, and the time within which half of those are seen again.
_COMING_ROUND: Final = 60.0  # s. A vehicle that drove out of view seldom comes back sooner, unless it drives laps.
_CONTESTING: Final = 0.5  # s for which two tracks may take turns at one vehicle's detections.
_LONG_UNSEEN: Final = 10.0  # s. A lone detection after so long may have been another vehicle's.
_WORTH_A_DOUBT: Final = 0.02  # The odds of a recall that is not made, but left for turns and paces to judge.
_ANY_ROADS: Final = 12  # The longest unseen way on which such a doubt is kept.


class TrackManager:
    """`tracks` are those being filtered. The lost are only remembered."""

    def __init__(self, trees: RouteTrees, births: BirthModel, identities: Identities) -> None:
        self.tracks: list[Track] = []
        self._lost: list[Track] = []
        self._trees = trees
        self._births = births
        self._identities = identities

    def start(self, new: Birth, existence: float) -> None:
        self.tracks.append(Track(self._trees.new_key(), new, existence, self._trees.time))
        self.tracks[-1].sum_up(self._trees.time)

    def review(self, sensor: MeasurementModel, interval: float, settings: TrackerSettings) -> list[Tracklet]:
        """Confirm, recall, lose and end tracks after a scan. Return the last tracklets of those ended."""
        time, priors = self._trees.time, self._trees.priors
        confirm, coast = float(settings.confirm_probability), float(settings.coast_time)
        longest, recall = float(settings.max_unseen_time), float(settings.recall_time)
        kept: list[Track] = []
        convincing: list[Track] = []
        for track in self.tracks:
            if track.components:
                state = track.summary.state
                track.review(time, sensor.view.depth_in_footprint(state.s, state.d) < 0.0, coast, confirm)
            latest = track.sighting.time + longest
            if not track.has_faded() and time <= latest:
                convinces = track.status == TENTATIVE and track.is_convincing(confirm, interval)
                (convincing if convinces else kept).append(track)
                if track.status != TENTATIVE:
                    track.learn_parking(time, priors)
            elif track.status == TENTATIVE:
                track.end(False)
            else:
                forgotten = latest if sensor.mdv > 0.0 or track.outside else min(time + recall, latest)
                track.lose(time, forgotten, priors)
                self._lost.append(track)
        self.tracks = kept
        if convincing:
            unseen = [track for track in kept + self._lost if track.status != TENTATIVE and not track.was_detected]
            for track in convincing:
                self._confirm(track, unseen, interval, sensor.is_radar)
        return self._end([track for track in self._lost if time > track.forgotten])

    def end_all(self) -> list[Tracklet]:
        self._lost += [track for track in self.tracks if track.status != TENTATIVE]
        self.tracks = []
        return self._end(self._lost)

    def _confirm(self, new: Track, unseen: list[Track], interval: float, by_radar: bool) -> None:
        """Give a track an id, unless it is more likely a vehicle seen before than a new one."""
        arrival = new.arrival()
        best: Track | None = None
        most = total = 0.0
        doubted: list[tuple[Track, float]] = []
        for old in unseen:
            odds = self._odds_of_stitching(old, new, arrival, interval, by_radar)
            total += odds
            if odds > most:
                best, most = old, odds
            if odds > _WORTH_A_DOUBT:
                doubted.append((old, odds))
        if best is not None and most > 1.0:
            self._stitch(best, new)
            unseen.remove(best)
            new = best
        else:
            new.confirm()
            self.tracks.append(new)
            self._identities.add(new)
            self._births.count(arrival)
        for old, odds in doubted:
            if old is not new:
                self._identities.meet(old.key, new.key, odds / most if best is new else odds, _ANY_ROADS)

    def _odds_of_stitching(self, old: Track, new: Track, arrival: Arrival, interval: float, by_radar: bool) -> float:
        """Return the density of an unseen vehicle showing again where a new track began, over that of a new one."""
        lone = old.earlier.time < new.first.time - _LONG_UNSEEN
        if old.sighting.time >= (new.sighting.time if lone else new.first.time + max(interval / 2, _CONTESTING)):
            return 0.0
        time, gap = self._trees.time, max(new.first.time - old.sighting.time, 0.0)
        if old.outside and arrival.entering > arrival.setting_off:
            returning = max(min(gap / _COMING_ROUND, 1.0) ** 2, self._identities.of(old).interest)
            hidden = old.drove_out * returning
        elif by_radar:
            about = _MISPLACED + _STILL_ABOUT * (1.0 if old.status == LOST else 1.0 - old.existence)
            if old.status == REPORTED:
                about *= _THOUGH_IN_HAND
            if old.parked:
                about *= 1.0 - self._trees.priors.parking.mean()
            vagueness = (new.summary.state.ss + new.summary.state.dd) / (_MODEL_ERROR * _MODEL_ERROR)
            hidden = about * _showing(gap, interval, _PROMPTLY)
            hidden += _OUTMANOEUVRED * math.exp(-vagueness * vagueness) * _showing(gap, interval, _AT_ONCE)
        else:
            hidden = _STILL_ABOUT * min(interval / (gap + 1e-9), 1.0)
        state, travel = new.summary.state, old.travel(self._trees)
        if hidden * travel.most_density(state.s, state.d, time) < _WORTH_A_DOUBT * arrival.density:
            return 0.0
        density = 0.0
        for component in new.components:
            if component.weight > 0.01:
                density += component.weight * travel.density(component, time)
        return hidden * density / arrival.density

    def _stitch(self, old: Track, new: Track) -> None:
        """Let `old` go on from the tentative track's states, with its route joined to where those are."""
        time, travel = self._trees.time, old.travel(self._trees)
        for component in new.components:
            component.weight *= travel.density(component, time) + 1e-300
            travel.rejoin(component, time, old.sighting.node)
        if old.status == LOST:
            self._lost.remove(old)
            self.tracks.append(old)
        old.recall(new, normalised(new.components, 0.0), time)
        new.end(False)

    def _end(self, ending: list[Track]) -> list[Tracklet]:
        if not ending:
            return []
        gone = {track.key for track in ending}
        lasts = [self._identities.end(track) for track in ending]
        self._lost = [track for track in self._lost if track.key not in gone]
        return [last for last in lasts if last is not None]


def _showing(gap: float, interval: float, median: float) -> float:
    """Return the chance that a vehicle shows again in the scan after a gap, if half do so within `median`."""
    return min(interval * median / ((median + gap) * (median + gap)), 1.0)
