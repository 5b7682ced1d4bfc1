"""The weights of the cues. tools/fit_identity.py fits them on simulated traffic, and writes weights.json."""

import functools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from cscfg_tracker_ros.common.text import read_text
from cscfg_tracker_ros.errors import InputError

BUILT_IN = Path(__file__).with_name("weights.json")

CUES = {
    "encounter": """bias near closest both_unseen one_unseen contested shared in_lane abreast crossing surprise
        passed_in_lane passed_abreast fading unseen_after young longest_unseen longest_both vagueness fastest""",
    "stitch": """bias travel hidden gap seen_since is_reported is_lost outside parked entering distance slow_again
        existence spot stood resumed""",
    "break": "bias gap existence outside unreported parked distance doubtful",
    "start": "bias entering at_first density fast rivals shadows",
    "end": "bias left parked flight_end fast brief shadows",
}
"""The cues of each kind of event, in the order in which they are given."""


@dataclass(frozen=True)
class TraitWeights:
    """How far a trait's likelihood is trusted, as a power, and over how many seconds or metres the trait lasts."""

    power: float
    lasts: float


@dataclass(frozen=True)
class Weights:
    """A logistic model for each kind of event, and the traits' weights.

    `floor` is the least odds of an event that is kept in the graph. With `keep_cues`, the graph also keeps each event's
    cues, for fitting.
    """

    events: Mapping[str, tuple[float, ...]]
    pace: TraitWeights
    strength: TraitWeights
    course: TraitWeights
    floor: float
    keep_cues: bool = False

    def log_odds(self, kind: str, cues: Sequence[float]) -> float:
        return sum(map(float.__mul__, self.events[kind], cues))


@functools.lru_cache(maxsize=4)
def load_weights(path: str = "") -> Weights:
    """Return the weights of a file that the fitting tool wrote, or the built-in ones."""
    file = Path(path) if path else BUILT_IN
    text = read_text(file)
    try:
        stored = json.loads(text)
        events = {kind: tuple(_number(stored[kind][cue]) for cue in cues.split()) for kind, cues in CUES.items()}
        traits = [
            TraitWeights(_number(stored[name]["power"]), max(_number(stored[name]["lasts"]), 1.0))
            for name in ("pace", "strength", "course")
        ]
        floor = max(_number(stored["floor"]), 1e-9)
        return Weights(events, traits[0], traits[1], traits[2], floor, bool(stored.get("keep_cues")))
    except KeyError as error:
        raise InputError(f"{file} lacks the weight {error}") from error
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{file} is not a file of identity weights: {error}") from error


def _number(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number")
    return float(value)


def as_json(weights: Weights) -> str:
    """Return the text that `load_weights` reads."""
    stored = {name: value for name, value in asdict(weights).items() if name != "events" and value is not False}
    events = {kind: dict(zip(CUES[kind].split(), values, strict=True)) for kind, values in weights.events.items()}
    return json.dumps(events | stored, indent=1) + "\n"
