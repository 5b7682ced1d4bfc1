"""A clutter map: where one sensor's false alarms are denser than it states, and at what range rates.

The map is the stated density plus a mixture of patches. Each is a Poisson source with a Gaussian over the ground and
over radial speed. That fits a turbine, a shower, and a burst over the whole view; other shapes take several. With no
patch, the map costs nothing and changes nothing.

A patch is found by a spatial scan statistic. Where n stray echoes lie in a circle that should hold μ, the
log-likelihood ratio is n ln(n / μ) - n + μ. It is then followed by expectation-maximisation with a fading memory: an
echo counts as far as no track explains it, and by the patch's share of the intensity there.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.filters.gaussian import Gaussian, density
from cscfg_tracker_ros.tracking.models.measurement import TWO_PI, Detection, MeasurementModel
from cscfg_tracker_ros.tracking.models.parameters import BUDGETS, CLUTTER

_RINGS: Final = 24  # Circles around an echo, each of twice the area of the one before.
_GLANCE: Final = 0.02  # A look that lights less of a patch says nothing of it.
_ALIKE: Final = 4.0  # Two patches are one if their areas differ by less, and they lie within a deviation or so.
_OUTSKIRTS: Final = 16.0  # The squared distance in deviations, within which a patch's echoes lie.
_REACH: Final = 50.0  # The same, beyond which a patch adds nothing.


class Patch:
    """A source of `rate` echoes a look. `shape` has x, y and radial speed as s, d and v, and weighs as its echoes do.

    It was found at the time `began`, was last lit at `seen`, and has made so many `echoes` in all.
    """

    def __init__(self, sensor: str, shape: Gaussian, looks: float, time: float) -> None:
        self.sensor = sensor
        self.shape = shape
        self.rate = shape.weight / looks
        self.began = time
        self.seen = time
        self.echoes = 0.0
        self._looks = looks

    def area(self) -> float:
        """Return the square metres that would hold it at its greatest density."""
        shape = self.shape
        return TWO_PI * math.sqrt(abs(shape.ss * shape.dd - shape.sd * shape.sd) + 1e-12)

    def intensity(self, detection: Detection, span: float) -> float:
        """Return its density at a detection, against false alarms whose range rates spread evenly over `span`."""
        distance = _distance(self.shape, detection.x - self.shape.s, detection.y - self.shape.d)
        if distance > _REACH:
            return 0.0
        found = self.rate * math.exp(-0.5 * distance) / self.area()
        if not detection.has_rate:
            return found
        fit = span * density(detection.radial - self.shape.v, self.shape.vv)
        return found * (CLUTTER.rate_outliers + (1.0 - CLUTTER.rate_outliers) * fit)

    def update(self, echoes: Gaussian, lit: float, time: float) -> None:
        """Take the moments of its echoes in a look that lit a share of it. A step up or down overrules the past."""
        count, expected = echoes.weight, self.rate * lit
        memory = min(max(CLUTTER.memory_echoes / self.rate, CLUTTER.shortest_memory), CLUTTER.longest_memory)
        kept = math.exp(-lit / memory)
        if _evidence(count, expected) > CLUTTER.step_evidence:
            if count < expected / CLUTTER.contrast:
                fall = 0.0 if _evidence(count, expected) > CLUTTER.end_evidence else 1.0 / CLUTTER.contrast
                self.rate, self.shape.weight = fall * self.rate, fall * self.shape.weight
                return
            if count > expected * CLUTTER.contrast:
                kept = min(1.0 / self.shape.weight, kept)
        self.shape.weight *= kept
        self.shape.merge_moments(echoes, count)
        self._looks = kept * self._looks + lit
        self.rate, self.seen, self.echoes = self.shape.weight / self._looks, time, self.echoes + count

    def holds(self, x: float, y: float) -> bool:
        return _distance(self.shape, x - self.shape.s, y - self.shape.d) < _OUTSKIRTS

    def is_like(self, other: "Patch") -> bool:
        own, others = self.shape, other.shape
        near = _distance(own, others.s - own.s, others.d - own.d) + _distance(
            others, others.s - own.s, others.d - own.d
        )
        near += 2.0 * (own.v - others.v) * (own.v - others.v) / (own.vv + others.vv)
        return near < _ALIKE and 1.0 / _ALIKE < self.area() / other.area() < _ALIKE

    def merge(self, other: "Patch") -> None:
        self.shape.merge_moments(other.shape, other.rate * self._looks)
        self.rate, self.echoes = self.rate + other.rate, self.echoes + other.echoes


class ClutterMap:
    """The patches of one sensor, and the stray echoes in which a weak one may yet be found."""

    def __init__(self, name: str) -> None:
        self.patches: list[Patch] = []
        self._name = name
        self._strays: list[Detection] = []
        self._fresh: list[Detection] = []
        self._traffic: list[Detection] = []

    def assign(self, sensor: MeasurementModel) -> None:
        """Give each detection the density of false alarms like it."""
        for detection in sensor.detections:
            detection.clutter = sensor.false_alarms
            for patch in self.patches:
                detection.clutter += patch.intensity(detection, sensor.rate_span)

    def discover(self, sensor: MeasurementModel, usual: float) -> None:
        """Find the patches that show in one scan, once its detections have been weighed against the tracks.

        New vehicles have the density `usual`.
        """
        for _ in range(BUDGETS.seeds):
            strays = [detection for detection in sensor.detections if detection.is_stray(sensor.false_alarms)]
            shape = _find(strays, strays, sensor.false_alarms + usual, 0.0)
            if shape is None or not self._add(Patch(self._name, shape, max(_lit(sensor, shape), 0.5), sensor.time)):
                break
            self.assign(sensor)

    def follow(self, sensor: MeasurementModel) -> None:
        """Fit the patches to such a scan."""
        if self.patches:
            for patch in self.patches:
                _follow(patch, sensor)
            self._prune(sensor)
            self.assign(sensor)

    def doubt(self, time: float) -> float:
        """Return the least chance that an echo in a patch is a vehicle's. Without it, a crowd would stay clutter."""
        newest = -1e300
        for patch in self.patches:
            newest = max(newest, patch.began)
        return CLUTTER.least_mistaken + CLUTTER.mistaken * math.exp(-abs(time - newest) / CLUTTER.mistaken_time)

    def add_stray(self, detection: Detection) -> None:
        """Note an echo of an earlier scan that has turned out to be no vehicle's."""
        self._fresh.append(detection)

    def add_traffic(self, detection: Detection) -> None:
        """Note an echo that a track explains well."""
        self._traffic.append(detection)

    def search(self, sensor: MeasurementModel, usual: float, revisit: float) -> Patch | None:
        """Look for a source that is too weak to show in one scan, around the strays that came since the last search.

        A crowded junction leaves strays too, but they are few beside the echoes that its tracks explain.
        """
        seeds, self._fresh, lately = self._fresh, [], max(CLUTTER.lasting, 2.0 * revisit)
        self._traffic = [echo for echo in self._traffic if 0.0 <= sensor.time - echo.time < lately]
        window = CLUTTER.window * max(revisit / 2.0, 1.0)
        strays = [stray for stray in self._strays + seeds if 0.0 <= sensor.time - stray.time < window]
        self._strays = strays = strays[-BUDGETS.kept_strays :]
        earliest = sensor.time
        for stray in strays:
            earliest = min(earliest, stray.time)
        looks = 1.0 + (sensor.time - earliest) / max(revisit, 1e-3)
        shape = _find(strays, seeds, (sensor.false_alarms + usual) * looks, CLUTTER.lasting)
        if shape is None:
            return None
        patch = Patch(self._name, shape, min(looks, shape.weight), sensor.time)
        self._strays = [stray for stray in strays if not patch.holds(stray.x, stray.y)]
        traffic = len([echo for echo in self._traffic if patch.holds(echo.x, echo.y)]) * revisit / lately
        return patch if traffic < CLUTTER.most_traffic * patch.rate and self._add(patch) else None

    def _add(self, patch: Patch) -> bool:
        has_room = len(self.patches) < BUDGETS.patches
        if has_room:
            self.patches.append(patch)
        return has_room

    def _prune(self, sensor: MeasurementModel) -> None:
        kept: list[Patch] = []
        for patch in self.patches:
            faded = patch.rate < max(CLUTTER.least_rate, sensor.false_alarms * patch.area())
            if not faded and abs(sensor.time - patch.seen) < CLUTTER.forgotten:
                alike = [other for other in kept if other.is_like(patch)]
                if alike:
                    alike[0].merge(patch)
                else:
                    kept.append(patch)
        self.patches = kept


