"""Puts what has been learnt into words and numbers, for summary.json, /diagnostics and the next flight."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.saving import MARK
from cscfg_tracker_ros.installation.checks import FULL_TURN_AS_DEGREES
from cscfg_tracker_ros.installation.learner import Learner
from cscfg_tracker_ros.installation.model import NAMES, UNITS

Findings = Mapping[str, Any]

NOISES = ("noise_factor_range", "noise_factor_range_rate", "noise_factor_azimuth")
FALSE_ALARMS = "false_alarms_per_scan"
RADIANS = "the azimuths are radians that were read as degrees, and are converted from now on; check azimuth_deg"


def off_roads(learner: Learner) -> str:
    """Return why most traffic may be off the roads."""
    causes = (
        "check the map, its origin, radar.ground_height, map.terrain, and that azimuth is counter-clockwise from east"
    )
    if learner.widest_azimuth <= FULL_TURN_AS_DEGREES and not learner.in_radians:
        causes = f"no azimuth is above 6.3°, so azimuth_deg may hold radians; otherwise {causes}"
    learning = "no correction fits yet" if learner.settings.installation.learn else "installation.learn is off"
    return f"most of the traffic lies off the roads, and {learning}; {causes}"


def too_fast(speed: float) -> str:
    return (
        f"vehicles seem to drive at {speed:.0f} m/s, which no car can; "
        "check the units of time, range and azimuth, and the platform's position"
    )


def findings_of(learner: Learner, false_alarms: float, warnings: list[str], fault: str) -> Findings:
    """Return plain values for JSON. `false_alarms` are those stated for a scan."""
    alignment, noise, clutter = learner.alignment, learner.noise, learner.false_alarms
    learning = learner.settings.installation.learn
    known = learning and alignment.on_road is not None and not alignment.lost
    unknown = np.full(len(UNITS), np.nan)
    columns = [alignment.correction, *((alignment.estimate, alignment.sigmas) if known else (unknown, unknown))]
    rows = dict(zip(NAMES, (np.array(columns) / UNITS).T.tolist(), strict=False))
    rows |= zip(NOISES, np.array([noise.factors, noise.measured, noise.errors]).T.tolist(), strict=True)
    rows[FALSE_ALARMS] = [clutter.per_scan if clutter.differs else false_alarms, clutter.per_scan, clutter.error]
    state = "searching" if alignment.lost else "learnt" if alignment.learnt else "as given" if known else "waiting"
    return {
        "state": state if learning else "off",
        "share_on_roads": None if alignment.on_road is None else round(alignment.on_road, 2),
        "position_doubt": round(alignment.position_doubt, 1) if known else None,
        "numbers": {
            name: dict(zip(("applied", "estimate", "sigma"), map(_plain, row), strict=True))
            for name, row in rows.items()
        },
        "warnings": warnings,
        "fault": fault,
    }


def as_diagnostics(findings: Findings) -> dict[str, str]:
    """Return the keys and values of a node's status."""
    facts = {"installation": findings["state"]}
    for name in ("share_on_roads", "position_doubt"):
        if findings[name] is not None:
            facts[f"installation: {name}"] = str(findings[name])
    for name, number in findings["numbers"].items():
        facts[f"installation: {name}"] = f"{number['applied']:g}"
        if number["estimate"] is not None:
            facts[f"installation: {name}, estimate"] = f"{number['estimate']:g} ± {number['sigma']:g}"
    return facts


def as_parameters(findings: Findings) -> str:
    """Return a ROS parameter file that starts a flight with the corrections that were last applied."""
    numbers = findings["numbers"]
    lines = [f"# {MARK}. The installation was {findings['state']}.", "/**:", "  ros__parameters:", "    installation:"]
    for name in NAMES:
        applied, estimate, sigma = (numbers[name][key] for key in ("applied", "estimate", "sigma"))
        lines.append(f"      {name}: {applied:.3f}" + ("" if sigma is None else f"  # seen: {estimate:g} ± {sigma:g}"))
    factors = ", ".join(f"{numbers[name]['applied']:.3f}" for name in NOISES)
    lines += [f"      noise_factors: [{factors}]", "    radar:"]
    lines.append(f"      {FALSE_ALARMS}: {numbers[FALSE_ALARMS]['applied']:.3f}")
    return "\n".join(lines) + "\n"


def _plain(value: float) -> float | None:
    return round(value, 3) + 0.0 if math.isfinite(value) else None
