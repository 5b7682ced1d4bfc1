"""Says in words why a route is of its class, from the notes of its most likely parse."""

import itertools
import math
from collections.abc import Sequence

from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.grammar.events.matcher import Match
from cscfg_tracker_ros.grammar.events.rule import EventRule
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import road_of
from cscfg_tracker_ros.grammar.stochastic.parser import NO_SCORE, Beam, Column, ParseEvent, Parser, Trace, events_of
from cscfg_tracker_ros.grammar.stochastic.route_classifier import Belief, RouteClassifier
from cscfg_tracker_ros.records import Explanation, Tracklet
from cscfg_tracker_ros.roadmap.blocks import Block

_MAX_PHRASES = 16  # Phrases in one explanation; a limit on its length.
_LOOK_AHEAD = 12  # Roads that are named as expected next: a transit and a lap.
_LEAST_CHANCE = 0.1  # The probability below which roads are no longer expected. Assumed.
_BEAM = Beam(0.0, 0.01, 4)  # Four states within 1% of the best; a limit on the work of looking ahead.


def explain(
    classifier: RouteClassifier, belief: Belief, name: str, *, ended: bool, timed: bool = True, subject: str = ""
) -> Explanation:
    """Explain a belief as the weighted class `name`, with the roads that it expects next."""
    trace, column = classifier.evidence(belief, name, ended=ended)
    geography = classifier.geography
    why = narrate(geography, trace, name, timed=timed, subject=subject)
    expected, goal = _look_ahead(classifier.parser, column)
    if not expected:
        return why
    then = f", for a lap of {block_name(geography, goal)}" if goal else ""
    return Explanation(f"{why.text}. Expected next on {road_name(geography, expected[0])}{then}", why.blocks, expected)


def explain_match(rule: EventRule, match: Match, subject: str = "") -> Explanation:
    return narrate(rule.matcher.pattern.geography, match.trace, rule.name, subject=subject)


def narrate(geography: Geography, trace: Trace, name: str, *, timed: bool = True, subject: str = "") -> Explanation:
    """Put the notes of a parse into words. `subject` names the tracks, if there are several."""
    groups = [list(group) for _, group in itertools.groupby(events_of(trace), key=lambda event: event.note)]
    told = groups[-_MAX_PHRASES:]
    phrases = [_phrase(geography, group, _is_lap(before)) for before, group in itertools.pairwise([[], *told])]
    story = "..., then " * (len(told) < len(groups)) + (", then ".join(phrases) or "the route fits its rules")
    text = f"{name}, {subject}: {story}" if subject else f"{name}: {story}"
    if told and timed:
        times = ", ".join(clock_text(group[-1].stamp) for group in told)
        text += f". {'Done' if len(told) == 1 else 'These were done'} at {times}"
    blocks = dict.fromkeys(group[0].note.roads for group in told if isinstance(group[0].note, Block))
    return Explanation(text, tuple(blocks))


def doubt_of(tracklet: Tracklet) -> str:
    """Return a sentence that says with whom a track may have changed places, if with any."""
    chances: dict[int, float] = {}
    for hypothesis, host in tracklet.hosts.items():
        if host:
            chances[host] = chances.get(host, 0.0) + tracklet.hypotheses.get(hypothesis, 0.0)
    others = " or ".join(f"track {track} ({max(p, 0.01):.0%})" for track, p in chances.items())
    return f". This vehicle may have changed places with {others}" if others else ""


def block_name(geography: Geography, block: Block) -> str:
    """Name a block by two streets that meet at a corner of it, or else by its position."""
    names = [geography.roadmap.roads[road].name for road in block.roads]
    # The south-west corner is taken where it can be, so that neighbours get different names.
    for index in sorted(range(len(names)), key=lambda index: sum(geography.point(block.corners[index]))):
        if names[index] and names[index - 1] and names[index] != names[index - 1]:
            return f"the block at {names[index - 1]} and {names[index]}"
    street = next((f"on {name} " for name in names if name), "")
    return f"the block {street}at ({block.centre[0]:.0f}, {block.centre[1]:.0f})"


def _is_lap(group: Sequence[ParseEvent]) -> bool:
    return bool(group) and isinstance(group[0].note, Block)


def _phrase(geography: Geography, group: Sequence[ParseEvent], after_lap: bool) -> str:
    note, count = group[0].note, len(group)
    if isinstance(note, Block):
        unit = "" if after_lap else " lap" if count == 1 else " laps"
        return f"{count}{unit} of {block_name(geography, note)}"
    return f"{note} ({count} times)" if count > 1 else str(note)


def road_name(geography: Geography, road: int) -> str:
    """Name a road by its street, or else by its vertices."""
    return geography.roadmap.roads[road].name or f"the road {geography.roadmap.label(road)}"


def _look_ahead(parser: Parser, column: Column) -> tuple[tuple[int, ...], Block | None]:
    """Follow the likeliest roads for as long as they are likely, and return them with the first lap that they end."""
    roads: list[int] = []
    chance = 1.0
    while column.expected and len(roads) < _LOOK_AHEAD:
        terminal = max(column.expected, key=column.expected.__getitem__)
        forward = column.expected[terminal]
        chance *= forward / (column.running + column.finished[0])
        if roads and chance < _LEAST_CHANCE:
            break
        roads.append(road_of(terminal))
        column = parser.scan(column, {terminal: 1 / forward}, stamp=math.inf, beam=_BEAM)
        trace = max(column.scanned.values(), key=lambda score: score[0], default=NO_SCORE)[2]
        for note, stamp in events_of(trace)[-1:]:
            if stamp == math.inf and isinstance(note, Block):
                return tuple(roads), note
    return tuple(roads), None
