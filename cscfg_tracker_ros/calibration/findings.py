"""Puts what has been learnt into words and numbers, for summary.json, /diagnostics and the next flight."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cscfg_tracker_ros.calibration.azimuth import RADIANS
from cscfg_tracker_ros.calibration.learner import Learner
from cscfg_tracker_ros.calibration.model import NAMES, UNITS
from cscfg_tracker_ros.common.saving import MARK

Findings = Mapping[str, Any]

STATES = ("off", "waiting", "as given", "searching", "provisional", "learnt")
NOISES = ("noise_factor_range", "noise_factor_range_rate", "noise_factor_azimuth")
FALSE_ALARMS = "false_alarms_per_scan"
AMBIGUOUS = "the traffic lay off the roads, and several corrections fit the map; it needs to see more turns"
_WHERE = "the numbers are under `installation` in summary.json and /diagnostics"
OTHER_NOISE = f"the noise is not as radar.sigma_* state it, so the measured noise is used; {_WHERE}"
OTHER_CLUTTER = f"false alarms are not as radar.false_alarms_per_scan states, so the measured rate is used; {_WHERE}"
_COLUMNS = ("applied", "estimate", "sigma")


def off_roads(learner: Learner) -> str:
    """Return why most traffic may be off the roads."""
    causes = (
        "check the map, its origin, radar.ground_height, map.terrain, and that azimuth is counter-clockwise from east"
    )
    if learner.azimuth.may_be_radians and learner.azimuth.convention is not RADIANS:
        causes = f"no azimuth is above 6.3°, so azimuth_deg may hold radians; otherwise {causes}"
    learning = "no correction fits yet" if learner.settings.installation.learn else "installation.learn is off"
    return f"most of the traffic lies off the roads, and {learning}; {causes}"


def corrected(metres: float) -> str:
    return f"a learnt correction moves the traffic by {metres:.0f} m onto the roads, and tracks begin anew; {_WHERE}"


def too_fast(speed: float) -> str:
    return (
        f"vehicles seem to drive at {speed:.0f} m/s, which no car can; "
        "check the units of time, range and azimuth, and the platform's position"
    )


def findings_of(learner: Learner, false_alarms: float, mended: list[str], fault: str) -> Findings:
    """Return plain values for JSON. `false_alarms` are those stated, and `mended` the faults put right."""
    alignment, noise, clutter = learner.alignment, learner.noise, learner.false_alarms
    learning = learner.settings.installation.learn
    known = learning and (alignment.learnt or alignment.on_road is not None) and not alignment.lost
    unknown = np.full(len(UNITS), np.nan)
    columns = [alignment.correction, *((alignment.estimate, alignment.sigmas) if known else (unknown, unknown))]
    rows = dict(zip(NAMES, (np.array(columns) / UNITS).T.tolist(), strict=False))
    rows |= zip(NOISES, np.array([noise.factors, noise.measured, noise.errors]).T.tolist(), strict=True)
    rows[FALSE_ALARMS] = [clutter.per_scan if clutter.differs else false_alarms, clutter.per_scan, clutter.error]
    fitted = "provisional" if alignment.provisional else "learnt"
    state = "searching" if alignment.lost else fitted if alignment.learnt else "as given" if known else "waiting"
    return {
        "state": state if learning else "off",
        "share_on_roads": None if alignment.on_road is None else round(alignment.on_road, 2),
        "position_doubt": round(alignment.position_doubt, 1) if known else None,
        "numbers": {name: dict(zip(_COLUMNS, map(_plain, row), strict=True)) for name, row in rows.items()},
        "mended": mended,
        "fault": fault,
    }


def read_findings(sent: Any) -> Findings:
    """Return findings that came as JSON. Anything else raises LookupError, TypeError or ValueError."""

    def number(value: Any) -> float | None:
        return None if value is None else _plain(float(value))

    numbers = {
        name: {column: number(sent["numbers"][name][column]) for column in _COLUMNS}
        for name in (*NAMES, *NOISES, FALSE_ALARMS)
    }
    if sent["state"] not in STATES or any(row["applied"] is None for row in numbers.values()):
        raise ValueError("unknown state, or a number is missing")
    measures = {name: number(sent[name]) for name in ("share_on_roads", "position_doubt")}
    words = {"mended": [*map(str, sent["mended"])], "fault": str(sent["fault"])}
    return {"state": sent["state"], **measures, "numbers": numbers, **words}


def is_known(findings: Findings) -> bool:
    """Say whether the map has borne the applied corrections out."""
    return findings["state"] in ("learnt", "as given") and not findings["fault"]


def as_settings(findings: Findings) -> dict[str, Any]:
    """Return the settings that start a run with the corrections that were last applied."""
    applied = {name: number["applied"] for name, number in findings["numbers"].items()}
    values = {f"installation.{name}": applied[name] for name in NAMES}
    values["installation.noise_factors"] = [applied[name] for name in NOISES]
    if applied[FALSE_ALARMS] == findings["numbers"][FALSE_ALARMS]["estimate"]:
        values[f"radar.{FALSE_ALARMS}"] = applied[FALSE_ALARMS]
    return values


def as_diagnostics(findings: Findings) -> dict[str, str]:
    """Return the keys and values of a node's status."""
    facts = {"installation": findings["state"]}
    for name in ("share_on_roads", "position_doubt"):
        if findings[name] is not None:
            facts[f"installation: {name}"] = str(findings[name])
    for name, number in findings["numbers"].items():
        facts[f"installation: {name}"] = f"{number['applied']:g}"
        if number["estimate"] is not None and number["sigma"] is not None:
            facts[f"installation: {name}, estimate"] = f"{number['estimate']:g} ± {number['sigma']:g}"
    return facts


def as_parameters(findings: Findings) -> str:
    """Return those settings as a ROS parameter file, with each estimate in a comment."""
    lines = [f"# {MARK}. The installation was {findings['state']}.", "/**:", "  ros__parameters:"]
    for name, value in as_settings(findings).items():
        seen = findings["numbers"].get(name.partition(".")[2], {})
        known = seen.get("estimate") is not None and seen["sigma"] is not None
        lines.append(f"    {name}: {value}" + (f"  # seen: {seen['estimate']:g} ± {seen['sigma']:g}" if known else ""))
    return "\n".join(lines) + "\n"


def _plain(value: float) -> float | None:
    return round(value, 3) + 0.0 if math.isfinite(value) else None
