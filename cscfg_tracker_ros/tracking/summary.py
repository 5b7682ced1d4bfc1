"""Reduces a track's parts to one estimate."""

from typing import Final

from cscfg_tracker_ros.tracking.gaussian import Gaussian
from cscfg_tracker_ros.tracking.parts import CRUISE, STOPPED, Part

_WIDEST_PLACE: Final = 25.0  # m. A belief that is wider than this has several places, and its mean may be at none.
_NEAR: Final = 40.0  # m
_MOST_CENTRES: Final = 60


class Summary:
    """`state` is x, y, vx, vy, and the vehicle is near it with the chance `sureness`.

    The vehicle has `stopped` with some probability, and stands `astray`, in no queue, with a part of that.
    Unless it is `careful`, which a doubtful track does not need, the state is the plain mean.
    """

    def __init__(self, parts: list[Part], careful: bool) -> None:
        self.state = _moments(parts)
        self.sureness = 1.0
        self.stopped = 0.0
        self.astray = 0.0
        self.cruising = 0.0
        for part in parts:
            if part.mode == STOPPED:
                self.stopped += part.weight
                self.astray += part.weight * (1.0 - part.queued)
            elif part.mode == CRUISE:
                self.cruising += part.weight
        if careful and self.state.ss + self.state.dd > _WIDEST_PLACE * _WIDEST_PLACE:
            self._move_to_likeliest_place(parts)

    def _move_to_likeliest_place(self, parts: list[Part]) -> None:
        """Take the mean of the parts around the likeliest place. The covariance stays that of all, about that mean."""
        for part in parts:
            part.locate()
        centre, most = parts[0], -1.0
        for index in range(0, len(parts), 1 + len(parts) // _MOST_CENTRES):
            weight = 0.0
            for other in parts:
                weight += other.weight * _nearness(parts[index], other)
            if weight > most:
                centre, most = parts[index], weight
        near = _moments([part for part in parts if _squared_distance(centre, part) < 2.0 * _NEAR * _NEAR])
        whole = self.state
        s, d, v, w = near.s - whole.s, near.d - whole.d, near.v - whole.v, near.w - whole.w
        whole.s, whole.d, whole.v, whole.w = near.s, near.d, near.v, near.w
        whole.ss, whole.sd, whole.sv, whole.sw = whole.ss + s * s, whole.sd + s * d, whole.sv + s * v, whole.sw + s * w
        whole.dd, whole.dv, whole.dw = whole.dd + d * d, whole.dv + d * v, whole.dw + d * w
        whole.vv, whole.vw, whole.ww = whole.vv + v * v, whole.vw + v * w, whole.ww + w * w
        self.sureness = most


def _moments(parts: list[Part]) -> Gaussian:
    total, each = Gaussian(), Gaussian()
    for part in parts:
        part.on_map(each)
        if total.weight > 0.0:
            total.absorb(each, part.weight)
        else:
            total.become(each, part.weight)
    return total


def _squared_distance(first: Part, second: Part) -> float:
    return (first.x - second.x) * (first.x - second.x) + (first.y - second.y) * (first.y - second.y)


def _nearness(centre: Part, other: Part) -> float:
    """Return about the chance that one part lies within _NEAR of another's mean."""
    squared = (_squared_distance(centre, other) + other.ss + other.dd) / (_NEAR * _NEAR)
    return 1.0 / (1.0 + squared * squared)
