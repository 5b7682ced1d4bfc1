"""One weighted Gaussian over a vehicle's state, and the four things that the filters do to it.

The state x = (s, d, v, w) is the distance along an edge, the offset to its left, and the rates of both. Off the map it
is (x, y, vx, vy). The ten distinct terms of the covariance P are written out, so that `ss` is the variance of s and
`sv` its covariance with v. A row h = (hs, hd, hv, hw) picks the number h·x out of a state.
"""

import math
from typing import Final

ROOT_TWO_PI: Final = 2.5066282746310002
_FAR: Final = 7.0  # Standard deviations. Beyond them a tail counts as empty.


def below(z: float) -> float:
    """Return Φ(z), the chance that a standard normal number is below z.

    Compiled code would reach `math.erfc` only through the interpreter. This is formula 26.2.17 of Abramowitz and
    Stegun, which is good to 1e-7, and to 1% of the tail's own size as far as that is used.
    """
    size = abs(z)
    if size > _FAR:
        return 1.0 if z > 0.0 else 0.0
    t = 1.0 / (1.0 + 0.2316419 * size)
    series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    tail = series * math.exp(-0.5 * z * z) / ROOT_TWO_PI
    return 1.0 - tail if z > 0.0 else tail


def density(error: float, variance: float) -> float:
    """Return N(error; 0, variance)."""
    return math.exp(-0.5 * error * error / variance) / (ROOT_TWO_PI * math.sqrt(variance))


