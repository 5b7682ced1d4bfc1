"""The page's words: its alerts, their explanations, and what each class means."""

from cscfg_tracker_ros.analysis.findings import alerts_of
from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.grammar.language.compiler import SUFFIX, builtin_folder
from cscfg_tracker_ros.results.reader import Record


def alerts_in(flight: Flight) -> list[Record]:
    """Return the alerts as the console's protocol has them. Their ids count from 1, in order of time."""
    return [
        alert | {"id": number, "raised_on": alert["tracks"]}
        for number, alert in enumerate(alerts_of(flight.results), 1)
    ]


def meanings(summary: Record) -> dict[str, str]:
    """Return a line on each class: as the run noted it, or else the first line of the built-in rule of that name."""
    built_in = (path for path in builtin_folder().glob(f"*{SUFFIX}") if path.stem in summary["classes"])
    lines = {path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in built_in}
    return lines | (summary.get("about") or {})
