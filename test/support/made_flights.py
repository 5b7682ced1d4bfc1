"""Flights made from waypoints, for tests of what an analyst does."""

import numpy as np

from cscfg_tracker_ros.analysis.flight import Flight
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
