import numpy as np
import pytest
from bridging import Bridged
from flight import START, Flight, cloud, header, make, odometry, xyz

FLIGHT, SCANS = Flight(arm=(0, 0, 0)), np.arange(0, 6, 0.5)


def body(t):
    return FLIGHT.attitude(t).apply(FLIGHT.velocity(t), inverse=True)


def fly(twist=body, position=FLIGHT.position, period=0.1, values=(), publish=None):
    def as_odometry(t):
        return odometry(START + t, position(t), FLIGHT.attitude(t), twist(t))

    messages = [("/odom", t, (publish or as_odometry)(t)) for t in np.arange(-3.03, 7, period)]
    messages += [("/radar", t, cloud(START + t, {"x": [1500], "y": [0], "velocity": [0]})) for t in SCANS]
    return Bridged(sorted(messages, key=lambda item: item[1]), FLIGHT.settings | dict(values))


def worst_error(run):
    assert len(run.scans) == len(SCANS)
    return max(np.linalg.norm(scan.phase_centre.velocity - FLIGHT.velocity(scan.time - START)) for scan in run.scans)


@pytest.mark.parametrize(
    ("twist", "said"),
    [
        (lambda t: [0, 0, 0], "is zero while the position moves at 48"),
        (FLIGHT.velocity, "driver.velocity_axes set to enu"),
        (lambda t: FLIGHT.velocity(t)[[1, 0, 2]] * [1, 1, -1], "driver.velocity_axes set to ned"),
        (lambda t: 3.6 * body(t), "check its unit"),
        (lambda t: -body(t), "does not match"),
        (lambda t: [np.nan] * 3, "the velocity is NaN"),
    ],
)
@pytest.mark.parametrize("period", [0.1, 0.9])
def test_a_twist_that_contradicts_the_positions_gives_way_to_them(twist, said, period):
    run = fly(twist, period=period)
    assert worst_error(run) < 0.1
    assert set(run.counts) == {"twist_replaced"} and said in run.warnings["twist_replaced"]


def test_a_twist_whose_third_axis_points_down_is_noticed_in_a_climb():
    run = fly(lambda t: FLIGHT.velocity(t) * [1, 1, -1], values={"driver.velocity_axes": "enu"})
    assert worst_error(run) < 0.1 and "set to end" in run.warnings["twist_replaced"]


@pytest.mark.parametrize(
    "position",
    [
        lambda t: FLIGHT.position(t) + np.random.default_rng(round(1000 * t + 9000)).normal(0, 1.5, 3),
        lambda t: FLIGHT.position(t) + (t > 2) * 15,
        lambda t: FLIGHT.position(np.floor(t + 0.031)),
        lambda t: FLIGHT.position(t + 0.2),
    ],
    ids=["noisy", "reset", "repeated", "ahead"],
)
def test_a_sound_twist_is_kept_though_the_positions_are_poor(position):
    run = fly(position=position)
    assert worst_error(run) < 0.1 and not run.counts


def test_the_noise_of_positions_widens_the_sigma_of_range_rate():
    rng = np.random.default_rng(0)
    run = fly(lambda t: [0, 0, 0], lambda t: FLIGHT.position(t) + rng.normal(0, 1, 3))
    sigmas = [scan.sigmas[0, 1] for scan in run.scans]
    assert 0.4 < np.median(sigmas) < 1 and worst_error(run) < 5 * np.median(sigmas)


def test_a_position_that_is_frozen_is_named_and_the_twist_kept():
    run = fly(position=lambda t: FLIGHT.position(min(t, 0)))
    assert worst_error(run) < 0.1 and set(run.counts) == {"position_frozen"}


def test_poses_alone_are_enough():
    def pose(t):
        parts = {"position": xyz(FLIGHT.position(t)), "orientation": xyz(FLIGHT.attitude(t).as_quat())}
        return make("geometry_msgs/PoseStamped", header=header(START + t), pose=parts)

    run = fly(publish=pose, values={"driver.platform_topic": "/odom"})
    assert worst_error(run) < 0.1 and "is on no topic" in run.warnings["twist_replaced"]


def test_a_setting_chooses_the_source_and_ends_the_warning():
    runs = [fly(lambda t: [0, 0, 0], values={"driver.velocity_from": source}) for source in ("position", "twist")]
    assert [round(worst_error(run)) for run in runs] == [0, 48]
    assert not any(run.counts for run in runs)
