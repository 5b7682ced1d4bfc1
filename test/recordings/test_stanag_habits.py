"""Radars fill in STANAG 4607 in many ways. Under each, one car must give one track, with no setting."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.recordings.stanag.fields import decode_dwell, encode_dwell
from cscfg_tracker_ros.recordings.stanag.writer import StanagEncoder
from cscfg_tracker_ros.results.reader import read_results
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.sensor import Sensor

pytest.importorskip("stanag4607")

TOWN = ["--map", "grid:6x6:200", "--origin", "48,15"]
AREA = np.array([0.0, 0, 1200, 1200])
BEAM = {"simulator.beam_width_deg": 5}


def northwards(time):
    return [600, 100 + 15 * time, 0, 15]


def out_and_back(time):
    """Round a block north of y = 500, where the job's area ends."""
    corners = np.array([[600, 100], [600, 600], [800, 600], [800, 100]])
    times = np.array([0, 500, 700, 1200]) / 15
    here, next_ = (np.array([np.interp(at, times, axis) for axis in corners.T]) for at in (time, time + 1e-3))
    return [*here, *(next_ - here) / 1e-3]


def no_extents(fields, reports, number):
    fields |= {"half_angle": 0, "half_depth": 0}


def narrower(fields, reports, number):
    fields["half_angle"] *= 0.6


def wider(fields, reports, number):
    fields |= {"half_angle": 30, "half_depth": 2500}


def staggered_wraps(fields, reports, number):
    wrap = (4.0, 5.5, 7.0)[number % 3]
    if reports["latitude"]:
        reports |= {"radial_velocity": folded(np.array(reports["radial_velocity"]), wrap), "wrap_velocity": wrap}


def flight(drive, seconds, values, habit):
    """Yield the packets of a radar that hovers south of the town, with each dwell rewritten by a habit."""
    common = {"map.source": TOWN[1], "map.origin": [48, 15], "radar.sigma_azimuth_deg": 0.15}
    hover = {"racetrack": [1, 1, 3500], "aircraft_speed": 0, "aircraft_altitude": 1500}
    settings, rng = Settings().with_values({**common, "simulator": hover, **values}), np.random.default_rng(1)
    area = np.array(settings.radar.footprint or AREA)
    roadmap = load_roadmap(settings.map)
    sensor, encoder = Sensor(area, settings), StanagEncoder(roadmap, roadmap.origin, settings.radar, area)
    for number, time in enumerate(np.arange(0, seconds, 0.25 if settings.simulator.beam_width_deg else 1.0)):
        *definitions, packet = encoder.packets(sensor.scan(time, np.array([drive(time)], dtype=float), rng))
        fields, reports = decode_dwell(packet[37:])
        reports = reports or {"latitude": []}
        habit(fields, reports, number)
        body = encode_dwell(fields, reports)
        yield from definitions
        yield packet[:2] + struct.pack(">I", 37 + len(body)) + packet[6:33] + struct.pack(">I", 5 + len(body)) + body


@pytest.mark.parametrize(
    ("values", "habit"),
    [({}, no_extents), (BEAM, no_extents), (BEAM, narrower), ({}, staggered_wraps)],
    ids=["staring with no extents", "scanning with no extents", "reports beyond the width", "wraps that change"],
)
def test_a_car_is_followed_at_its_speed(tmp_path, values, habit):
    (tmp_path / "dwells").write_bytes(b"".join(flight(northwards, 40, values, habit)))
    assert main(["track", str(tmp_path / "dwells"), *TOWN, "--out", str(tmp_path / "out")]) == 0
    tracks = read_results(tmp_path / "out").tracks
    assert set(tracks["track"]) == {1} and tracks["time"][0] < 10 and tracks["time"][-1] > 38
    assert np.median([tracks["x"], tracks["vx"], tracks["vy"]], axis=1) == pytest.approx([600, 0, 15], abs=4)


def test_a_car_that_leaves_the_jobs_area_inside_the_beam_keeps_its_id(tmp_path):
    packets = flight(out_and_back, 79, {"radar.footprint": [0, 0, 1200, 500]}, wider)
    (tmp_path / "dwells").write_bytes(b"".join(packets))
    assert main(["track", str(tmp_path / "dwells"), *TOWN, "--out", str(tmp_path / "out")]) == 0
    tracks = read_results(tmp_path / "out").tracks
    assert set(tracks["track"]) == {1} and tracks["time"][-1] == 78


@pytest.mark.parametrize("name", ["beyond-3db.4607", "leaves-the-spot.4607", "stated-mdv.4607"])
def test_a_reported_file_gives_one_track(tmp_path, name):
    assert main(["track", str(Path(__file__).parents[1] / "inputs" / name), *TOWN, "--out", str(tmp_path)]) == 0
    (track,) = json.loads((tmp_path / "summary.json").read_text())["tracks"]
    assert not track["alerts"]