class Gaussian:
    """A weight, a mean and a covariance. With no covariance it is a particle."""

    def __init__(self) -> None:
        self.weight = 0.0
        self.s = 0.0
        self.d = 0.0
        self.v = 0.0
        self.w = 0.0
        self.ss = 0.0
        self.sd = 0.0
        self.sv = 0.0
        self.sw = 0.0
        self.dd = 0.0
        self.dv = 0.0
        self.dw = 0.0
        self.vv = 0.0
        self.vw = 0.0
        self.ww = 0.0

    def become(self, other: "Gaussian", weight: float) -> None:
        """Take the mean and covariance of another, with a weight."""
        self.weight = weight
        self.s, self.d, self.v, self.w = other.s, other.d, other.v, other.w
        self.ss, self.sd, self.sv, self.sw = other.ss, other.sd, other.sv, other.sw
        self.dd, self.dv, self.dw = other.dd, other.dv, other.dw
        self.vv, self.vw, self.ww = other.vv, other.vw, other.ww

    def mean_of(self, hs: float, hd: float, hv: float, hw: float) -> float:
        return hs * self.s + hd * self.d + hv * self.v + hw * self.w

    def variance_of(self, hs: float, hd: float, hv: float, hw: float) -> float:
        """Return h P h'."""
        pairs = hs * (hd * self.sd + hv * self.sv + hw * self.sw) + hd * (hv * self.dv + hw * self.dw)
        squares = hs * hs * self.ss + hd * hd * self.dd + hv * hv * self.vv + hw * hw * self.ww
        total = squares + 2.0 * (pairs + hv * hw * self.vw)
        return total if total > 0.0 else 0.0

    def update(self, hs: float, hd: float, hv: float, hw: float, value: float, noise: float) -> float:
        """Apply the Kalman update for a measurement z of h·x with the variance `noise`, and return z's density.

        With S = h P h' + noise:   x += P h' (z - h·x) / S,   P -= P h' h P / S.
        """
        spread = self.variance_of(hs, hd, hv, hw) + noise
        error = value - self.mean_of(hs, hd, hv, hw)
        self.correct(hs, hd, hv, hw, error / spread, 1.0 / spread)
        return density(error, spread)

    def truncate(
        self, hs: float, hd: float, hv: float, hw: float, lower: float, upper: float, noise: float, outside: float
    ) -> None:
        """Multiply by 1 where h·x, blurred by the variance `noise`, lies between two bounds, and by `outside` beyond.

        The result is replaced by the Gaussian of the same weight and moments. With the bounds a and b in standard
        deviations, and k = 1 - outside, the weight is multiplied by Z = outside + k (Φ(b) - Φ(a)). The standardised
        h·x gets the mean m = k (φ(a) - φ(b)) / Z, and loses m² + k (b φ(b) - a φ(a)) / Z of its variance.
        """
        deviation = math.sqrt(self.variance_of(hs, hd, hv, hw) + noise + 1e-12)
        centre = self.mean_of(hs, hd, hv, hw)
        low, high = (lower - centre) / deviation, (upper - centre) / deviation
        mass = outside + (1.0 - outside) * (below(high) - below(low))
        self.weight *= mass
        if mass < 1e-10:
            return
        shift = shrink = 0.0
        scale = (1.0 - outside) / (mass * ROOT_TWO_PI)
        if -_FAR < low < _FAR:
            edge = scale * math.exp(-0.5 * low * low)
            shift, shrink = edge, -low * edge
        if -_FAR < high < _FAR:
            edge = scale * math.exp(-0.5 * high * high)
            shift, shrink = shift - edge, shrink + high * edge
        shrink += shift * shift
        self.correct(
            hs, hd, hv, hw, shift / deviation, (shrink if shrink < 0.9999 else 0.9999) / (deviation * deviation)
        )

    def correct(self, hs: float, hd: float, hv: float, hw: float, shift: float, shrink: float) -> None:
        """With c = P h':   x += shift c,   P -= shrink c c'."""
        cs = self.ss * hs + self.sd * hd + self.sv * hv + self.sw * hw
        cd = self.sd * hs + self.dd * hd + self.dv * hv + self.dw * hw
        cv = self.sv * hs + self.dv * hd + self.vv * hv + self.vw * hw
        cw = self.sw * hs + self.dw * hd + self.vw * hv + self.ww * hw
        self.s += shift * cs
        self.d += shift * cd
        self.v += shift * cv
        self.w += shift * cw
        self.ss -= shrink * cs * cs
        self.sd -= shrink * cs * cd
        self.sv -= shrink * cs * cv
        self.sw -= shrink * cs * cw
        self.dd -= shrink * cd * cd
        self.dv -= shrink * cd * cv
        self.dw -= shrink * cd * cw
        self.vv -= shrink * cv * cv
        self.vw -= shrink * cv * cw
        self.ww -= shrink * cw * cw

    def merge_moments(self, other: "Gaussian", weight: float) -> None:
        """Become the Gaussian with the moments of this one and of `other`, which counts with `weight`.

        With b its share, and e the difference of the means:   x += b e,   P += b (P_other - P) + b (1 - b) e e'.
        """
        if weight <= 0.0:
            return
        self.weight += weight
        b = weight / self.weight
        both = b * (1.0 - b)
        es, ed, ev, ew = other.s - self.s, other.d - self.d, other.v - self.v, other.w - self.w
        self.s += b * es
        self.d += b * ed
        self.v += b * ev
        self.w += b * ew
        self.ss += b * (other.ss - self.ss) + both * es * es
        self.sd += b * (other.sd - self.sd) + both * es * ed
        self.sv += b * (other.sv - self.sv) + both * es * ev
        self.sw += b * (other.sw - self.sw) + both * es * ew
        self.dd += b * (other.dd - self.dd) + both * ed * ed
        self.dv += b * (other.dv - self.dv) + both * ed * ev
        self.dw += b * (other.dw - self.dw) + both * ed * ew
        self.vv += b * (other.vv - self.vv) + both * ev * ev
        self.vw += b * (other.vw - self.vw) + both * ev * ew
        self.ww += b * (other.ww - self.ww) + both * ew * ew

    def drift(self, t: float) -> None:
        """Move on for t seconds at a constant velocity: x becomes F x, and P becomes F P F'."""
        self.s, self.d = self.s + t * self.v, self.d + t * self.w
        self.ss += t * (2.0 * self.sv + t * self.vv)
        self.dd += t * (2.0 * self.dw + t * self.ww)
        self.sd += t * (self.sw + self.dv + t * self.vw)
        self.sv, self.sw = self.sv + t * self.vv, self.sw + t * self.vw
        self.dv, self.dw = self.dv + t * self.vw, self.dw + t * self.ww

    def rotate(self, cos: float, sin: float) -> None:
        """Turn position and velocity anticlockwise: x becomes R x, and P becomes R P R'."""
        self.s, self.d = cos * self.s - sin * self.d, sin * self.s + cos * self.d
        self.v, self.w = cos * self.v - sin * self.w, sin * self.v + cos * self.w
        self.ss, self.sd, _, self.dd = _rotated(self.ss, self.sd, self.sd, self.dd, cos, sin)
        self.sv, self.sw, self.dv, self.dw = _rotated(self.sv, self.sw, self.dv, self.dw, cos, sin)
        self.vv, self.vw, _, self.ww = _rotated(self.vv, self.vw, self.vw, self.ww, cos, sin)


def _rotated(a: float, b: float, c: float, d: float, cos: float, sin: float) -> tuple[float, float, float, float]:
    """Return R [[a, b], [c, d]] R', row by row."""
    a, b, c, d = cos * a - sin * c, cos * b - sin * d, sin * a + cos * c, sin * b + cos * d
    return cos * a - sin * b, sin * a + cos * b, cos * c - sin * d, sin * c + cos * d
