import numpy as np
import pytest

METRES_A_DEGREE = 110_574  # Of latitude, at the equator.


def drive(times, metres, header="time"):
    rows = (f"{time},{north / METRES_A_DEGREE:.8f},9\n" for time, north in zip(times, metres, strict=True))
    return f"{header},lat,lon\n" + "".join(rows)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("tick", "step", "noise"), [(1, 0.2, 0), (1, 0.1, 3), (1, 0.5, 3), (60, 1, 3), (60, 15, 3)])
def test_cut_stamps_are_spread(read_drive, tick, step, noise, newest_first):
    times = (np.arange(round(6 * tick / step)) + round(0.6 * tick / step)) * step
    metres = 10 * times + np.random.default_rng(0).normal(0, noise, len(times))
    order = slice(None, None, -1 if newest_first else 1)
    found = read_drive(drive(((times + 1e-9) // tick * tick)[order], metres[order]))
    np.testing.assert_allclose(found.times, times, atol=1e-9)
    assert f"cut to {tick} s" in found.said


@pytest.mark.parametrize(("apart", "step"), [(200, 1), (25, 1), (25, 15), (111, 8)])
def test_unnamed_vehicles_on_shared_stamps_stay_apart(read_saved, caplog, apart, step):
    times = np.arange(20).repeat(2) * step
    scans = read_saved(drive(times, 10 * times + np.tile([0, apart], 20))).scans
    assert [len(fixes.positions) for fixes in scans] == [2] * 20
    assert ["different vehicles" in message for message in caplog.messages] == [True]


def test_a_stamp_that_a_logger_repeats_costs_one_fix(read_drive):
    found = read_drive(drive([*range(10), 9, *range(11, 30)], range(0, 600, 20)))
    assert (len(found.times), len(found.places), found.counts) == (29, 29, {"fixes_with_a_repeated_time": 1})


def test_rows_that_stand_twice_are_no_loss(read_drive):
    times = np.arange(20).repeat(2)
    found = read_drive(drive(times, 10 * times))
    assert (found.times.tolist(), found.said) == (list(range(20)), "")


@pytest.mark.parametrize(
    ("header", "cell", "start", "said"),
    [
        ("note", "x", 0, "no times"),
        ("time", "", 0, "no times"),
        ("time", 7, 7, "one time"),
        ("date", "2024-05-30", 0, "no times"),
    ],
)
@pytest.mark.parametrize(("metres", "values", "step"), [(100, {}, 15), (100, {"fix_interval": 4}, 4), (12, {}, 1.2)])
def test_fixes_without_times_of_their_own_are_paced(read_drive, header, cell, start, said, metres, values, step):
    found = read_drive(drive([cell] * 9, metres * np.arange(9), header), **values)
    np.testing.assert_allclose(found.times, start + step * np.arange(9), atol=0.01)
    assert said in found.said and "input.fix_interval" in found.said


@pytest.mark.parametrize(
    "stale",
    [
        [(-86_400, 5000)],
        [(-3600, 0)],
        [(-1, 800)],
        [(-1, 900_000)],
        [(-1e9, 0), (-1e9 + 1, 0)],
        [(5e8, 0)],
        [(t, 3000) for t in range(-40, 0)],
    ],
    ids=["yesterday", "old", "elsewhere", "another town", "clock not set", "clock ahead", "until the first lock"],
)
def test_a_stale_first_fix_is_dropped_and_counted(read_drive, stale):
    times, metres = np.array([*stale, *((t, 10 * t) for t in range(30))]).T
    found = read_drive(drive(times + 1.7e9, metres))
    assert (found.times - 1.7e9).tolist() == list(range(30))
    assert found.counts == {"stale_first_fixes": len(stale)}


def test_a_wait_and_a_pause_are_not_stale(read_drive):
    times = [*range(20), *range(600, 620)]
    assert read_drive(drive(times, [0] * 20 + list(range(0, 200, 10))), longest_stop=0).times.tolist() == times
