"""The clutter map: turbines, showers and bursts from the simulator, over a grid town with a few vehicles."""

import numpy as np
import pytest

from cscfg_tracker_ros.common.journal import Journal
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario
from cscfg_tracker_ros.tracking.models.clutter import ClutterMap
from cscfg_tracker_ros.tracking.models.field_of_view import FieldOfView
from cscfg_tracker_ros.tracking.models.measurement import Detection, MeasurementModel

TOWN = {
    "map.source": "grid:8x8:100",
    "map.zones.closed": [850, 850, 1200, 1200],
    "grammar.classes": ["normal", "closed_zone"],
    "simulator.scenario": "normal",
    "simulator.traffic": 3,
    "simulator.duration": 30,
    "simulator.revisit_interval": 1,
    "simulator.area": [-50, -50, 1250, 1250],
    "radar.footprint": [-50, -50, 1250, 1250],
    "radar.false_alarms_per_scan": 3,
    "radar.min_detectable_velocity": 1,
}
BEAM = {"simulator.beam_width_deg": 8, "simulator.revisit_interval": 0.4}
START = 10


def flown(values):
    """Return the last second of each track that followed no vehicle, the alerts, and the journal's patches."""
    settings = Settings().with_values(TOWN | values)
    scenario = Scenario(load_roadmap(settings.map), settings)
    pipeline, misses, ends, alerts, began = Pipeline(scenario.roadmap, settings), {}, {}, [], None
    with Journal(()) as journal:
        for scan, truth in scenario:
            began = scan.time if began is None else began
            for frame in pipeline.step(scan):
                alerts += frame.meta.alerts
                for estimate in frame.base.estimates:
                    apart = np.hypot(*(truth.states[:, :2] - estimate.state[:2]).T).min(initial=1e9)
                    misses.setdefault(estimate.track, []).append(apart)
                    ends[estimate.track] = scan.time - began
        pipeline.finish()
    assert not pipeline.counts
    patches = [each | {"start": each["start"] - began} for each in journal.facts.get("clutter", {}).values()]
    assert len(patches) == sum(kind == "clutter" for kind, _ in journal.spells)
    return [ends[track] for track, apart in misses.items() if np.median(apart) > 50], alerts, patches


@pytest.mark.parametrize(("beam", "revisit"), [({}, 1), (BEAM, 6)], ids=["staring", "scanning"])
def test_a_shower_over_a_closed_zone_starts_no_track_and_is_placed_at_once(beam, revisit):
    ghosts, alerts, patches = flown({"simulator.shower": [START, 30, 1000, 1000, 200, -5, -3, 60], **beam})
    assert not ghosts and not alerts
    assert START <= min(patch["start"] for patch in patches) < START + revisit
    _, x, y, major, _, _ = max(patches, key=lambda patch: patch["end"] + patch["echoes"])["path"][-1]
    assert np.hypot(x - 925, y - 955) < 150 and 100 < major < 320


def test_a_burst_of_thousands_starts_no_track_and_ends_with_its_last_scan():
    ghosts, alerts, patches = flown({"simulator.burst": [START, 3, 5000], "simulator.duration": 18})
    assert not ghosts and not alerts
    assert {patch["start"] for patch in patches} == {START}
    assert all(patch["end"] - patch["path"][0][0] <= 4 for patch in patches)


def test_a_turbine_is_learnt_and_its_early_tracks_end():
    ghosts, _, (patch,) = flown({"simulator.turbines": [1000, 400]})
    assert patch["start"] <= 16 and max(ghosts, default=0) < 28
    assert patch["path"][-1][1:3] == pytest.approx([1000, 400], abs=15)
    assert patch["echoes"] == pytest.approx(3, abs=1)


@pytest.mark.parametrize(("explained", "is_source"), [(1, True), (6, False)], ids=["by a road", "a crowded junction"])
def test_steady_strays_are_a_source_unless_tracks_explain_far_more_echoes_there(explained, is_source):
    clutter, rng, found = ClutterMap(""), np.random.default_rng(0), []
    for time in map(float, range(20)):
        echoes = [Detection(x, y, 0.0, 5.0, 20.0) for x, y in rng.normal(0, 15, (1 + explained, 2)).tolist()]
        for number, echo in enumerate(echoes):
            echo.time = time
            (clutter.add_traffic if number else clutter.add_stray)(echo)
        found.append(clutter.search(MeasurementModel(time, FieldOfView(())), 1e-6, 1.0))
    assert any(found) == is_source


def test_dense_traffic_is_no_clutter():
    assert flown({"simulator.traffic": 40, "simulator.duration": 8, "map.source": "grid:3x3:100"})[2] == []


def test_vehicles_that_appear_together_before_a_clean_radar_are_all_tracked(scene):
    rng, places = np.random.default_rng(0), [(x, y) for x in (200, 400) for y in range(0, 700, 100)]
    cars = [scene.vehicle([(x, y, 8), (x + rng.uniform(70, 150) * np.sign(x - 300), y, 20)]) for x, y in places]
    assert len(scene.track(scene.scans(*cars), radar_footprint=[-50, -50, 650, 650]).at(19)) == len(cars)
