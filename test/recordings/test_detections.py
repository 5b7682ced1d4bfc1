import io
import math
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.recordings.detections import DetectionWriter

HEADER = "time,range,range_rate,azimuth_deg,platform_x,platform_y,platform_z,platform_vx,platform_vy,platform_vz"
ROWS = [
    "1700000000.25,3268.512,-24.234,57.908,-500,-500,3000,100,0,0",
    "1700000000.25,3300.125,,90,-500,-500,3000,100,0,0",
    "1700000001.25,,,,-400,-500,3000,100,0,0",
    "1700000002.25,3266.497,-23.920,-179.9,-300,-500,3000,100,0,0",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def numbers(scans):
    """Return scans in a form that compares equal, NaN included."""
    return [
        (
            scan.time,
            *scan.phase_centre.position,
            *scan.phase_centre.velocity,
            sorted(map(str, scan.detections.tolist())),
        )
        for scan in scans
    ]


def at_times(times):
    return HEADER + "".join(f"\n{time},4000,1,{n},0,0,3000,100,0,0" for n, time in enumerate(times))


def with_iso_times():
    rows = [row.split(",", 1) for row in ROWS]
    return "\n".join([HEADER] + [f"{datetime.fromtimestamp(float(t), UTC).isoformat()},{r}" for t, r in rows])


def test_rows_with_one_time_are_one_scan(read_saved):
    found = read_saved(CLEAN)
    first, empty, _ = found.scans
    np.testing.assert_allclose(
        first.detections, [[3268.512, -24.234, math.radians(57.908)], [3300.125, np.nan, math.pi / 2]]
    )
    assert (first.time, first.sigmas, empty.detections.shape) == (1700000000.25, None, (0, 3))
    assert [*empty.phase_centre.position, *empty.phase_centre.velocity] == [-400, -500, 3000, 100, 0, 0]
    assert not found.counts


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("3000", "3.000"),
    "quoted commas": "\n".join('"' + row.replace(",", '","').replace(".", ",") + '"' for row in [HEADER, *ROWS]),
    "other names": CLEAN.replace(HEADER, HEADER.replace("_", " ").title().replace("Range,", "Range (m), ")),
    "column order": "\n".join(",".join(["note", *row.split(",")[::-1]]) for row in [HEADER, *ROWS]),
    "title in a code page": ("Flight 3, time and range at 20°\n\n" + CLEAN + ",,,\n# end\n").encode("cp1252"),
    "units in the names": CLEAN.replace("range,range_rate,azimuth_deg", "Slant range [m],range_rate_mps,az_deg"),
    "units and a total": CLEAN.replace("vz\n", "vz\ns,m,m/s,deg\n") + "Total,9834",
    "ISO times": with_iso_times(),
    "milliseconds": CLEAN.replace(".25,", "250,"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "two files joined": "\n".join([HEADER, *ROWS[1:], "\ufeff" + HEADER, ROWS[0]]),
    "an empty scan with a time alone": CLEAN.replace(",,,,-400,-500,3000,100,0,0", ""),
    "cut off in a stamp": with_iso_times() + "\n2023-11-14T22:1",
    "cut off by a power loss": CLEAN + "1700000003.25,3266.4" + "\0" * 600,
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(read_saved, name):
    assert numbers(read_saved(SAVED[name]).scans) == numbers(read_saved(CLEAN).scans)


def test_what_is_written_is_read_back(read_saved):
    scans, stream = read_saved(CLEAN).scans, io.StringIO()
    writer = DetectionWriter(stream)
    for scan in scans:
        writer.write(scan)
    assert numbers(read_saved(stream.getvalue()).scans) == numbers(scans)


def test_late_and_shuffled_rows_are_put_in_order_but_a_loop_is_kept(read_saved):
    def times(rows):
        return [scan.time for scan in read_saved(at_times(rows)).scans]

    ordered = list(range(100))
    assert times([10.0, 9.9, 10.2]) == [9.9, 10.0, 10.2]
    assert times(random.Random(0).sample(ordered * 2, 200)) == ordered
    assert times(ordered * 2) == ordered * 2


def test_a_detection_has_its_own_sigmas(read_saved):
    text = f"{HEADER},sigma_azimuth_deg,sigma_range\n{ROWS[0]},2,\n{ROWS[1]},-1,8"
    expected = [[np.nan, np.nan, math.radians(2)], [8, np.nan, np.nan]]
    np.testing.assert_allclose(read_saved(text).scans[0].sigmas, expected)


def test_a_file_without_range_rate_gets_one_warning(read_saved, caplog):
    scans = read_saved(CLEAN.replace("range_rate", "snr")).scans
    assert np.isnan(scans[0].detections[:, 1]).all() and np.isfinite(scans[0].detections[:, 0]).all()
    assert ["no range_rate" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("column", [0, 1, 3, 4, 9])
def test_one_nan_costs_one_row_and_is_counted(read_saved, column):
    cells = ROWS[0].split(",")
    cells[column] = "NaN"
    found = read_saved("\n".join([HEADER, ",".join(cells), *ROWS[1:]]))
    assert found.counts.total() == 1
    assert numbers(found.scans) == numbers(read_saved("\n".join([HEADER, *ROWS[1:]])).scans)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (HEADER, "has no row"),
        (CLEAN.replace("azimuth_deg", "bearing"), "no column azimuth_deg.*input.columns.azimuth_deg"),
        (CLEAN.replace("range,", "range (bins),"), "no column range;"),
        (CLEAN.replace("vz", "vz,Range"), "column range twice"),
        ("Title\n" + CLEAN.replace("3266.497", "#DIV/0!"), "line 6: range '#DIV/0!' is not a number"),
        (CLEAN.replace(".", ","), "line 2 has 14 cells, but the header has 10"),
        ("a,b\n1,2", "neither the columns of fixes"),
        (CLEAN + "1" * 5_000_000, "longer than the limit"),
    ],
    ids=range(9),
)
def test_a_bad_file_names_the_cause(read_saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(text)


def flight(times, speed=100, step=0.2):
    """Return a file whose platform flies on by `step` seconds in each row, whatever the times say."""
    rows = [f"{time},4000,1,50,{speed * step * n},0,3000,{speed},0,0" for n, time in enumerate(times)]
    return "\n".join([HEADER, *rows])


@pytest.mark.parametrize(("per_second", "word"), [(1e3, "milli"), (1e6, "micro"), (1e9, "nano")])
@pytest.mark.parametrize("speed", [100, 0])
def test_a_boot_clock_is_found_flying_or_hovering(read_saved, caplog, per_second, word, speed):
    times = 99 + 0.2 * np.arange(10)
    scans = read_saved(flight(np.round(times * per_second).astype(int), speed)).scans
    np.testing.assert_allclose([scan.time for scan in scans], times)
    assert [word in message for message in caplog.messages] == [True]


def test_a_slow_radar_counts_in_seconds(read_saved, caplog):
    assert [scan.time for scan in read_saved(flight([0, 50, 100, 150], step=50)).scans] == [0, 50, 100, 150]
    assert not caplog.messages


def test_stamps_cut_to_seconds_are_told_apart_by_the_flight(read_saved, caplog):
    times = 7.4 + 0.2 * np.arange(20)
    scans = read_saved(flight((times + 1e-9).astype(int))).scans
    np.testing.assert_allclose([scan.time for scan in scans], times)
    assert ["cut to 1 s" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("names", "cells", "guess"),
    [
        ("range (km),range rate (km/h),azimuth (rad)", "4,36,1.5707963", None),
        ("range_ft,range_rate_kn,AzimuthDegrees", "13123.36,19.43844,90", None),
        ("range,range_rate,azimuth", "4000,10,90", "degrees counter-clockwise from east"),
        ("range,range_rate,azimuth", "4000,10,1.5707963", "radians counter-clockwise from east"),
        ("range,range_rate,az_mrad", "4000,10,1570.7963", None),
        ("range,doppler,azimuth_deg", "4000,10,90", "positive when receding"),
    ],
)
def test_other_names_and_units(read_saved, caplog, names, cells, guess):
    text = f"time,{names},sensor_x,sensor_y,sensor_z,sensor_vx,sensor_vy,sensor_vz\n0,{cells},0,0,3000,100,0,0"
    np.testing.assert_allclose(read_saved(text).scans[0].detections, [[4000, 10, math.pi / 2]], rtol=1e-6)
    assert [guess in message for message in caplog.messages] == [True] * bool(guess)


def test_a_compass_bearing_is_turned_and_its_sigma_is_not(read_saved, caplog):
    text = f"{HEADER},sigma_azimuth_deg\n0,4000,10,30,0,0,3000,100,0,0,2".replace(",azimuth_deg", ",bearing_deg")
    named = {"input.columns.azimuth_deg": "bearing_deg"}
    read_saved(text, values=named)
    assert "counter-clockwise from east; see input.azimuth_from" in caplog.text
    caplog.clear()
    (scan,) = read_saved(text, values=named | {"input.azimuth_from": "north"}).scans
    np.testing.assert_allclose(np.degrees([scan.detections[0, 2], scan.sigmas[0, 2]]), [60, 2])
    assert not caplog.messages


def test_a_long_file_is_read_alike_by_the_quick_path_and_the_careful_one(read_saved):
    """A quote anywhere above sends all later rows through the csv module. A scan may span two chunks."""
    rng = np.random.default_rng(0)
    rows = [
        f"{n // 70},{',,' if n % 997 == 0 else ','.join(map(str, rng.uniform(1, 90, 3)))},{n // 70 * 9},0,3000,9,0,0"
        for n in range(5000)
    ]
    text = "\n".join([HEADER, *rows]) + "\n"
    quick = read_saved(text).scans
    assert numbers(quick) == numbers(read_saved(text.replace(",3000,", ',"3000",', 1)).scans)
    assert (len(quick), sum(len(scan.detections) for scan in quick)) == (72, 5000 - 6)
    with pytest.raises(InputError, match="line 5002: range 'x'"):
        read_saved(text + "80,x,1,1,0,0,3000,9,0,0")


TWO_SENSORS = [
    "0,1000,1,10,0,0,500,0,0,0,north,7.5,1.5",
    "0,1100,1,10,0,0,500,0,0,0,north,weak,",
    "0,2000,1,20,900,0,500,0,0,0,south,-2,2.5",
    "20,,,,,,,,,,south,,3",
    "21,1000,1,10,0,0,500,0,0,0,north,8,",
]


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (2, 3, 0, 1, 4), (0, 2, 1, 4, 3)])
def test_each_sensor_has_its_own_scans_with_their_strengths_and_blind_speeds(read_saved, order):
    header = "time,range,range_rate,azimuth_deg,platform_x,platform_y,platform_z,platform_vx,platform_vy,platform_vz"
    scans = read_saved("\n".join([header + ",Sensor ID,RCS (dBsm),MDV", *(TWO_SENSORS[row] for row in order)])).scans
    assert [scan.time for scan in scans] == [0, 0, 20, 21]
    scans.sort(key=lambda scan: (scan.time, scan.sensor))
    seen = [(scan.sensor, scan.phase_centre.position[0], scan.min_detectable_velocity) for scan in scans]
    assert seen == [("north", 0, 1.5), ("south", 900, 2.5), ("south", 900, 3), ("north", 0, None)]
    np.testing.assert_equal([scan.strengths.tolist() for scan in scans], [[7.5, np.nan], [-2], [], [8]])
