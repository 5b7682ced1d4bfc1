"""A meta level that knows the route. Feeding it back gives the least error that any grammar could."""

from collections.abc import Sequence

from cscfg_tracker_ros.records import RoadPrediction, RoadPredictions, Tracklets

_NEAR = (0, 1, -1, 2)
"""A new hypothesis may be about the vehicle's road, or a little ahead of it or behind."""


class Oracle:
    """Follows one vehicle along `route`, and tells each hypothesis that is on the route which road comes next."""

    def __init__(self, route: Sequence[int]) -> None:
        self._route = route
        self._place = 0
        self._told: set[int] = set()

    def predict(self, batch: Tracklets, true_road: int) -> RoadPredictions:
        """Answer one scan's tracklets, given the road that the vehicle is really on."""
        route = self._route
        self._place = route.index(true_road, self._place)
        places = [self._place + step for step in _NEAR if 0 <= self._place + step < len(route) - 1]
        following = {route[place]: route[place + 1] for place in reversed(places)}
        predictions = tuple(
            RoadPrediction(tracklet.track, step.id, (following[step.road],), (1.0,))
            for tracklet in batch.tracklets
            for step in tracklet.open
            if step.id not in self._told and step.road in following
        )
        self._told.update(prediction.hypothesis for prediction in predictions)
        return RoadPredictions(batch.time, batch.run, batch.map_id, predictions)