def _follow(patch: Patch, sensor: MeasurementModel) -> None:
    lit = _lit(sensor, patch.shape)
    if lit > _GLANCE:
        echoes = Gaussian()
        for detection in sensor.detections:
            own = patch.intensity(detection, sensor.rate_span)
            if own > 0.0:
                _count_in(echoes, detection, detection.unassociated * own / (detection.clutter + detection.births))
        patch.update(echoes, lit, sensor.time)


def _lit(sensor: MeasurementModel, shape: Gaussian) -> float:
    return 1.0 if sensor.view.beam is None else sensor.view.beam.share_of(shape)


def _find(strays: list[Detection], seeds: list[Detection], expected: float, lasting: float) -> Gaussian | None:
    """Return the moments of the strays in the least likely circle around a seed, if it is unlikely enough.

    They should have the density `expected`. Those in the circle must have come over `lasting` seconds.
    """
    if len(strays) < CLUTTER.fewest_echoes:
        return None
    most, widest = CLUTTER.evidence, 0.0
    centre: Detection | None = None
    for index in range(0, len(seeds), 1 + (len(seeds) - 1) // BUDGETS.seeds if seeds else 1):
        seed, count = seeds[index], 0
        squared = 4.0 * seed.spread * seed.spread
        for more in _count_by_ring(strays, seed, squared):
            count, usual = count + more, expected * math.pi * squared
            if count >= CLUTTER.fewest_echoes and count > CLUTTER.contrast * usual:
                evidence = _evidence(float(count), usual)
                if evidence > most:
                    most, centre, widest = evidence, seed, squared
            squared *= 2.0
    if centre is None:
        return None
    shape, first, last = Gaussian(), centre.time, centre.time
    for stray in strays:
        if _apart(stray, centre) < widest:
            _count_in(shape, stray, 1.0)
            first, last = min(first, stray.time), max(last, stray.time)
    return shape if last - first >= lasting else None


def _count_by_ring(strays: list[Detection], seed: Detection, innermost: float) -> list[int]:
    counts = [0] * _RINGS
    for stray in strays:
        ring, limit, squared = 0, innermost, _apart(stray, seed)
        while squared >= limit and ring < _RINGS:
            ring, limit = ring + 1, 2.0 * limit
        if ring < _RINGS:
            counts[ring] += 1
    return counts


def _count_in(shape: Gaussian, detection: Detection, weight: float) -> None:
    """Add an echo to some moments. It is given a little breadth, so that a patch never shrinks to a point."""
    echo = Gaussian()
    echo.s, echo.d, echo.v = detection.x, detection.y, detection.radial
    echo.ss = echo.dd = detection.along * detection.across / 4.0
    echo.vv = detection.sigma_rate * detection.sigma_rate + 0.01
    shape.merge_moments(echo, weight)


def _evidence(count: float, expected: float) -> float:
    """Return the log-likelihood ratio of a Poisson count under its own mean, against the one expected."""
    return count * math.log((count + 1e-9) / expected) - count + expected


def _apart(first: Detection, second: Detection) -> float:
    return (first.x - second.x) * (first.x - second.x) + (first.y - second.y) * (first.y - second.y)


def _distance(shape: Gaussian, east: float, north: float) -> float:
    """Return the squared Mahalanobis distance of an offset on the ground."""
    determinant = abs(shape.ss * shape.dd - shape.sd * shape.sd) + 1e-12
    return (east * east * shape.dd - 2.0 * east * north * shape.sd + north * north * shape.ss) / determinant
