"""Puts the survey of a class into words."""

import statistics
from collections import Counter
from collections.abc import Iterator

from cscfg_tracker_ros.grammar.authoring.diagnosis import why_missed
from cscfg_tracker_ros.grammar.authoring.journeys import Journey, replay
from cscfg_tracker_ros.grammar.authoring.sampler import Ending
from cscfg_tracker_ros.grammar.authoring.survey import Survey
from cscfg_tracker_ros.grammar.authoring.trial import RuleTrial
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.compiler import Definition

_EXAMPLES = 3  # Vertices named in one line; a limit on its length.


def findings(kind: TrajectoryClass, survey: Survey, trial: RuleTrial | None = None) -> Iterator[tuple[str, str]]:
    """Yield each fact with its heading. The last is the verdict."""
    vertices = len(kind.grammar.geography.roadmap.vertices)
    yield "undefined", "none"
    yield "unreachable", ", ".join(_named(kind, definition) for definition in survey.unreachable) or "none"
    yield "starts", f"at {survey.starts:,} of {vertices:,} vertices"
    if survey.starts:
        yield from _behaviour(kind, survey)
    if trial and trial.drives:
        yield from trial_findings(kind, trial)
    yield "verdict", _verdict(survey)


def trial_findings(kind: TrajectoryClass, trial: RuleTrial) -> Iterator[tuple[str, str]]:
    """Yield how the class did on the real classifier."""
    drives, geography = len(trial.drives), kind.grammar.geography
    yield "found", f"{drives - len(trial.missed)} of {drives} sampled drives alert, among ordinary driving"
    for route in trial.missed[:1]:
        yield "missed", why_missed(kind, replay(geography, [Journey(geography, route)]))
    yield "ordinary", f"{trial.alerted} of {trial.trips} ordinary trips nearby alert"
    for trouble, count in trial.counts.items():
        yield "trouble", f"{count:,} {trouble}"


def pattern_findings(kind: TrajectoryClass, trial: RuleTrial) -> Iterator[tuple[str, str]]:
    """Yield each fact about a class of language 2 with its heading. The last is the verdict."""
    unused = [definition for definition in kind.file.definitions.values() if definition.kinds is None]
    yield "undefined", "none"
    yield "unreachable", ", ".join(_named(kind, each) for each in unused if each.file is kind.file) or "none"
    for zone in kind.matched.zones if kind.matched else ():
        if not zone.roads:
            yield "zone", f"no road touches {zone.name}, so only a vehicle off the map can be inside it"
    if kind.vehicles > 1:
        yield "verdict", "not tried: drives of two vehicles cannot be sampled; run cscfg grammar test on a recording"
    elif not trial.drives:
        yield "verdict", "no drive on this map's roads was found to meet the rule; cscfg grammar test shows why"
    else:
        lengths = [len(drive) - 1 for drive in trial.drives]
        yield "roads", f"{min(lengths):,} to {max(lengths):,}, with a median of {statistics.median_low(lengths):,}"
        yield from trial_findings(kind, trial)
        yield "verdict", "it can miss a drive" if trial.missed or trial.counts else "every sampled drive is found"


def _behaviour(kind: TrajectoryClass, survey: Survey) -> Iterator[tuple[str, str]]:
    counts = ", ".join(f"{survey.outcomes[outcome]} {outcome.value}" for outcome in Ending if survey.outcomes[outcome])
    yield "tries", f"of {survey.outcomes.total()} random derivations, {counts}"
    if lengths := survey.lengths:
        yield "roads", f"{min(lengths):,} to {max(lengths):,}, with a median of {statistics.median_low(lengths):,}"
    faults = ("dead ends", "has no way on at", survey.dead_ends), ("traps", "drives on for ever from", survey.traps)
    for heading, fault, found in faults:
        for definition, places in found.items():
            yield heading, f"{_named(kind, definition)} {fault} {_places(kind, places)}"
        if not found:
            yield heading, "none" if survey.states else "none met"
    if lines := sorted({alternative.syntax.line for alternative in survey.idle}):
        never = "never applies on this map" if survey.states else "applied in none of the tries"
        yield "idle", f"an alternative {never}: line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
    through = f" through {', '.join(survey.cycle)}" if survey.cycle else ""
    basis = f"exact over all {survey.states:,} states" if survey.states else "estimated from the tries"
    yield "radius", f"{survey.radius:.4f}{through}; {basis}"


def _verdict(survey: Survey) -> str:
    if not survey.subcritical:
        return f"inconsistent: the radius is not below 1; favour an alternative that stops {', '.join(survey.cycle)}"
    if not survey.can_end and (survey.states or not survey.starts):
        return f"no route of this class can {'end' if survey.starts else 'begin'} on this map"
    if not survey.consistent:
        tries = survey.outcomes.total()
        return f"not shown to be consistent: {tries - len(survey.lengths)} of {tries} tries did not end"
    return "consistent" + " outside its traps" * bool(survey.traps) + ", by the estimate" * (not survey.states)


def _named(kind: TrajectoryClass, definition: Definition) -> str:
    file = "" if definition.file is kind.file else f"{definition.file.path.name}, "
    return f"{definition.name} ({file}line {definition.rules[0].line})"


def _places(kind: TrajectoryClass, vertices: Counter[int]) -> str:
    ids = kind.grammar.geography.roadmap.vertex_ids
    examples = ", ".join(ids[vertex] for vertex, _ in vertices.most_common(_EXAMPLES))
    more = f" and {len(vertices) - _EXAMPLES:,} more" if len(vertices) > _EXAMPLES else ""
    return f"{'vertex' if len(vertices) == 1 else 'vertices'} {examples}{more}"
