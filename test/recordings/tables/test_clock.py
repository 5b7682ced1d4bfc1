"""Each way to write the times of one drive gives the times that the standard library wrote."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError

MIDNIGHT = datetime(2024, 6, 1, tzinfo=UTC).timestamp()
TIMES = MIDNIGHT - 10 + np.arange(20)
OF_DAY = TIMES - MIDNIGHT + 86_400


def drive(header, cells, metres=10):
    return f"{header};lat;lon\n" + "".join(f"{cell};{n * metres / 110_574:.8f};9\n" for n, cell in enumerate(cells))


def written(pattern, times=TIMES, hours=0):
    zone = timezone(timedelta(hours=hours))
    return [datetime.fromtimestamp(time, zone).strftime(pattern).replace("000!", "") for time in times]


@pytest.mark.parametrize(
    ("header", "pattern", "hours"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ", 0),
        ("time", "%Y-%m-%d %H:%M:%S,%f", 0),
        ("time", "%Y/%m/%d %H:%M:%S %z", -5),
        ("time", "%Y-%m-%dT%H:%M:%S.%f000+05:30", 5.5),
        ("time", "%Y:%m:%d %H:%M:%S:%f000! CEST", 2),
        ("time", "%d.%m.%Y %H:%M:%S.%f", 0),
        ("time", "%d/%m/%y %H:%M:%S", 0),
        ("time", "%m/%d/%Y %I:%M:%S.%f %p", 0),
        ("time", "%b %d, %Y, %I:%M:%S %p GMT+2", 2),
        ("time", "%a, %d %B %Y %H:%M:%S GMT", 0),
        ("time", "%a %b %d %Y %H:%M:%S GMT%z (Central European Summer Time)", 2),
        ("serverTime;deviceTime", "2024-07-01 00:00:00;%Y-%m-%d %H:%M:%S", 0),
        ("time", "%d-%b-%y %H:%M:%S", 0),
        ("time", "%a %b %d %H:%M:%S UTC %Y", 0),
        ("time", "%Y%m%d%H%M%S", 0),
        ("time", "%Y%m%d%H%M%S.%f", 0),
        ("time", "%Y%m%d%H%M%S%f000!", 0),
        ("time", "%y%m%d%H%M%S", 0),
        ("time", "%Y%m%dT%H%M%SZ", 0),
        ("time", "%Y-%m-%d_%H-%M-%S", 0),
        ("time", "%Y%m%d %H:%M:%S", 0),
        ("Date", "%Y-%m-%d %H:%M:%S", 0),
        ("recorded_at", "%Y-%m-%d %H:%M:%S", 0),
        ("GPS Date/Time (UTC)", "%Y-%m-%d %H:%M:%S", 0),
        ("time", "%d/%m/%Y %H.%M.%S", 0),
        ("Local Date;Local Time", "%d.%m.%y;%H.%M.%S", 0),
        ("day;time", "%Y-%m-%d;%H:%M:%S", 0),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H:%M:%S", 0),
        ("time;date", "%I:%M:%S %p;%m/%d/%Y", 0),
        ("UTC DATE;UTC TIME;LOCAL DATE;LOCAL TIME", "%Y/%m/%d;%H:%M:%S;2001/01/01;00:00:00", 0),
        ("date;time", "%Y%m%d;%H%M%S", 0),
        ("date;time", "%d%m%y;%H%M%S.%f", 0),
        ("date;time", "%y%m%d;%H%M%S", 0),
        ("date;time", "%Y-%m-%d 00:00:00;%H:%M:%S", 0),
        ("year;month;day;hour;minute;second", "%Y;%m;%d;%H;%M;%S.%f", 0),
        ("date;hour;min;sec", "%Y-%m-%d;%H;%M;%S", 0),
    ],
)
def test_dates_and_times(read_drive, header, pattern, hours):
    times = TIMES + 0.25 * ("%f" in pattern)
    assert read_drive(drive(header, written(pattern, times, hours))).times.tolist() == times.tolist()


@pytest.mark.parametrize(
    ("header", "cells", "right", "said"),
    [
        ("time", TIMES, TIMES, ""),
        ("time", [int(t) * 10**3 for t in TIMES], TIMES, "milliseconds"),
        ("%time", [int(t) * 10**9 for t in TIMES], TIMES, "nanoseconds"),
        ("time", range(5000, 25_000, 1000), range(5, 25), "milliseconds"),
        ("time", [t * 10**6 for t in range(1700, 1720)], range(1700, 1720), "microseconds"),
        ("time", [t * 10**9 for t in range(90, 110)], range(90, 110), "nanoseconds"),
        ("TimeUS", [t * 10**6 for t in range(20)], range(20), ""),
        ("time_boot_ms", range(0, 20_000, 1000), range(20), ""),
        ("time(millisecond)", range(0, 20_000, 1000), range(20), ""),
        ("millis", range(0, 20_000, 1000), range(20), "'millis' is read as time"),
        ("Time [min]", [0, 0.5, 1], [0, 30, 60], ""),
        ("header.stamp.sec;header.stamp.nanosec", ["5;0", "5;500000000", "6;0"], [5, 5.5, 6], ""),
        ("time;ms", ["8:00:00;0", "8:00:00;500", "8:00:01;0"], [28_800, 28_800.5, 28_801], ""),
        ("time", [f"{t / 86_400 + 25_569:.10f}" for t in TIMES], TIMES, "spreadsheet's days"),
        (
            "date;time",
            [f"{t // 86_400 + 25_569:.0f};{t / 86_400 % 1:.10f}" for t in TIMES],
            TIMES,
            "spreadsheet's days",
        ),
        ("time", ["0 days 23:59:59", "1 days 00:00:00"], [86_399, 86_400], ""),
        ("time", written("%H:%M:%S"), OF_DAY, "midnight"),
        ("time", written("%H%M%S"), OF_DAY, "hhmmss"),
        ("time", written("%H%M%S.00", TIMES - 43_200), OF_DAY - 43_200, "hhmmss"),
        ("time", written("%H%M%S000"), OF_DAY, "hhmmssfff"),
        ("time", written("%M:%S.0"), OF_DAY - 82_800, "full hour"),
        ("time", OF_DAY % 86_400, OF_DAY, "start again after 86,400 s"),
        ("gps_tow", (OF_DAY + 518_400) % 604_800, OF_DAY + 518_400, "start again after 604,800 s"),
        ("time_us", [t * 10**6 % 2**32 for t in range(4285, 4305)], range(4285, 4305), "start again"),
        ("date;time", [f"{d};{t % 86_400}" for d, t in zip(written("%F"), OF_DAY, strict=True)], TIMES, ""),
        ("date;time", ["2024-05-31;23:59:59", ";00:00:00", ";00:00:01"], TIMES[9:12], ""),
        ("date;time", ["2024-05-31;0", "2024-05-31;1"], [0, 1], ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_clocks_and_what_is_said_of_them(read_drive, header, cells, right, said):
    found = read_drive(drive(header, cells))
    np.testing.assert_allclose(found.times, right, rtol=0, atol=1e-3)
    assert said in found.said if said else not found.said


@pytest.mark.parametrize(("step", "metres"), [(1, 0), (15, 20), (60, 0), (60, 500), (100, 1000), (1000, 9000)])
def test_seconds_stay_seconds(read_drive, step, metres):
    times = list(range(0, 20 * step, step))
    found = read_drive(drive("time", times, metres))
    assert (found.times.tolist(), found.said) == (times, "")


def test_a_few_seconds_of_a_fast_logger_show_its_unit(read_drive):
    assert read_drive(drive("time", range(5000, 8000, 100), metres=1)).times[-1] == 7.9


def test_midnight_newest_first_and_in_each_vehicle_of_a_fleet(read_drive, read_saved):
    assert read_drive(drive("time", written("%H:%M:%S")[::-1])).times.tolist() == OF_DAY.tolist()
    fleet = drive("vehicle;time", [f"{name};{hour}:00:00" for name in "AB" for hour in (6, 20)])
    trips = read_saved(fleet, values={"input.longest_stop": 0}).parts.values()
    assert [fixes.time / 3600 for trip in trips for fixes in trip] == [6, 20, 6, 20]


def test_an_ambiguous_date_is_stated_and_can_be_set(read_drive):
    text = drive("time", ["01/06/2024 00:00:00", "01/06/2024 00:00:01"])
    found, told = read_drive(text), read_drive(text, date_order="mdy")
    assert (found.times[0], "01 June 2024" in found.said) == (MIDNIGHT, True)
    assert (told.times[0], told.said) == (datetime(2024, 1, 6, tzinfo=UTC).timestamp(), "")


def test_the_setting_wins_over_the_guess(read_drive):
    found = read_drive(drive("time", range(0, 9000, 1000)), time_unit="s", longest_stop=0)
    assert (found.times[-1], found.said) == (8000, "")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["2024-02-30 10:00"], "line 2: time '2024-02-30 10:00' is not a date"),
        (["13/01/2024 10:00", "01/13/2024 10:00"], "not all in one order"),
        (["1", "2 o'clock"], "line 3: time .* is not seconds"),
    ],
)
def test_a_bad_time_names_the_cause(read_drive, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_drive(drive("time", cells))


@pytest.mark.parametrize(
    ("change", "before", "after", "mended"),
    [("2024-03-31T01:00Z", 1, 2, True), ("2024-11-03T06:00Z", -4, -5, True), ("2024-03-30T01:00Z", 1, 2, False)],
    ids=["spring in Europe", "autumn in America", "an hour's pause on a Saturday"],
)
def test_local_time_runs_on_when_the_clocks_change(read_drive, change, before, after, mended):
    times = datetime.fromisoformat(change).timestamp() - 10 + np.arange(20)
    found = read_drive(drive("time", written("%F %T", times[:10], before) + written("%F %T", times[10:], after)))
    assert (np.ptp(found.times), "summer time" in found.said) == (19 if mended else 3619, mended)
