"""Fits each kind of event by logistic regression, and the traits by how well the solved graph follows vehicles."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.experiments.identity.labels import NOBODY, LabelledScene
from cscfg_tracker_ros.tracking.identity.graph import columns
from cscfg_tracker_ros.tracking.identity.graph.places import Places
from cscfg_tracker_ros.tracking.identity.graph.weights import CUES, TraitWeights, Weights

Choice = tuple[list[list[float]], int]
"""The cues of some alternatives, and which of them is true. One more alternative, -1, has no cues and the weight 1."""

_RIDGE = 3.0  # The precision of the prior on each weight,
_FIRST = {("stitch", "travel"): 1.0, ("stitch", "hidden"): 1.0}  # whose mean is 0 unless it is a density's own.
_FIRM = 1000.0  # Those stay near it, since they must also hold in towns much emptier than the fitted ones.
_SAME_PLACE = 100.0  # m
_SURPRISE = 0.01  # Added to each probability, since some labels are wrong.


def fit_events(scenes: Sequence[LabelledScene], weights: Weights) -> Weights:
    """Return weights whose links are fitted. The ends of trips are fitted on the paths that those links then give."""
    choices: dict[str, list[Choice]] = defaultdict(list)
    for scene in scenes:
        for kind, choice in _link_choices(scene):
            choices[kind].append(choice)
    weights = _with_events(weights, choices)
    for scene in scenes:
        reweigh(scene, weights)
    solved = [(scene, scene.graph.solve(weights).probabilities) for scene in scenes]
    ends = {kind: _fit_ends(solved, onwards=kind == "end") for kind in ("start", "end")}
    return dataclasses.replace(weights, events={**weights.events, **ends})


def fit_traits(scenes: Sequence[LabelledScene], weights: Weights, say: Callable[[str], None]) -> Weights:
    """Return weights with each trait's two numbers halved or raised by half for as long as that helps."""
    least = loss(scenes, weights)
    for name in ("pace", "course", "strength"):
        without = loss(scenes, _with_trait(weights, name, TraitWeights(0.0, 1.0)))
        for field, step in (("power", 1.4), ("lasts", 2.0)):
            for factor in (step, 1 / step):
                began = least
                while True:
                    trait = getattr(weights, name)
                    changed = dataclasses.replace(trait, **{field: round(getattr(trait, field) * factor, 2)})
                    found = loss(scenes, trial := _with_trait(weights, name, changed))
                    if found > least - 2e-4:
                        break
                    weights, least = trial, found
                if least < began:
                    break
        say(f"{name}: the loss is {least:.4f} with it, and was {without:.4f} without")
    return weights


def _with_trait(weights: Weights, name: str, trait: TraitWeights) -> Weights:
    changes: dict[str, Any] = {name: trait}
    return dataclasses.replace(weights, **changes)


def loss(scenes: Sequence[LabelledScene], weights: Weights) -> float:
    """Return minus the mean logarithm of the chance that a clear segment's path leads back to its own vehicle."""
    logarithms = []
    for scene in scenes:
        graph, owners = scene.graph, scene.owners()
        links_in: dict[int, list[tuple[int, float]]] = defaultdict(list)
        chances = graph.solve(weights).probabilities.tolist()
        for before, after, chance in zip(graph.links.before.tolist(), graph.links.after.tolist(), chances, strict=True):
            if chance > 1e-3:
                links_in[after].append((before, chance))
        beliefs: list[dict[int, float]] = []
        seen = set()
        for segment, owner in enumerate(owners):
            belief: dict[int, float] = defaultdict(float)
            for before, chance in links_in[segment]:
                for vehicle, probability in beliefs[before].items():
                    belief[vehicle] += chance * probability
            if owner != NOBODY:
                logarithms.append(np.log(_SURPRISE + (belief[owner] if owner in seen else 1 - sum(belief.values()))))
                seen.add(owner)
            beliefs.append({owner: 1.0} if owner != NOBODY else {k: p for k, p in belief.items() if p > 1e-3})
    return -float(np.mean(logarithms))


def reweigh(scene: LabelledScene, weights: Weights) -> None:
    """Give the links of a graph that kept its cues other weights."""
    graph, found = scene.graph, []
    encounters = {(track, time): cues for track, time, cues in _encounters(scene)}
    for segment, before, link in _links(scene):
        own, cues = graph.tracks[before] == graph.tracks[segment], link[6]
        if own and cues:
            graph.segments[segment]["birth"] = weights.log_odds("break", cues)
        if own or "began" in graph.segments[segment]:
            found.append(0.0 if own else weights.log_odds("stitch", cues))
        else:
            found.append(weights.log_odds("encounter", encounters[before, segment]) / 2)
    graph.links = graph.links._replace(weight=np.array(found))


def _links(scene: LabelledScene) -> Iterator[tuple[int, int, list[Any]]]:
    stored = (link for segment in scene.graph.segments for link in segment["links"])
    return zip(scene.graph.links.after.tolist(), scene.graph.links.before.tolist(), stored, strict=True)


