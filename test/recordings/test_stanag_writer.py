import numpy as np
import pytest
import shapely

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.recordings.case import stanag_encoder
from cscfg_tracker_ros.recordings.stanag.fields import decode_dwell
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

stanag4607 = pytest.importorskip("stanag4607")

RADAR = {
    "min_detectable_velocity": 1.5,
    "max_unambiguous_velocity": 12,
    "false_alarms_per_scan": 9,
    "ground_height": 300,
}
FLIGHT = {"duration": 12, "traffic": 5, "start_time": 20_000 * 86_400 - 5, "orbit_radius": 3000, "cross_sections": True}


def flown(**simulator):
    values = {"map.source": "grid:6x6:100", "map.origin": [-33.9, -70.7], "radar": RADAR}
    settings = Settings().with_values({**values, "simulator": FLIGHT | simulator})
    scenario = Scenario(load_roadmap(settings.map), settings)
    encoder, scans = stanag_encoder(scenario), [scan for scan, _ in scenario]
    return scenario.roadmap, scans, [packet for scan in scans for packet in encoder.packets(scan)]


@pytest.mark.parametrize("simulator", [{"beam_width_deg": 5, "second_aircraft": True}, {"orbit_radius": 100}])
def test_a_flight_over_midnight_is_read_back_as_it_was_flown(read_saved, simulator):
    roadmap, scans, packets = flown(**simulator)
    found = read_saved(b"".join(packets), roadmap)
    assert not found.counts
    for sent, read in zip(scans, found.scans, strict=True):
        assert (read.time, read.sensor) == (pytest.approx(sent.time, abs=1e-3), sent.sensor)
        errors = read.detections - sent.detections
        across = errors[:, 2] * np.sqrt(np.maximum(sent.detections[:, 0] ** 2 - 3000**2, 0))
        above = sent.detections[:, 0] > 3001  # Noise can make a range shorter than the height, which has no place.
        assert (np.abs([errors[:, 0], folded(errors[:, 1], 12), across])[:, above] < [[0.1], [0.03], [0.1]]).all()
        assert (read.min_detectable_velocity, read.detection_probability) == pytest.approx((1.5, 0.9))
        if len(errors):
            np.testing.assert_allclose(read.strengths, sent.strengths, atol=0.25)
            np.testing.assert_allclose(read.wrap_velocities, 12)
            np.testing.assert_allclose(read.sigmas[0], [5, 0.3, np.radians(0.5)], rtol=0.01)
        covered = shapely.Polygon(read.covered).buffer(0)
        if sent.covered is None:
            assert covered.contains(shapely.box(0, 0, 600, 600))
        else:
            assert covered.hausdorff_distance(shapely.Polygon(sent.covered)) < 5
        assert shapely.Polygon(read.surveyed).contains(shapely.box(0, 0, 600, 600))


def test_the_packets_pass_an_independent_validator():
    checks = {
        1: (stanag4607.decode_mission_segment, stanag4607.validate_mission),
        2: (stanag4607.decode_dwell_segment, stanag4607.validate_dwell),
        5: (stanag4607.decode_job_definition_segment, stanag4607.validate_job_definition),
    }
    for packet in map(stanag4607.decode_packet, flown(beam_width_deg=5, duration=3)[2]):
        (segment,) = packet.segments
        decode, validate = checks[segment.segment_type]
        assert not (*stanag4607.validate_packet_header(packet.header), *validate(decode(segment)))


def test_every_field_is_decoded_as_the_independent_library_decodes_it():
    rng = np.random.default_rng(0)
    body = b"\xff" * 6 + b"\0\0" + rng.bytes(4) + b"\1\0\1" + rng.bytes(71 + 36)
    ours, theirs = decode_dwell(body), stanag4607.decode_dwell_segment(stanag4607.Segment(2, body))
    target = theirs.targets[0]
    for name, value in {
        "milliseconds": theirs.dwell_time_milliseconds,
        "sensor_latitude": theirs.sensor_latitude.degrees,
        "sensor_altitude": theirs.sensor_altitude_centimeters / 100,
        "longitude_scale": theirs.longitude_scale.degrees,
        "sensor_track": theirs.sensor_track.degrees,
        "sensor_climb": theirs.sensor_vertical_velocity_decimeters_per_second / 10,
        "centre_longitude": theirs.center_longitude.degrees,
        "half_depth": 1000 * theirs.range_half_extent_kilometers,
        "half_angle": theirs.angle_half_extent.degrees,
        "min_detectable_velocity": theirs.minimum_detectable_velocity_decimeters_per_second / 10,
        "delta_latitude": target.delta_latitude,
        "radial_velocity": target.radial_velocity_centimeters_per_second / 100,
        "signal_to_noise": target.signal_to_noise_ratio_decibels,
        "sigma_cross_range": target.cross_range_uncertainty_decimeters / 10,
        "cross_section": target.radar_cross_section_decibels,
    }.items():
        assert (ours.fields[name] if name in ours.fields else ours.column(name)[0]) == pytest.approx(float(value)), name


def test_a_beam_is_written_as_stanag_in_place_of_an_earlier_csv(tmp_path):
    command = ["simulate", "--duration", "2", "--out", str(tmp_path)]
    assert main(command) == main([*command, "--set", "simulator.beam_width_deg=5"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"case.json", "dwells.4607", "settings.yaml", "truth.csv"}
    assert "map.origin: [45.0, 10.0]" in (tmp_path / "settings.yaml").read_text()
