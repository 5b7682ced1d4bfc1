"""What has been learnt as plain values: for summary.json and /diagnostics, another tracker, and the next flight."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cscfg_tracker_ros.calibration.learner import Learner
from cscfg_tracker_ros.calibration.model import NAMES, UNITS, correction_of, setting_name
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.saving import MARK

Findings = Mapping[str, Any]

STATES = ("off", "waiting", "as given", "searching", "provisional", "learnt")
NOISES = ("noise_factor_range", "noise_factor_range_rate", "noise_factor_azimuth")
FALSE_ALARMS = "false_alarms_per_scan"
MOST_SENSORS, MOST_EVENTS = 32, 50
_COLUMNS = ("applied", "estimate", "sigma")


def findings_of(learner: Learner, false_alarms: float) -> Findings:
    """Return the state and the numbers of one sensor. `false_alarms` are those stated."""
    alignment, noise, clutter = learner.alignment, learner.noise, learner.false_alarms
    learning = learner.settings.installation.learn
    known = learning and learner.is_borne_out
    is_fitted = known and (alignment.learnt or alignment.on_road is not None)
    unknown = np.full(len(UNITS), np.nan)
    columns = [alignment.correction, *((alignment.estimate, alignment.sigmas) if is_fitted else (unknown, unknown))]
    rows = dict(zip(NAMES, (np.array(columns) / UNITS).T.tolist(), strict=False))
    rows |= zip(NOISES, np.array([noise.factors, noise.measured, noise.errors]).T.tolist(), strict=True)
    rows[FALSE_ALARMS] = [clutter.per_scan if clutter.differs else false_alarms, clutter.per_scan, clutter.error]
    fitted = "provisional" if alignment.provisional else "learnt"
    differs = named(alignment.correction) != named(learner.given)
    state = "searching" if alignment.lost else fitted if differs else "as given" if known else "waiting"
    return {
        "state": state if learning else "off",
        "share_on_roads": None if alignment.on_road is None else round(alignment.on_road, 2),
        "position_doubt": round(alignment.position_doubt, 1) if is_fitted else None,
        "numbers": {name: dict(zip(_COLUMNS, map(_plain, row), strict=True)) for name, row in rows.items()},
        "clutter_locked": round(learner.lock.chance, 3),
    }


def named(correction: Floats) -> dict[str, float | None]:
    """Return a correction's numbers by name, in the units of the settings."""
    return dict(zip(NAMES, map(_plain, (correction / UNITS).tolist()), strict=False))


def joined(sensors: Mapping[str, Findings], fault: str) -> Findings:
    """Return the findings of a whole run: the first sensor's, with the words of all, and any others under `sensors`."""
    first = next(iter(sensors.values()))
    if len(sensors) == 1:
        return first
    mended = list(dict.fromkeys(text for own in sensors.values() for text in own["mended"]))
    trouble = next(filter(None, (own["trouble"] for own in sensors.values())), "")
    return {**first, "mended": mended, "fault": fault, "trouble": trouble, "sensors": dict(sensors)}


def by_sensor(findings: Findings) -> Mapping[str, Findings]:
    return findings.get("sensors") or {findings.get("sensor", ""): findings}


def resume(learner: Learner, findings: Findings) -> list[tuple[float, Floats]]:
    """Give a learner what another found of its sensor. Return the corrections, each with the stamp it holds from."""
    applied = {name: number["applied"] for name, number in findings["numbers"].items()}
    learner.azimuth.assume(findings["mended"])
    learner.doppler.assume(findings["mended"])
    learner.noise.factors = np.clip([applied[name] for name in NOISES], 0.01, 100.0)
    learner.lock.assume(findings["clutter_locked"])
    if applied[FALSE_ALARMS] == findings["numbers"][FALSE_ALARMS]["estimate"]:
        learner.false_alarms.per_scan, learner.false_alarms.differs = applied[FALSE_ALARMS], True
    if findings["state"] not in ("learnt", "provisional") and not findings["earlier"]:
        return []
    starts = [-math.inf, *(spell["until"] for spell in findings["earlier"])]
    values = [*(spell["applied"] for spell in findings["earlier"]), applied]
    return [(start, correction_of([own[name] for name in NAMES])) for start, own in zip(starts, values, strict=True)]


