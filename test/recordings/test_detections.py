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
    "units and a total": CLEAN.replace("vz\n", "vz\ns,m,m/s,deg\n") + "Total,9834",
    "ISO times": with_iso_times(),
    "milliseconds": CLEAN.replace(".25,", "250,"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "two files joined": "\n".join([HEADER, *ROWS[1:], "\ufeff" + HEADER, ROWS[0]]),
    "an empty scan with a time alone": CLEAN.replace(",,,,-400,-500,3000,100,0,0", ""),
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
        (CLEAN.replace("azimuth_deg", "azimuth"), "no column azimuth_deg"),
        (CLEAN.replace("range,", "range (km),"), "no column range;"),
        (CLEAN.replace("vz", "vz,Range"), "column range twice"),
        ("Title\n" + CLEAN.replace("3266.497", "#DIV/0!"), "line 6: range '#DIV/0!' is not a number"),
        (CLEAN.replace(".", ","), "line 2 has 14 cells, but the header has 10"),
        (at_times([45415.41666, 45415.41667]), "spreadsheet's days"),
        (CLEAN + "1" * 5_000_000, "longer than the limit"),
    ],
    ids=range(9),
)
def test_a_bad_file_names_the_cause(read_saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(text)
