"""Loggers that sleep, send late or go wild. Each drive goes north at 10 m/s, with 3 m of noise."""

import numpy as np
import pytest

METRES_A_DEGREE = 110_574


def log(times, metres, names=None, noise=3):
    errors = np.random.default_rng(0).normal(0, noise, (len(times), 2))
    degrees = (errors + np.c_[metres, np.zeros(len(times))]) / METRES_A_DEGREE
    rows = zip(names or "A" * len(times), times, degrees, strict=True)
    return "vehicle,time,lat,lon\n" + "".join(f"{n},{1.7e9 + t},{y:.8f},{9 + x:.8f}\n" for n, t, (y, x) in rows)


def north(found):
    return found.places[:, 0] * METRES_A_DEGREE


def with_stop(step, seconds, beats=(), lost=0):
    """A minute's drive, a stop at 600 m with fixes only at `beats`, and a drive of which `lost` seconds are missing."""
    before, after = np.arange(0, 61, step), np.arange(step + lost, 120, step)
    times = [*before, *(60 + np.array(beats)), *(60 + seconds + after)]
    return times, [*(10 * before), *[600] * len(beats), *(600 + 10 * after)]


@pytest.mark.parametrize(
    ("step", "seconds", "beats", "lost"),
    [(1, 40, (), 0), (0.2, 100, (), 0), (15, 200, (), 0), (1, 1200, (), 30), (5, 50_000, range(600, 50_000, 600), 0)],
    ids=["at lights", "quick logger", "slow logger", "cold start", "more heartbeats than fixes"],
)
def test_a_silence_that_ends_where_it_began_is_a_stop(read_drive, step, seconds, beats, lost):
    found = read_drive(log(*with_stop(step, seconds, beats, lost)))
    times = found.times - 1.7e9
    standing = times[abs(north(found) - 600) < 15]
    assert np.ptp(standing) == pytest.approx(seconds, abs=3) and np.diff(standing).min() > 0
    assert np.diff(standing).max() <= 45
    assert found.counts["silent_stops"] == len(beats) + 1 and "input.longest_stop" in found.said


@pytest.mark.parametrize("drive", [with_stop(1, 0, lost=60), with_stop(1, 200, lost=80)], ids=["a tunnel", "far away"])
def test_a_silence_that_ends_elsewhere_is_bridged_vaguely(read_saved, drive):
    found = read_saved(log(*drive))
    guessed = [fixes for fixes in found.parts["A"] if fixes.time - 1.7e9 not in drive[0]]
    assert found.counts == {"silent_drives": 1} and (np.diff([fixes.positions[0, 1] for fixes in guessed]) > 0).all()
    assert min(fixes.sigma for fixes in guessed) > 10 and max(fixes.sigma for fixes in guessed) > 150


@pytest.mark.parametrize(
    ("drive", "values"),
    [
        (with_stop(1, 400, lost=80), {}),
        (with_stop(1, 1200), {"longest_stop": 600}),
        (with_stop(1, 0, lost=60), {"longest_stop": 0}),
    ],
    ids=["long and far away", "too long", "switched off"],
)
def test_other_silences_stay(read_drive, drive, values):
    found = read_drive(log(*drive), **values)
    assert (len(found.times), found.said) == (len(drive[0]), "")


def test_a_stamp_that_leaps_ahead_is_no_stop(read_drive):
    times = np.arange(60) + 3600 * (np.arange(60) == 30)
    found = read_drive(log(times, 10 * np.arange(60)))
    assert ((found.times - 1.7e9).tolist(), found.counts) == (times.tolist(), {})


def test_a_silent_vehicle_stands_in_every_scan_of_those_tracked_with_it(read_saved):
    times, metres = with_stop(1, 100)
    text = log([*times, *range(280)], [*metres, *range(0, 2800, 10)], "A" * len(times) + "B" * 280)
    scans = read_saved(text, values={"input.separate_vehicles": False}).scans
    assert [len(fixes.positions) for fixes in scans] == [2] * 280


@pytest.mark.parametrize(
    "order",
    [
        [*range(30), *range(90, 120), *range(30, 90), *range(120, 150)],
        [*range(30), *range(90, 150), *range(89, 29, -1)],
        [*range(30), *np.c_[90:150, 30:90].ravel()],
        [*range(30), *range(90, 120), *range(20, 100), *range(120, 150)],
        [*range(75, 150), *range(75)],
    ],
    ids=["in one block", "newest first", "between live ones", "some twice", "two files joined backwards"],
)
def test_fixes_that_were_sent_late_are_put_back(read_drive, order):
    header, *rows = log(range(150), range(0, 1500, 10)).splitlines()
    found = read_drive("\n".join([header, *(rows[row] for row in order)]))
    assert (found.times - 1.7e9).tolist() == list(range(150))
    assert set(found.counts) <= {"fixes_sent_late"}


@pytest.mark.parametrize("second_start", [0, 600], ids=["the same road again", "driving on"])
def test_a_clock_that_starts_again_is_not_sorted(read_drive, second_start):
    times = [*range(60), *range(60)]
    found = read_drive(log(times, [*range(0, 600, 10), *range(second_start, second_start + 600, 10)]))
    assert (found.times - 1.7e9).tolist() == times


@pytest.mark.parametrize("speed", [0, 10, 30])
@pytest.mark.parametrize(
    ("rows", "off"),
    [
        ([30], 200),
        ([30, 31, 32], 200),
        (range(30, 38), 5000),
        ([30, 31, 32], [300, -400, 900]),
        ([20, 24], 300),
        ([59], 900),
    ],
)
def test_a_few_wild_fixes_are_dropped_and_counted(read_drive, speed, rows, off):
    metres = speed * np.arange(60.0)
    metres[rows] += off
    found = read_drive(log(range(60), metres))
    assert (found.times - 1.7e9).tolist() == sorted({*range(60)} - {*rows})
    assert found.counts == {"wild_fixes": len(rows)}


def test_a_wild_heartbeat_is_dropped(read_drive):
    times, metres = with_stop(1, 2400, (600, 1200, 1800))
    metres[62] += 150
    found = read_drive(log(times, metres))
    assert found.counts["wild_fixes"] == 1 and north(found)[found.times < 1.7e9 + 2400].max() < 615


@pytest.mark.parametrize("step", [1, 5, 15, 60])
def test_hard_driving_and_a_turn_back_are_not_wild(read_drive, step):
    speeds = np.r_[[0] * 400, 0:30:4, [30] * 60, 30:-30:-6, [-30] * 60, -30:0:6, [0] * 400]
    assert not read_drive(log(np.arange(len(speeds))[::step], speeds.cumsum()[::step])).counts