def read_findings(sent: Any) -> Findings:
    """Return findings that came as JSON, of any release. Anything else raises LookupError, TypeError or ValueError."""
    findings = _read_sensor(sent)
    if sensors := dict(sent.get("sensors") or {}):
        findings["sensors"] = {str(name): _read_sensor(sensors[name]) for name in list(sensors)[:MOST_SENSORS]}
    return findings


def _read_sensor(sent: Any) -> dict[str, Any]:
    def number(value: Any) -> float | None:
        return None if value is None else _plain(float(value))

    def required(value: Any) -> float:
        if not math.isfinite(float(value)):
            raise ValueError("a number is missing")
        return float(value)

    numbers = {
        name: {column: number(sent["numbers"][name][column]) for column in _COLUMNS}
        for name in (*NAMES, *NOISES, FALSE_ALARMS)
    }
    if sent["state"] not in STATES or any(row["applied"] is None for row in numbers.values()):
        raise ValueError("unknown state, or a number is missing")
    events = [
        {"kind": str(it["kind"]), "start": required(it["start"]), "end": number(it["end"]), "text": str(it["text"])}
        for it in sent.get("events", [])[-MOST_EVENTS:]
    ]
    earlier = [
        {"until": required(it["until"]), "applied": {name: required(it["applied"][name]) for name in NAMES}}
        for it in sent.get("earlier", [])[-MOST_EVENTS:]
    ]
    return {
        "state": sent["state"],
        **{name: number(sent[name]) for name in ("share_on_roads", "position_doubt")},
        "numbers": numbers,
        "clutter_locked": min(max(required(sent.get("clutter_locked", 0.0)), 0.0), 1.0),
        "mended": [*map(str, sent["mended"])],
        "fault": str(sent["fault"]),
        **{name: str(sent.get(name, "")) for name in ("trouble", "sensor")},
        "events": events,
        "earlier": earlier,
    }


def is_known(findings: Findings) -> bool:
    """Say whether the map has borne out the corrections that are applied to any sensor."""
    return any(own["state"] in ("learnt", "as given") and not own["fault"] for own in by_sensor(findings).values())


def as_settings(findings: Findings) -> dict[str, Any]:
    """Return the settings that start a run with the corrections that were last applied."""
    if "sensors" in findings:
        return {
            f"installation.sensors.{setting_name(sensor)}": [own["numbers"][name]["applied"] for name in NAMES + NOISES]
            for sensor, own in findings["sensors"].items()
            if is_known(own)
        }
    applied = {name: number["applied"] for name, number in findings["numbers"].items()}
    values = {f"installation.{name}": applied[name] for name in NAMES}
    values["installation.noise_factors"] = [applied[name] for name in NOISES]
    if applied[FALSE_ALARMS] == findings["numbers"][FALSE_ALARMS]["estimate"]:
        values[f"radar.{FALSE_ALARMS}"] = applied[FALSE_ALARMS]
    return values


def as_diagnostics(findings: Findings, title: str = "installation") -> dict[str, str]:
    """Return the keys and values of a node's status."""
    facts = {title: findings["state"]}
    for name in ("share_on_roads", "position_doubt"):
        if findings[name] is not None:
            facts[f"{title}: {name}"] = str(findings[name])
    for name, number in findings["numbers"].items():
        facts[f"{title}: {name}"] = f"{number['applied']:g}"
        if number["estimate"] is not None and number["sigma"] is not None:
            facts[f"{title}: {name}, estimate"] = f"{number['estimate']:g} ± {number['sigma']:g}"
    for sensor, own in findings.get("sensors", {}).items():
        facts |= as_diagnostics(own, f"{title} of {setting_name(sensor)}")
    return facts


def as_parameters(findings: Findings) -> str:
    """Return those settings as a ROS parameter file, with each estimate in a comment."""
    states = " and ".join(dict.fromkeys(own["state"] for own in by_sensor(findings).values()))
    lines = [f"# {MARK}. The installation was {states}.", "/**:", "  ros__parameters:"]
    for name, value in as_settings(findings).items():
        seen = findings["numbers"].get(name.partition(".")[2], {})
        known = seen.get("estimate") is not None and seen["sigma"] is not None
        lines.append(f"    {name}: {value}" + (f"  # seen: {seen['estimate']:g} ± {seen['sigma']:g}" if known else ""))
    return "\n".join(lines) + "\n"


def _plain(value: float) -> float | None:
    return round(value, 3) + 0.0 if math.isfinite(value) else None
