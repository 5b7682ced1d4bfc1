"""Refuses the comparisons of language 2 that can never be meant, and says what to write."""

import math
import operator

from cscfg_tracker_ros.errors import nearest_hint
from cscfg_tracker_ros.grammar.language.calendar import DAY
from cscfg_tracker_ros.grammar.language.syntax import Syntax

MARKS = ("friendly", "interest", "")
USE_DURING = "for the time of day write during(22:00, 05:00)"

_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_AMOUNTS = "speed stopped longest_stop apart farthest together behind length duration distance length_of duration_of"
_RANGES = {
    **dict.fromkeys(_AMOUNTS.split(), (0.0, math.inf, "is never negative")),
    **dict.fromkeys(("trailed", "retraced"), (0.0, 1.0, "is a share from 0 to 1, so write 0.5 for half")),
    "bearing": (0.0, 359.0, "is in compass degrees from 0 to 359"),
}


def check_comparison(word: str, sign: Syntax, value: object, unit: str, *, mirrored: bool) -> None:
    """Raise RuleError if a word cannot sensibly be compared with a constant, which stands first if `mirrored`."""
    if word in ("mark", "other_mark") and value not in MARKS:
        hint = nearest_hint(str(value), MARKS) or '; write "friendly", "interest", or "" for none'
        raise sign.error(f"no vehicle has the mark {value!r:.40}{hint}")
    if not isinstance(value, float):
        return
    if word == "now" and 0 < value <= (7 * DAY if unit else 24):
        raise sign.error(f"now counts seconds since 1970; {USE_DURING}, and for a time limit use within")
    if word in _RANGES and sign.word != "!=":
        low, high, fact = _RANGES[word]
        test = _TESTS.get(_MIRRORED.get(sign.word, "") if mirrored else sign.word)
        if not (test(low, value) or test(high, value) if test else low <= value <= high):
            raise sign.error(f"this can never hold, since {word} {fact}")
