"""The page's words: its alerts, their explanations, and what each class means."""

import re

from cscfg_tracker_ros.analysis.findings import alerts_of
from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.grammar.language.compiler import SUFFIX, builtin_folder
from cscfg_tracker_ros.results.reader import Record

_INTO_THE_TRACK = re.compile(r"(?<=[Dd]one )\d+:\d\d(, \d+:\d\d)* into the track")
_LAP_TIME = re.compile(r"(\d+):(\d\d)")


def alerts_in(flight: Flight) -> list[Record]:
    """Return the alerts as the console's protocol has them. Their ids count from 1, in order of time."""
    return [
        alert
        | {"id": number, "raised_on": alert["tracks"]}
        | {"explanation": retold(alert.get("explanation", ""), flight.tracks.get(alert["tracks"][0], {}))}
        for number, alert in enumerate(alerts_of(flight.results), 1)
    ]


def retold(explanation: str, track: Record) -> str:
    """Put an explanation on the flight's clock. Earlier releases counted its times from the start of the route."""
    began = min([*track.get("route_times", ())[:1], track.get("start", 0.0)])

    def on_the_clock(times: re.Match[str]) -> str:
        seconds = (60 * int(minutes) + int(rest) for minutes, rest in _LAP_TIME.findall(times[0]))
        return "at " + ", ".join(clock_text(began + each) for each in seconds)

    return _INTO_THE_TRACK.sub(on_the_clock, explanation)


def meanings(summary: Record) -> dict[str, str]:
    """Return a line on each class: as the run noted it, or else the first line of the built-in rule of that name."""
    built_in = (path for path in builtin_folder().glob(f"*{SUFFIX}") if path.stem in summary["classes"])
    lines = {path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in built_in}
    return lines | (summary.get("about") or {})