def _encounters(scene: LabelledScene) -> Iterator[tuple[int, int, list[float]]]:
    """Yield both crossing links of each encounter, with its cues. Its two new segments follow each other."""
    tracks = scene.graph.tracks
    own = {segment: before for segment, before, _ in _links(scene) if tracks[before] == tracks[segment]}
    for segment, before, link in _links(scene):
        if segment in own and before != own[segment] and link[6]:
            yield before, segment, link[6]
            yield own[segment], segment - 1, link[6]


def _link_choices(scene: LabelledScene) -> Iterator[tuple[str, Choice]]:
    graph = scene.graph
    candidates: dict[int, list[tuple[list[float], int, float]]] = defaultdict(list)
    for segment, before, link in _links(scene):
        cues, start = link[6], graph.segments[segment]["start"]
        if "began" in graph.segments[segment]:
            candidates[segment].append((cues, scene.around(before, link[3] + 1e-3, after=False), link[3]))
        elif cues and graph.tracks[before] == graph.tracks[segment]:
            lost, found = scene.around(segment, start, after=False), scene.around(segment, start, after=True)
            if NOBODY not in (lost, found):
                # Taking a neighbour's vehicle is an encounter's doing. A break is for one that no track had.
                yield "break", ([cues], 0 if lost != found and _is_new(scene, found, start) else -1)
        elif cues:
            had = [scene.around(each, cues[-1], after=False) for each in (before, segment)]
            has = [scene.around(each, start + 1e-3, after=True) for each in (before, segment)]
            kept = any(had[side] == has[side] != NOBODY for side in (0, 1))
            changed = any(had[side] == has[1 - side] != NOBODY for side in (0, 1))
            if not (kept and changed):
                yield "encounter", ([cues[:-1]], 0 if changed else -1)
    for segment, options in candidates.items():
        vehicle = scene.around(segment, graph.segments[segment]["start"] - 1e-3, after=True)
        true = [index for index, option in enumerate(options) if option[1] == vehicle != NOBODY]
        yield "stitch", ([option[0] for option in options], max(true, key=lambda i: options[i][2], default=-1))


def _is_new(scene: LabelledScene, vehicle: int, time: float) -> bool:
    times = scene.graph.rows[scene.vehicles == vehicle, columns.TIME]
    return bool((times < time).sum() < 3)


def _fit_ends(solved: Sequence[tuple[LabelledScene, Floats]], *, onwards: bool) -> tuple[float, ...]:
    """Return the weights under which each vehicle's likeliest origin, or destination, is as often right as said."""
    name, side, examples = "ended" if onwards else "began", -int(onwards), []
    for scene, probabilities in solved:
        graph = scene.graph
        for said in (segment[name] for segment in graph.segments if name in segment):
            said[1] = np.inf
        places = Places(graph, probabilities, onwards=onwards)
        for vehicle, ends in scene.ends.items():
            rows = np.flatnonzero(scene.vehicles == vehicle)
            if len(rows):
                middle = rows[np.argsort(graph.rows[rows, columns.TIME])[len(rows) // 2]]
                place = places.of(int(graph.owners[middle]))[0]
                if said := graph.segments[place.segments[side]].get(name):
                    is_right = np.hypot(*(ends[side] - (place.x, place.y))) < _SAME_PLACE
                    examples.append([is_right, min(place.probability, 1.0), *said[2]])
    table = np.array(examples)
    right, most, cues = table[:, 0] > 0, table[:, 1], table[:, 2:]

    def cost(values: Floats) -> float:
        chances = most * expit(cues @ values)
        return float(_RIDGE * (values[1:] ** 2).sum() / 2 - np.log(np.where(right, chances, 1 - chances) + 1e-9).sum())

    return tuple(minimize(cost, 2.0 * np.eye(cues.shape[1])[0]).x.round(3).tolist())


def _with_events(weights: Weights, choices: dict[str, list[Choice]]) -> Weights:
    fitted = {kind: tuple(_regress(kind, found).round(3).tolist()) for kind, found in choices.items()}
    return dataclasses.replace(weights, events={**weights.events, **fitted})


def _regress(kind: str, choices: list[Choice]) -> Floats:
    """Return the likeliest weights of a multinomial logistic model."""
    names, width = CUES[kind].split(), 1 + max(len(cues) for cues, _ in choices)
    table, absent = np.zeros((len(choices), width, len(names))), np.zeros((len(choices), width))
    for row, (cues, _) in enumerate(choices):
        table[row, : len(cues)], absent[row, len(cues) : -1] = cues, -np.inf
    true = table[np.arange(len(choices)), [index for _, index in choices]].sum(axis=0)
    first = np.array([_FIRST.get((kind, name), 0.0) for name in names])
    ridge = np.where(np.array(names) == "bias", 0.05, np.where(first != 0, _FIRM, _RIDGE))

    def cost(values: Floats) -> tuple[float, Floats]:
        scores = table @ values + absent
        totals = logsumexp(scores, axis=1, keepdims=True)
        expected = np.einsum("ij,ijk->k", np.exp(scores - totals), table)
        off = values - first
        return totals.sum() - true @ values + ridge @ off**2 / 2, expected - true + ridge * off

    fitted: Floats = minimize(cost, first, jac=True, method="L-BFGS-B").x
    return fitted
