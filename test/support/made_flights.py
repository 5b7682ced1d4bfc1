"""Flights made from waypoints, for tests of what an analyst does."""

import numpy as np

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.radar.model import measure
from cscfg_tracker_ros.radar.scan import PhaseCentre
from cscfg_tracker_ros.results.reader import Results

NOON = 1_717_156_800.0  # 2024-05-31T12:00:00Z
ROADS = {0: {"road": 0, "name": "=High & <b>Street</b>", "points": [[-1000, 0], [1000, 0]]}}


def flight(drives, *, start=0.0, origin=(48.0, 15.0), name="f", fields=None, **facts):
    """Each drive is a track's waypoints (time, x, y), which get a row every second. `fields` go into its summary."""
    rows, tracks = [], []
    for track, waypoints in drives.items():
        known = np.array(waypoints, dtype=float)
        times = np.arange(known[0, 0], known[-1, 0] + 0.5)
        places = np.column_stack([np.interp(times, known[:, 0], axis) for axis in known[:, 1:].T])
        steps = np.diff(places, axis=0)
        before, after = np.vstack([steps[:1], steps]), np.vstack([steps, steps[-1:]])
        velocities = np.where(abs(before) < abs(after), before, after)
        rows.append(np.column_stack([start + times, np.full(len(times), track), places, velocities]))
        record = {"id": track, "class": "normal", "posterior": {"normal": 1.0}, "route": [], "alerts": []}
        tracks.append(record | {"start": start + times[0], "end": start + times[-1]} | (fields or {}).get(track, {}))
    columns = dict(zip(("time", "track", "x", "y", "vx", "vy"), np.vstack([np.empty((0, 6)), *rows]).T, strict=True))
    summary = {"format_version": 1, "classes": ["normal"], "origin": origin, "tracks": tracks, "pairs": [], **facts}
    return Flight(Results(summary, columns, [], [], dict(ROADS)), name)


def tracking_of(folder, drives):
    """Record drives, given by waypoints, with a sharp radar. Return the command that tracks them, but for --out."""
    centre, rng = PhaseCentre(np.array([-200.0, -300, 300]), np.zeros(3)), np.random.default_rng(0)
    lines = ["time,range,range_rate,azimuth_deg,platform_x,platform_y,platform_z,platform_vx,platform_vy,platform_vz"]
    for time in range(max(path[-1][0] for path in drives)):
        lines.append(f"{time},,,,-200,-300,300,0,0,0")
        for times, *axes in (np.transpose(path) for path in drives if path[0][0] <= time < path[-1][0]):
            here, then = (np.array([np.interp(t, times, axis) for axis in axes]) for t in (time, time + 0.1))
            seen = measure(np.array([[*here, *(then - here) * 10]]), centre)[0] + rng.normal(0, [1, 0.1, 0.001])
            lines.append(f"{time},{seen[0]},{seen[1]},{np.degrees(seen[2])},-200,-300,300,0,0,0")
    (folder / "detections.csv").write_text("\n".join(lines))
    radar = "radar={sigma_range: 1, sigma_range_rate: 0.1, sigma_azimuth_deg: 0.06}"
    return ["track", str(folder / "detections.csv"), "--map", "grid:6x6:100", "--set", radar]
