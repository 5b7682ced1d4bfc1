"""The paper's Algorithm 1: a bootstrap particle filter whose turns are drawn from the grammar's predictions.

A particle is a part with no covariance. It moves by the same model as a Gaussian, and is then drawn from the result.
A bootstrap filter cannot recover once no particle is near the vehicle. So the off-map mode stays a Gaussian, and
particles are drawn afresh wherever it comes back to a road.
"""

import math
from typing import Final

import numpy as np

from cscfg_tracker_ros.tracking.association import Evidence
from cscfg_tracker_ros.tracking.gaussian_sum import MOST_ROADS_A_STEP, GaussianSumFilter
from cscfg_tracker_ros.tracking.looks import Look
from cscfg_tracker_ros.tracking.motion import Motion
from cscfg_tracker_ros.tracking.parts import CRUISE, MODES, RISING, STOPPED, Part, normalised, total_weight
from cscfg_tracker_ros.tracking.queues import Queues

_RESAMPLE_BELOW: Final = 0.5  # The effective share of the particles.
_BATCH: Final = 8192  # Random numbers are drawn so many at a time.


class ParticleFilter(GaussianSumFilter):
    """Predicts and updates the parts of one track."""

    def __init__(self, queues: Queues, particles: int, rng: np.random.Generator) -> None:
        super().__init__(queues)
        self._particles = particles
        self._rng = rng
        self._normals: list[float] = []
        self._uniforms: list[float] = []

    def predict(self, owner: int, parts: list[Part], motion: Motion, floor: float) -> list[Part]:
        free = super().predict(owner, [part for part in parts if part.passage.lane.off_map], motion, floor / 1e3)
        particles = self._resample([part for part in parts if not part.passage.lane.off_map])
        for step in range(motion.steps):
            for particle in particles:
                self._move_particle(owner, particle, motion, motion.seconds * (step + 1))
        return free + particles

    def update(self, parts: list[Part], evidence: Evidence, look: Look, floor: float) -> list[Part]:
        """The paper's weight equation. A detection moves no particle, so each stays one part."""
        for part in parts:
            missed = part.chance_of_miss()
            part.weight *= missed * evidence.missed_share
            part.hidden = min(part.hidden / missed, 0.999)
        free: list[Part] = []
        for link in evidence.links:
            for index, part in enumerate(link.parts):
                weight = link.weights[index] * link.share
                if part.passage.lane.off_map:
                    free.append(part.copy(weight))
                    look.aim(free[-1])
                    look.see(free[-1], link.detection)
                elif weight > 0.0:
                    part.hidden *= part.weight / (part.weight + weight)
                    part.weight += weight
        return normalised(free + parts, floor / self._particles)

    def _resample(self, parts: list[Part]) -> list[Part]:
        """Resample, systematically, if few particles are effective or any part is still a Gaussian."""
        total, squares, gaussians = total_weight(parts), 0.0, False
        for part in parts:
            squares += part.weight * part.weight
            gaussians = gaussians or part.ss > 0.0
        if total <= 0.0 or (not gaussians and total * total >= _RESAMPLE_BELOW * self._particles * squares):
            return parts
        drawn: list[Part] = []
        each = total / self._particles
        due = each * self._uniform()
        for part in parts:
            due -= part.weight
            while due < 0.0 and len(drawn) < self._particles:
                drawn.append(part.copy(each))
                self._draw(drawn[-1])
                due += each
        return drawn

    def _move_particle(self, owner: int, particle: Part, motion: Motion, elapsed: float) -> None:
        """Draw a particle's mode, state and, where it passes a junction, its next road."""
        outlook = self.queues.outlook(owner, particle)
        switches, left = motion.switches(particle, outlook), self._uniform()
        for mode in range(MODES):
            left -= switches.to(mode)
            if left < 0.0:
                particle.mode = mode
                break
        motion.advance(particle, outlook)
        self._draw(particle)
        if particle.v < 0.0 and particle.mode == RISING:
            particle.v = -particle.v
        elif particle.v < 0.0 and particle.mode != STOPPED:
            motion.halt(particle, outlook)
            self._draw(particle)
        for _ in range(MOST_ROADS_A_STEP):
            end = motion.end_of(particle)
            if particle.s <= end or particle.weight <= 0.0:
                break
            self._turn(particle, motion, end)
        self.queues.outlook(owner, particle).keep_order(particle, elapsed, motion.seconds)
        corner = None if particle.mode == CRUISE else particle.passage.corner
        if corner is not None and particle.s < corner.upper:
            particle.segment = corner.segment_at(particle.s)
        else:
            particle.segment = particle.passage.lane.segment_at(particle.s)

    def _turn(self, particle: Part, motion: Motion, end: float) -> None:
        chances = motion.turn_chances(particle)
        total = 0.0
        for chance in chances:
            total += chance
        particle.weight *= total
        left = total * self._uniform()
        for choice, chance in enumerate(chances):
            left -= chance
            if left < 0.0:
                motion.take_turn(particle, motion.passages.lanes.turns(particle.passage.lane)[choice], end)
                self._draw(particle)
                return

    def _draw(self, part: Part) -> None:
        """Replace a Gaussian by one sample of it: each axis is drawn in turn, given those before."""
        if part.ss > 1e-12:
            part.lean(1.0, 0.0, 0.0, 0.0, self._normal() / math.sqrt(part.ss), 1.0 / part.ss)
        if part.dd > 1e-12:
            part.lean(0.0, 1.0, 0.0, 0.0, self._normal() / math.sqrt(part.dd), 1.0 / part.dd)
        if part.vv > 1e-12:
            part.lean(0.0, 0.0, 1.0, 0.0, self._normal() / math.sqrt(part.vv), 1.0 / part.vv)
        if part.ww > 1e-12:
            part.w += self._normal() * math.sqrt(part.ww)
        part.ss = part.sd = part.sv = part.sw = part.dd = part.dv = part.dw = part.vv = part.vw = part.ww = 0.0

    def _normal(self) -> float:
        if not self._normals:
            self._normals = self._rng.standard_normal(_BATCH).tolist()
        return self._normals.pop()

    def _uniform(self) -> float:
        if not self._uniforms:
            self._uniforms = self._rng.random(_BATCH).tolist()
        return self._uniforms.pop()
