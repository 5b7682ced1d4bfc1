"""The default filter: a VSIMM whose modes are route hypotheses, with the kinematics in closed form.

Each scan, the Gaussians of one hypothesis are mixed into one for each driving mode and moved on. Each is then cut
at every bend and junction that it may have reached. A part beyond a junction goes to each next road, weighted by the
probability of that turn. Every part lies on one straight segment, where the extended Kalman filter fits it well.
"""

import numpy as np
from scipy.special import ndtr

from cscfg_tracker_ros.common.arrays import Floats, Ints, ragged
from cscfg_tracker_ros.tracking.association import Evidence
from cscfg_tracker_ros.tracking.gaussians import merge, transform, truncate
from cscfg_tracker_ros.tracking.lanes import ALONG, SPEED
from cscfg_tracker_ros.tracking.mixture import HYPOTHESIS, LANE, MODE, SEGMENT, TRACK, Mixture, ranks, run_starts
from cscfg_tracker_ros.tracking.motion import MODES, STOPPED, Motion
from cscfg_tracker_ros.tracking.routes import Forest

MAX_ROADS_PER_SCAN = 30
_HYPOTHESES_PER_LANE = 3
_HYPOTHESES_PER_TRACK = 30
_BRANCHES_PER_TRACK = 300
_REACH = 3.5


class GaussianSumFilter:
    """Predicts and updates a mixture whose rows are sorted by track and hypothesis.

    `floor` is, for each track, the weight below which a row is not worth keeping. `unseen` is the time since
    each track's last detection.
    """

    def __init__(self, forest: Forest) -> None:
        self._forest = forest
        self._lanes = forest.lanes

    def predict(self, mixture: Mixture, motion: Motion, floor: Floats, unseen: Floats) -> Mixture:
        mixture = self._mix(mixture, motion, floor / 10, unseen)
        model = mixture.mode + MODES * (mixture.lane == self._lanes.off_map)
        mean, covariance = transform(motion.transition.take(model, 0), mixture.mean, mixture.covariance)
        covariance += motion.noise.take(model, 0)
        return self._cut(Mixture(mixture.labels, mixture.weight, mean, covariance), floor).normalised()

    def update(self, mixture: Mixture, evidence: Evidence, floor: Floats) -> Mixture:
        updated = Mixture(mixture.labels.take(evidence.row, 0), evidence.weight, evidence.mean, evidence.covariance)
        mixture = Mixture.join([updated, mixture.weighted(evidence.unchanged)]).normalised()
        mixture = mixture.take((mixture.weight > floor[mixture.track]).nonzero()[0])
        # A lane is only driven forwards.
        on_road = mixture.lane != self._lanes.off_map
        np.maximum(mixture.mean[:, SPEED], 0.0, out=mixture.mean[:, SPEED], where=on_road)
        return mixture

    def _mix(self, mixture: Mixture, motion: Motion, floor: Floats, unseen: Floats) -> Mixture:
        """The IMM's interaction step, within each hypothesis."""
        starts = run_starts(mixture.hypothesis)
        flows = motion.switches(mixture.mode, mixture.mean, mixture.covariance, unseen[mixture.track])
        flows *= mixture.weight[:, None]
        weight, mean, covariance = merge(flows, mixture.mean, mixture.covariance, starts)
        labels = mixture.labels.take(starts, 0)
        waiting = (mixture.mode == STOPPED) & (mixture.lane != self._lanes.off_map)
        if waiting.any():
            starting = np.add.reduceat(flows[:, :STOPPED] * waiting[:, None], starts)
            mean[:, :STOPPED, SPEED] += motion.starting_speed * starting / np.maximum(weight[:, :STOPPED], 1e-300)
        if len(starts) > _HYPOTHESES_PER_LANE:
            # The best few on each lane stay, so that old doubts do not crowd out present ones.
            total, track = weight.sum(1), mixture.track[starts]
            total *= ranks(track * (self._lanes.off_map + 1) + labels[:, LANE], total) < _HYPOTHESES_PER_LANE
            weight *= ((total > 0) & (ranks(track, total) < _HYPOTHESES_PER_TRACK))[:, None]
        hypothesis, mode = (weight > floor[labels[:, TRACK], None]).nonzero()
        labels = labels.take(hypothesis, 0)
        labels[:, MODE] = mode
        return Mixture(labels, weight[hypothesis, mode], mean[hypothesis, mode], covariance[hypothesis, mode])

    def _cut(self, mixture: Mixture, floor: Floats) -> Mixture:
        """Cut each Gaussian into its parts on single segments."""
        lanes, along = self._lanes, mixture.mean[:, ALONG]
        deviation = np.sqrt(mixture.covariance[:, ALONG, ALONG])
        length = lanes.length[mixture.lane]
        # A vehicle that waits at a junction stays before it, however often its Gaussian is cut.
        end = np.where((mixture.mode == STOPPED) & (along < length), np.inf, length)
        start = np.full(mixture.size, -np.inf)
        beyond = self._beyond_junctions(mixture, deviation, end, floor[mixture.track])
        if beyond is not None:
            mixture = Mixture.join([mixture, beyond])
            start = np.concatenate([start, np.zeros(beyond.size)])
            end = np.concatenate([end, lanes.length[beyond.lane]])
            along, deviation = mixture.mean[:, ALONG], np.sqrt(mixture.covariance[:, ALONG, ALONG])
        first, last = lanes.segment_at(mixture.lane, along + np.array([[-_REACH], [_REACH]]) * deviation)
        if beyond is None and (first == last).all():
            mixture.labels[:, SEGMENT] = first
            return mixture
        row, segment = ragged(first, last - first + 1)
        lower = np.where(segment == first[row], start[row], lanes.lower[segment])
        upper = np.where(segment == last[row], end[row], lanes.upper[segment])
        parts = mixture.take(row)
        parts.labels[:, SEGMENT] = segment
        mass, mean, covariance = truncate(parts.mean, parts.covariance, ALONG, lower, upper)
        weight = parts.weight * mass
        return Mixture(parts.labels, weight, mean, covariance).take((weight > floor[parts.track] / 10).nonzero()[0])

    def _beyond_junctions(self, mixture: Mixture, deviation: Floats, end: Floats, floor: Floats) -> Mixture | None:
        """Return a whole copy of each Gaussian for every later lane that it reaches, measured from that lane."""
        row, hypothesis, weight = np.arange(mixture.size), mixture.hypothesis, mixture.weight
        past = mixture.mean[:, ALONG] - end
        found: list[tuple[Ints, Ints, Ints, Floats, Floats]] = []
        for _ in range(MAX_ROADS_PER_SCAN):
            passing = weight * ndtr(past / deviation[row])
            going = (passing > floor[row]).nonzero()[0]
            if not len(going):
                break
            if len(going) > _BRANCHES_PER_TRACK:
                going = going[ranks(mixture.track[row[going]], passing[going]) < _BRANCHES_PER_TRACK]
            source, hypothesis, lane, chance = self._forest.turns(hypothesis[going])
            source = going[source]
            row, weight, along = row[source], weight[source] * chance, past[source]
            found.append((row, hypothesis, lane, weight, along))
            past = along - self._lanes.length[lane]
        if not found:
            return None
        row, hypothesis, lane, weight, along = (np.concatenate(column) for column in zip(*found, strict=True))
        copies = mixture.take(row).weighted(weight)
        copies.labels[:, HYPOTHESIS], copies.labels[:, LANE], copies.mean[:, ALONG] = hypothesis, lane, along
        return copies
