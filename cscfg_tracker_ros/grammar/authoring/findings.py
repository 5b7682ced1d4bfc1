"""Puts what a check finds of a class into words. Each fact comes with its heading."""

import statistics
from collections import Counter
from collections.abc import Iterator

from cscfg_tracker_ros.grammar.authoring.diagnosis import why_missed
from cscfg_tracker_ros.grammar.authoring.journeys import replay
from cscfg_tracker_ros.grammar.authoring.sampler import Ending
from cscfg_tracker_ros.grammar.authoring.survey import Survey
from cscfg_tracker_ros.grammar.authoring.trial import Drives, Exposure
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.compiler import Definition

_OFTEN = 0.1  # False alerts per vehicle-hour that the verdict warns of: one in ten minutes, in a busy town.
_EXAMPLES = 3  # Vertices named in one line; a limit on its length.


def of_survey(kind: TrajectoryClass, survey: Survey) -> Iterator[tuple[str, str]]:
    """Yield the facts of a weighted class's rules."""
    everywhere = len(survey.vertices) == len(kind.grammar.geography.roadmap.vertices)
    yield "undefined", "none"
    yield "unreachable", ", ".join(_named(kind, definition) for definition in survey.unreachable) or "none"
    yield "starts", f"at {survey.starts:,} of {len(survey.vertices):,} vertices" + " in one district" * (not everywhere)
    if survey.starts:
        yield from _behaviour(kind, survey)


def of_pattern(kind: TrajectoryClass) -> Iterator[tuple[str, str]]:
    """Yield the facts of the rules of a class of language 2."""
    unused = [definition for definition in kind.file.definitions.values() if definition.kinds is None]
    yield "undefined", "none"
    yield "unreachable", ", ".join(_named(kind, each) for each in unused if each.file is kind.file) or "none"
    for name in dict.fromkeys(zone.name for zone in kind.zones):
        if not any(zone.roads for zone in kind.zones if zone.name == name):
            yield "zone", f"no road touches {name}, so only a vehicle off the map can be inside it"


def of_drives(kind: TrajectoryClass, drives: Drives) -> Iterator[tuple[str, str]]:
    """Yield how the class did on the drives that were sampled from it."""
    if not (count := len(drives.roads)):
        return
    if kind.matched:
        yield "roads", _spread([roads - 1 for roads in drives.roads])
    yield "found", f"{count - len(drives.missed)} of {count} sampled drives alert, among ordinary driving"
    for journeys, labels in drives.missed[:1]:
        yield "missed", why_missed(kind, replay(kind.grammar.geography, journeys), labels)


def of_traffic(kind: TrajectoryClass, exposure: Exposure, *, simulated: bool) -> Iterator[tuple[str, str]]:
    """Yield how often the class alerts in ordinary traffic. No alert still leaves a rate of 3 in the time tried."""
    alerts, hours = exposure.alerts, exposure.hours
    if hours:
        rate = _figure(len(alerts) / hours) if alerts else f"under {_figure(3 / hours)}"
        where = "simulated traffic" + " round its zones" * bool(kind.zones) if simulated else "the stored flights"
        count = f"{len(alerts):,} in {hours:.1f} hours of {exposure.tracks:,} vehicles"
        yield "ordinary", f"{rate} false alerts per vehicle-hour: {count}, in {where}"
    for alert in alerts[:1]:
        yield "such as", alert.explanation.text
    for trouble, times in exposure.counts.items():
        yield "trouble", f"{times:,} {trouble}"


def is_sound(kind: TrajectoryClass, drives: Drives, exposure: Exposure) -> bool:
    """Tell whether a class of language 2 passes. One of several vehicles may ask for more than driving in file."""
    return bool(drives.roads or kind.vehicles > 1) and not (drives.missed or exposure.counts)


def verdict(kind: TrajectoryClass, survey: Survey | None, drives: Drives, exposure: Exposure) -> str:
    if survey:
        said = _verdict(survey)
    elif drives.roads:
        said = "it can miss a drive" if drives.missed or exposure.counts else "every sampled drive is found"
    elif kind.vehicles > 1:
        said = "no drive in file was found to meet the rule; try it on a recording with cscfg grammar test"
    else:
        said = "no drive on this map's roads was found to meet the rule; cscfg grammar test shows why"
    if len(exposure.alerts) > max(_OFTEN * exposure.hours, 1):
        said += f"; ordinary traffic meets it too, with {len(exposure.alerts):,} alerts on {exposure.tracks:,} vehicles"
    return said


def _figure(rate: float) -> str:
    return f"{rate:.0f}" if rate >= 10 else f"{rate:.2g}"


def _spread(lengths: list[int]) -> str:
    return f"{min(lengths):,} to {max(lengths):,}, with a median of {statistics.median_low(lengths):,}"


def _behaviour(kind: TrajectoryClass, survey: Survey) -> Iterator[tuple[str, str]]:
    counts = ", ".join(f"{survey.outcomes[outcome]} {outcome.value}" for outcome in Ending if survey.outcomes[outcome])
    yield "tries", f"of {survey.outcomes.total()} random derivations, {counts}"
    if lengths := survey.lengths:
        yield "roads", _spread(lengths)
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
