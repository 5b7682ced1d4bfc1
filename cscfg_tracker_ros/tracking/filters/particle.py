"""The paper's Algorithm 1: a bootstrap particle filter whose turns are drawn from the grammar's predictions.

A particle is a component with no covariance. It moves by the same model as a Gaussian, and is then drawn from the
result. A bootstrap filter cannot recover once no particle is near the vehicle. So the off-map mode stays a Gaussian,
and particles are drawn afresh wherever it comes back to a road.
"""

import math
from typing import Final

import numpy as np

from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.filters.gaussian_sum import GaussianSumFilter
from cscfg_tracker_ros.tracking.filters.mixture import (
    CRUISE,
    MODES,
    RISING,
    STOPPED,
    Component,
    normalised,
    total_weight,
)
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.driving import FILTER
from cscfg_tracker_ros.tracking.models.measurement import MeasurementModel
from cscfg_tracker_ros.tracking.models.motion import Motion

_RESAMPLE_BELOW: Final = 0.5  # The effective share of the particles.
_BATCH: Final = 8192  # Random numbers are drawn so many at a time.


class ParticleFilter(GaussianSumFilter):
    """Predicts and updates the components of one track."""

    def __init__(self, queues: Queues, particles: int, rng: np.random.Generator) -> None:
        super().__init__(queues)
        self._particles = particles
        self._rng = rng
        self._normals: list[float] = []
        self._uniforms: list[float] = []

    def predict(self, owner: int, components: list[Component], motion: Motion, floor: float) -> list[Component]:
        free = super().predict(
            owner, [component for component in components if component.node.edge.off_map], motion, floor / 1e3
        )
        particles = self._resample([component for component in components if not component.node.edge.off_map])
        for step in range(motion.steps):
            for particle in particles:
                self._move_particle(owner, particle, motion, motion.seconds * (step + 1))
        return free + particles

    def update(
        self, components: list[Component], evidence: Evidence, sensor: MeasurementModel, floor: float
    ) -> list[Component]:
        """The paper's weight equation. A detection moves no particle, so each stays one component."""
        for component in components:
            missed = component.chance_of_miss()
            component.weight *= missed * evidence.missed_share
            component.hidden = min(component.hidden / missed, 0.999)
        free: list[Component] = []
        for link in evidence.links:
            for index, component in enumerate(link.components):
                weight = link.weights[index] * link.share
                if component.node.edge.off_map:
                    free.append(component.copy(weight))
                    sensor.linearise(free[-1])
                    sensor.update(free[-1], link.detection)
                elif weight > 0.0:
                    component.hidden *= component.weight / (component.weight + weight)
                    component.weight += weight
        return normalised(free + components, floor / self._particles)

    def _resample(self, components: list[Component]) -> list[Component]:
        """Resample, systematically, if few particles are effective or any component is still a Gaussian."""
        total, squares, gaussians = total_weight(components), 0.0, False
        for component in components:
            squares += component.weight * component.weight
            gaussians = gaussians or component.ss > 0.0
        if total <= 0.0 or (not gaussians and total * total >= _RESAMPLE_BELOW * self._particles * squares):
            return components
        drawn: list[Component] = []
        each = total / self._particles
        due = each * self._uniform()
        for component in components:
            due -= component.weight
            while due < 0.0 and len(drawn) < self._particles:
                drawn.append(component.copy(each))
                self._draw(drawn[-1])
                due += each
        return drawn

    def _move_particle(self, owner: int, particle: Component, motion: Motion, elapsed: float) -> None:
        """Draw a particle's mode, state and, where it passes a junction, its next road."""
        situation = self.queues.situation(owner, particle)
        switches, left = motion.switches(particle, situation), self._uniform()
        for mode in range(MODES):
            left -= switches.to(mode)
            if left < 0.0:
                particle.mode = mode
                break
        motion.advance(particle, situation)
        self._draw(particle)
        if particle.v < 0.0 and particle.mode == RISING:
            particle.v = -particle.v
        elif particle.v < 0.0 and particle.mode != STOPPED:
            motion.halt(particle, situation)
            self._draw(particle)
        for _ in range(FILTER.roads_a_step):
            end = motion.end_of(particle)
            if particle.s <= end or particle.weight <= 0.0:
                break
            self._turn(particle, motion, end)
        self.queues.situation(owner, particle).keep_order(particle, elapsed, motion.seconds)
        corner = None if particle.mode == CRUISE else particle.node.corner
        if corner is not None and particle.s < corner.upper:
            particle.piece = corner.piece_at(particle.s)
        else:
            particle.piece = particle.node.edge.piece_at(particle.s)

    def _turn(self, particle: Component, motion: Motion, end: float) -> None:
        chances = motion.turn_chances(particle)
        total = 0.0
        for chance in chances:
            total += chance
        particle.weight *= total
        left = total * self._uniform()
        for choice, chance in enumerate(chances):
            left -= chance
            if left < 0.0:
                motion.take_turn(particle, motion.trees.network.turns(particle.node.edge)[choice], end)
                self._draw(particle)
                return

    def _draw(self, component: Component) -> None:
        """Replace a Gaussian by one sample of it: each axis is drawn in turn, given those before."""
        if component.ss > 1e-12:
            component.correct(1.0, 0.0, 0.0, 0.0, self._normal() / math.sqrt(component.ss), 1.0 / component.ss)
        if component.dd > 1e-12:
            component.correct(0.0, 1.0, 0.0, 0.0, self._normal() / math.sqrt(component.dd), 1.0 / component.dd)
        if component.vv > 1e-12:
            component.correct(0.0, 0.0, 1.0, 0.0, self._normal() / math.sqrt(component.vv), 1.0 / component.vv)
        if component.ww > 1e-12:
            component.w += self._normal() * math.sqrt(component.ww)
        component.ss = component.sd = component.sv = component.sw = component.dd = 0.0
        component.dv = component.dw = component.vv = component.vw = component.ww = 0.0

    def _normal(self) -> float:
        if not self._normals:
            self._normals = self._rng.standard_normal(_BATCH).tolist()
        return self._normals.pop()

    def _uniform(self) -> float:
        if not self._uniforms:
            self._uniforms = self._rng.random(_BATCH).tolist()
        return self._uniforms.pop()
