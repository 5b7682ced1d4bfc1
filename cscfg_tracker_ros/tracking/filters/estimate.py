"""Reduces a track's components to one estimate."""

from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian
from cscfg_tracker_ros.tracking.filters.mixture import CRUISE, STOPPED, Component

_WIDEST_PLACE: Final = 25.0  # m. A belief that is wider than this has several places, and its mean may be at none.
_NEAR: Final = 40.0  # m
_MOST_CENTRES: Final = 60


class PointEstimate:
    """`state` is x, y, vx, vy, and the vehicle is near it with the chance `sureness`.

    The vehicle has `stopped` with some probability, and stands `astray`, in no queue, with a part of that.
    Unless it is `careful`, which a doubtful track does not need, the state is the plain mean.
    """

    def __init__(self, components: list[Component], careful: bool) -> None:
        self.state = _moments(components)
        self.sureness = 1.0
        self.stopped = 0.0
        self.astray = 0.0
        self.cruising = 0.0
        for component in components:
            if component.mode == STOPPED:
                self.stopped += component.weight
                self.astray += component.weight * (1.0 - component.queued)
            elif component.mode == CRUISE:
                self.cruising += component.weight
        if careful and self.state.ss + self.state.dd > _WIDEST_PLACE * _WIDEST_PLACE:
            self._move_to_likeliest_place(components)

    def _move_to_likeliest_place(self, components: list[Component]) -> None:
        """Take the mean around the likeliest place. The covariance stays that of all, about that mean."""
        for component in components:
            component.locate()
        centre, most = components[0], -1.0
        for index in range(0, len(components), 1 + len(components) // _MOST_CENTRES):
            weight = 0.0
            for other in components:
                weight += other.weight * _nearness(components[index], other)
            if weight > most:
                centre, most = components[index], weight
        near = _moments(
            [component for component in components if _squared_distance(centre, component) < 2.0 * _NEAR * _NEAR]
        )
        whole = self.state
        s, d, v, w = near.s - whole.s, near.d - whole.d, near.v - whole.v, near.w - whole.w
        whole.s, whole.d, whole.v, whole.w = near.s, near.d, near.v, near.w
        whole.ss, whole.sd, whole.sv, whole.sw = whole.ss + s * s, whole.sd + s * d, whole.sv + s * v, whole.sw + s * w
        whole.dd, whole.dv, whole.dw = whole.dd + d * d, whole.dv + d * v, whole.dw + d * w
        whole.vv, whole.vw, whole.ww = whole.vv + v * v, whole.vw + v * w, whole.ww + w * w
        self.sureness = most


def _moments(components: list[Component]) -> Gaussian:
    total, each = Gaussian(), Gaussian()
    for component in components:
        component.on_map(each)
        if total.weight > 0.0:
            total.merge_moments(each, component.weight)
        else:
            total.become(each, component.weight)
    return total


def _squared_distance(first: Component, second: Component) -> float:
    return (first.x - second.x) * (first.x - second.x) + (first.y - second.y) * (first.y - second.y)


def _nearness(centre: Component, other: Component) -> float:
    """Return about the chance that one component lies within _NEAR of another's mean."""
    squared = (_squared_distance(centre, other) + other.ss + other.dd) / (_NEAR * _NEAR)
    return 1.0 / (1.0 + squared * squared)
