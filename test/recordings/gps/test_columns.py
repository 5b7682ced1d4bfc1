"""Each way to write the places and names of a drive gives the same drive."""

import numpy as np
import pytest
from pyproj import Transformer

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.grid import grid

PLACES = [(-33.4, -70.6 - n / 10_000) for n in range(20)]
UTM = Transformer.from_crs(4326, 32719)


def drive(header, cells):
    return f"time;{header}\n" + "".join(f"{n};{cells(*place)}\n" for n, place in enumerate(PLACES))


def minutes(degrees):
    return f"{int(-degrees)}{-degrees % 1 * 60:07.4f}"


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("lat;N/S;lon;E/W", lambda a, b: f"{-a};S;{-b};W", ""),
        ("lat;;lon;", lambda a, b: f"{-a};s;{-b};w", ""),
        ("lat;lon;GPSLatitudeRef;GPSLongitudeRef", lambda a, b: f"{-a};{-b};South;West", ""),
        ("Latitude (S);Longitude (W)", lambda a, b: f"{-a};{-b}", ""),
        ("lat;NS;lon;EW", lambda a, b: f"{a};S;{b};W", ""),
        ("LATITUDE N/S;LONGITUDE E/W", lambda a, b: f"{-a}S;{-b:09.5f}W", ""),
        ("lat;lon", lambda a, b: f"33°24'00\"S;70°36'{(-b - 70.6) * 3600:.2f}\"W", ""),
        ("lat;lat_dir;lon;lon_dir", lambda a, b: f"{minutes(a)};S;0{minutes(b)};W", "degrees and minutes"),
        ("lat;lon", lambda a, b: f"{a * 1e7:.0f};{b * 1e7:.0f}", "ten-millionths"),
        ("lat;lon", lambda a, b: f"{a * 1e6:.0f};{b * 1e6:.0f}", "as millionths"),
        ("latitudeE7;longitudeE7", lambda a, b: f"{a * 1e7:.0f};{b * 1e7:.0f}", ""),
        (
            "position_lat (semicircles);position_long (semicircles)",
            lambda a, b: f"{a * 2**31 / 180:.0f};{b * 2**31 / 180:.0f}",
            "is read as latitude",
        ),
        ("lat_rad;lon_rad", lambda a, b: f"{np.radians(a)};{np.radians(b)}", ""),
        ("field.latitude;field.longitude", lambda a, b: f"{a};{b}", "'field.latitude' is read as latitude"),
        ("GPS Lng;GPS Lat;GPS Lat Error", lambda a, b: f"{b};{a};3", "'GPS Lat' is read as latitude"),
        ("Breite (°);Länge (°)", lambda a, b: f"{a};{b}".replace(".", ","), ""),
        ("X;Y", lambda a, b: f"{b};{a}", "x is read as longitude"),
        ("WKT", lambda a, b: f"POINT ({b} {a})", ""),
        ("location", lambda a, b: f"{a}, {b}", ""),
        ("lat;lon;range", lambda a, b: f"{a};{b};310", ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_places(read_drive, header, cells, said):
    found = read_drive(drive(header, cells))
    np.testing.assert_allclose(found.places, PLACES, rtol=0, atol=2e-6)
    assert said in found.said if said else not found.said


@pytest.mark.parametrize(
    "text",
    [
        "GPS Time, Device Time, Latitude, Longitude\n0,9,41,8\n1,9,42,8\n",
        "Log of time, lat and lon for vehicle 7 on trip 2\nt,lat,lon\n0,41,8\n1,42,8\n",
        '"time","lat","lon"\n"1",0,41,8\n"2",1,42,8\n',
        "id,time,lat,lon\n7,0,41,8\n7.0,1,42,8\n",
    ],
    ids=["names of two words", "a title that names columns", "R's row names", "pandas's ids"],
)
def test_a_file_from_a_program(read_drive, text):
    found = read_drive(text)
    np.testing.assert_allclose(np.column_stack([found.times, found.places]), [[0, 41, 8], [1, 42, 8]])


def test_a_heading_is_no_hemisphere(read_drive):
    assert read_drive(drive("lat;lon;heading", lambda a, b: f"{-a};{-b};W")).places.min() > 0


def test_the_map_tells_semicircles_from_other_whole_numbers(read_saved):
    text = drive("lat;lon", lambda a, b: f"{a * 2**31 / 180:.0f};{b * 2**31 / 180:.0f}")
    first = read_saved(text, grid(2, 2, 100, origin=Origin(*PLACES[0]))).scans[0]
    np.testing.assert_allclose(first.positions, [[0, 0]], atol=0.1)


def test_x_and_y_in_metres(read_drive, read_saved):
    found = read_drive("t,x,y\n0,0,0\n1,10,0\n2,20,0\n")
    assert (found.places.tolist(), "metres" in found.said) == ([[0, 0], [10, 0], [20, 0]], True)
    projected = drive("easting;northing", lambda a, b: "{};{}".format(*UTM.transform(a, b)))
    np.testing.assert_allclose(read_drive(projected, crs="EPSG:32719").places, PLACES, rtol=0, atol=1e-7)
    with pytest.raises(InputError, match=r"neither longitude and latitude nor metres on the map.*input\.crs"):
        read_saved(projected, grid(2, 2, 100))


def test_columns_can_be_named_or_numbered(read_drive):
    text = drive("a;b", lambda a, b: f"{a};{b}")
    np.testing.assert_allclose(read_drive(text, columns={"latitude": "A", "longitude": 3}).places, PLACES)
    headless = read_drive(text.partition("\n")[2], columns={"time": 1, "latitude": 2, "longitude": 3})
    np.testing.assert_allclose(
        np.column_stack([headless.times, headless.places]), [(n, *p) for n, p in enumerate(PLACES)]
    )
    with pytest.raises(InputError, match="no column 'c'"):
        read_drive(text, columns={"latitude": "c"})
    with pytest.raises(SettingError, match=r"input\.columns\.lat is none of"):
        read_drive(text, columns={"lat": "a"})


def test_a_fix_that_the_receiver_calls_void_is_skipped(read_drive):
    found = read_drive("time,lat,lon,valid\n0,41,8,V\n1,42,8,A\n2,42,8,A\n")
    assert (found.times.tolist(), found.counts.total()) == ([1, 2], 1)


@pytest.mark.parametrize(
    ("header", "label", "meaning"),
    [
        ("id", str, "a row's number"),
        ("vehicle", str, "a row's number"),
        ("name", lambda n: f"WP{n // 1.1}", "a row's number"),
        ("id", lambda n: n % 16, "a row's number"),
        ("name", lambda n: {0: "start", 20: "fuel", 21: "shop"}.get(n, ""), "a note"),
        ("name", lambda n: ["Elm St", "Fir St", "Elm St"][n // 20], "a note"),
    ],
)
def test_what_is_no_vehicle(read_drive, header, label, meaning):
    found = read_drive(f"{header},time,lat,lon\n" + "".join(f"{label(n)},{n},41,{n / 1e4}\n" for n in range(60)))
    assert (len(found.times), meaning in found.said) == (60, True)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name", lambda name, n, metres: (name, n, metres)),
        ("name", lambda name, n, metres: (name if n == 0 else "", n, metres)),
        ("name", lambda name, n, metres: (name, n + 20 * (name == "B"), metres)),
        ("id,name", lambda name, n, metres: (f"{n + 20 * (name == 'B')},{name}", n, metres)),
        ("License plate", lambda name, n, metres: (name, n + 20 * (name == "B"), metres + 200 * (name == "B"))),
    ],
    ids=["at once", "named on the first row", "one after the other", "beside a row's number", "in a relay"],
)
def test_what_is_a_vehicle(read_saved, header, row):
    rows = [row(name, n, 10 * n) for name in "AB" for n in range(20)]
    text = f"{header},time,lat,lon\n" + "".join(f"{name},{time},41,{metres / 84e3}\n" for name, time, metres in rows)
    assert {name: len(trip) for name, trip in read_saved(text).parts.items()} == {"A": 20, "B": 20}


def test_a_convoy_is_not_one_drive(read_saved):
    rows = [f"{'AB'[n % 2]},{n / 2},41,{(5 * n - 15 * (n % 2)) / 84e3}\n" for n in range(40)]
    assert list(read_saved("id,time,lat,lon\n" + "".join(rows)).parts) == ["A", "B"]


def test_a_name_may_begin_as_a_comment_does(read_saved):
    found = read_saved("# vehicle,time,lat,lon\n#1,0,41,8\n# paused, 2 min\n#\n#1,1,41,8\n# a, b, c, d, e\n")
    assert ({name: len(trip) for name, trip in found.parts.items()}, found.counts) == ({"#1": 2}, {})
    assert len(read_saved("time,lat,lon\n0,41,8\n#1,41,8\n2,41,8\n").scans) == 2


def test_names_that_look_the_same_are_one_vehicle(read_saved):
    names = ["Zoë 7", "Zoe\u0308 7", "Zoë\xa07", " Zoë  7\0", "\x1b[32mZoë 7\x1b[0m\u200b"]
    found = read_saved("vehicle,time,lat,lon\n" + "".join(f"{name},{n},41,8\n" for n, name in enumerate(names)))
    assert {name: len(trip) for name, trip in found.parts.items()} == {"Zoë 7": 5}


def test_of_two_positions_the_vehicles_own_is_guessed(read_drive):
    rows = "".join(f"{n},48,15,0.1,{48.4 + n / 1e4},15.6\n" for n in range(5))
    found = read_drive("time,home_lat,home_lon,long_accel,gps_raw_lat,gps_raw_lon\n" + rows)
    np.testing.assert_allclose(found.places[-1], [48.4004, 15.6])
