"""The tracks that are being filtered: starting, confirming, pruning and losing them."""

from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.management.route_tree import RouteTrees
from cscfg_tracker_ros.tracking.management.track import LOST, TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.birth import Birth
from cscfg_tracker_ros.tracking.models.measurement import MeasurementModel


class TrackManager:
    """A confirmed track that leaves `tracks` is returned as lost. The identity graph keeps it until it is forgotten."""

    def __init__(self, trees: RouteTrees) -> None:
        self.tracks: list[Track] = []
        self._trees = trees

    def start(self, new: Birth, existence: float, time: float) -> Track:
        track = Track(self._trees.new_key(), new, existence, time)
        track.sum_up(time)
        self.tracks.append(track)
        return track

    def review(
        self, sensor: MeasurementModel, interval: float, settings: TrackerSettings
    ) -> tuple[list[Track], list[Track]]:
        """Review the tracks that a scan has moved on. Return those newly confirmed, and those lost."""
        time, priors = self._trees.time, self._trees.priors
        confirm, coast = float(settings.confirm_probability), float(settings.coast_time)
        longest, recall = float(settings.max_unseen_time), float(settings.recall_time)
        kept: list[Track] = []
        confirmed: list[Track] = []
        lost: list[Track] = []
        for track in self.tracks:
            if track.components and track.time < time:
                kept.append(track)
                continue
            if track.components:
                state = track.summary.state
                track.review(time, sensor.view.depth_in_footprint(state.s, state.d) < 0.0, coast, confirm)
            latest = track.sighting.time + longest
            if not track.has_faded() and time <= latest:
                kept.append(track)
                if track.status != TENTATIVE:
                    track.learn_parking(time, priors)
                    track.prune(time, priors)
                elif track.is_convincing(confirm, interval):
                    track.confirm()
                    confirmed.append(track)
            elif track.status == TENTATIVE:
                track.end()
            else:
                track.lose(time, latest if sensor.mdv > 0.0 or track.outside else min(time + recall, latest), priors)
                lost.append(track)
        self.tracks = kept
        return confirmed, lost

    def retire(self, tracks: list[Track], settings: TrackerSettings) -> list[Track]:
        """Lose tracks whose vehicles have gone on with others."""
        for track in tracks:
            track.retire(self._trees.time + float(settings.recall_time))
        self.tracks = [track for track in self.tracks if track.status != LOST]
        return tracks

    def look_away(self, until: float, settings: TrackerSettings) -> list[Track]:
        """Lose every track to a pause of the radar."""
        lost = self._take_confirmed()
        for track in lost:
            track.look_away(max(track.sighting.time + settings.max_unseen_time, until + settings.recall_time))
        return lost

    def end_all(self) -> list[Track]:
        lost = self._take_confirmed()
        for track in lost:
            track.retire(self._trees.time)
        return lost

    def _take_confirmed(self) -> list[Track]:
        tracks, self.tracks = self.tracks, []
        for track in tracks:
            if track.status == TENTATIVE:
                track.end()
        return [track for track in tracks if track.status != TENTATIVE]
