import numpy as np
import pytest
import shapely
from bridging import Bridged
from flight import START, Flight, cloud

RADAR = {"driver.range_field": "range", "driver.azimuth_field": "azimuth", "driver.elevation_field": "elevation"}


def convert(flight, seen, **values):
    messages = [("/odom", 0, flight.odometry(t)) for t in (-0.01, 0.01)] + [
        ("/radar", 0, cloud(START, seen, kinds="f8"))
    ]
    settings = RADAR | flight.settings | {"radar.ground_height": flight.ground, "driver": values}
    return Bridged(messages, settings).scans[0]


def vehicles(rng, count=3000):
    return np.c_[rng.uniform(0, 600, (count, 2)), rng.normal(0, 10, (count, 2))]


def errors(flight, scan, states):
    found = scan.detections - flight.truth(0, states)
    found[:, 2] = (found[:, 2] + np.pi) % (2 * np.pi) - np.pi
    return found


@pytest.mark.parametrize("roll", [0, 40])
@pytest.mark.parametrize("elevation", ["good", "poor", "absent", "zero", "wild"])
def test_bad_elevation_does_not_spoil_azimuth_and_sigmas_are_honest(elevation, roll):
    rng, flight = np.random.default_rng(1), Flight(ground=250, mount_rpy_deg=(roll, 22, 80))
    sigma, states = 0.2 if elevation == "good" else 3, vehicles(rng)
    seen = flight.look(0, states, rng, (5, 0.3, 0.5, sigma))
    if elevation == "absent":
        del seen["elevation"]
    elif elevation == "zero":
        seen["elevation"] *= 0
    elif elevation == "wild":
        seen["elevation"] += rng.choice([-0.7, 0.7], len(states))
    scan = convert(flight, seen, sigma_elevation_deg=sigma)
    azimuth = errors(flight, scan, states)[:, 2]
    assert np.array_equal(scan.detections[:, 0], seen["range"])
    assert np.degrees(np.sqrt(np.mean(azimuth**2))) < (0.5 if (elevation, roll) == ("good", 40) else 1.0)
    assert np.sqrt(np.mean((azimuth / scan.sigmas[:, 2]) ** 2)) == pytest.approx(1, abs=0.07)


def test_the_sigma_admits_that_a_steep_look_with_no_elevation_fits_two_places():
    rng, flight = np.random.default_rng(6), Flight(mount_rpy_deg=(0, 70, 90))
    states = np.c_[flight.position(0)[:2] + rng.uniform(-450, 450, (2000, 2)), np.zeros((2000, 2))]
    seen = flight.look(0, states, rng)
    del seen["elevation"]
    scan = convert(flight, seen)
    azimuth = errors(flight, scan, states)[:, 2]
    assert np.mean(abs(azimuth) > 0.5) > 0.2
    assert np.mean(abs(azimuth) > 3 * scan.sigmas[:, 2]) < 0.02


def test_a_plain_rotation_would_be_far_worse():
    rng, flight = np.random.default_rng(2), Flight(mount_rpy_deg=(40, 22, 80))
    seen = flight.look(0, states := vehicles(rng), rng)
    azimuth, elevation = seen["azimuth"], seen["elevation"]
    lines = (flight.attitude(0) * flight.mount).apply(np.c_[np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
    plain = np.angle((lines[:, 0] + 1j * lines[:, 1]) / np.exp(1j * flight.truth(0, states)[:, 2]))
    assert errors(flight, convert(flight, seen), states)[:, 2].std() < plain.std() / 2


def test_removed_motion_is_put_back_with_the_error_that_it_brings():
    rng, flight = np.random.default_rng(3), Flight()
    seen = flight.look(0, states := vehicles(rng), rng)
    seen["doppler"] -= flight.truth(0, states * [1, 1, 0, 0])[:, 1]
    scan = convert(flight, seen, motion_removed=True)
    rate = errors(flight, scan, states)[:, 1]
    assert abs(rate.mean()) < 0.03
    assert np.std(rate / scan.sigmas[:, 1]) == pytest.approx(1, abs=0.07)


def test_azimuth_from_0_to_360_degrees_is_the_same():
    flight, states = Flight(), vehicles(np.random.default_rng(4), 50)
    seen = flight.look(0, states)
    assert seen["azimuth"].min() < 0 < seen["azimuth"].max()
    seen |= {"azimuth": np.degrees(seen["azimuth"]) % 360, "elevation": np.degrees(seen["elevation"])}
    assert abs(errors(flight, convert(flight, seen, angle_unit="deg"), states)[:, 2]).max() < 1e-5


def test_attitude_error_widens_the_sigma():
    seen = Flight().look(0, [300, 300, 0, 0])
    exact, rough = (convert(Flight(), seen, sigma_attitude_deg=sigma).sigmas[0, 2] for sigma in (0, 1.2))
    assert rough / exact == pytest.approx(1.3 / 0.5, rel=0.05)


@pytest.mark.parametrize(("widths", "reach"), [((40, 20), 1e5), ((100, 100), 2500)])
def test_the_covered_ground_is_what_the_beam_sees(widths, reach):
    flight = Flight()
    places = np.random.default_rng(5).uniform(-1500, 2500, (5000, 2))
    seen = flight.look(0, np.c_[places, 0 * places])
    inside = (abs(np.degrees([seen["azimuth"], seen["elevation"]]).T) < np.divide(widths, 2)).all(axis=1)
    inside &= seen["range"] < reach
    scan = convert(flight, {"range": [], "azimuth": []}, field_of_view_deg=widths, max_range=reach)
    covered = shapely.contains_xy(shapely.Polygon(scan.covered), places)
    assert inside.sum() > 200
    assert (covered != inside).sum() < 0.03 * inside.sum()
