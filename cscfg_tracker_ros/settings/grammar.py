"""The `grammar` settings."""

from collections.abc import Mapping
from dataclasses import dataclass

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class GrammarSettings:
    """The trajectory classes, their priors and the alerts."""

    classes: tuple[str, ...] = setting(
        ("normal", "equal", "asym", "patrol"),
        "The classes to tell apart. With normal, a pattern may be any part of a drive; without, it is all of it.",
    )
    files: tuple[str, ...] = setting((), "More rule files, or folders of them. NAME.cscfg defines the class NAME.")
    priors: Mapping[str, float] = setting(
        {}, "The prior weight of a class, in place of the one in its rule file.", above=0, maximum=1000, live=True
    )
    constants: Mapping[str, str] = setting(
        {}, "A constant of a class, in place of the one in its rule file. NAME is CLASS.CONSTANT, as in line.long."
    )
    time_zone: str = setting("UTC", "The zone of the times of day in rules that name none, as Europe/Vienna or UTC+2.")
    wrong_turn: float = setting(
        0.015, "Chance at each junction of a turn that the rules do not ask for.", minimum=0, maximum=0.5
    )
    track_loss: float = setting(
        0.01, "Chance that a track ends on a road where its class goes on.", minimum=0, maximum=1, live=True
    )
    anticlockwise: bool = setting(True, "Take laps either way round. With false they are clockwise, as in the paper.")
    max_block_perimeter: float = setting(5000.0, "A longer ring of roads is not a block.", unit="m", above=0)
    pruning: float = setting(
        1e-6, "Parser states with a lower posterior are dropped. 0 keeps all.", minimum=0, maximum=0.01, live=True
    )
    kept_expansions: int = setting(
        3000,
        "Expanded rules that the parser keeps. More is faster in a town, and takes about 2 MB a thousand. "
        "A stored flight is parsed with 30,000.",
        minimum=100,
    )
    min_hypothesis_weight: float = setting(
        0.01, "Route hypotheses with a lower weight are not parsed.", minimum=0, maximum=1, live=True
    )
    pair_distance: float = setting(
        300.0,
        "Two tracks this near are parsed as a pair, if a class has several vehicles.",
        unit="m",
        above=0,
        live=True,
    )
    alert_threshold: float = setting(
        0.95, "An alert needs 1 - p(normal) to stay above this.", above=0, maximum=1, live=True
    )
    alert_hold: float = setting(5.0, "How long it must stay there.", unit="s", minimum=0, live=True)

    def __post_init__(self) -> None:
        if not self.classes:
            raise SettingError("grammar.classes must name at least one class")
