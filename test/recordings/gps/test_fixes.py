import numpy as np
import pytest
from pyproj import Geod

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.grid import grid

MAP = grid(2, 2, 100, origin=Origin(41.0, -8.0))
TWO = "id,time,lat,lon\nA,0,41,-8\nB,0,41.001,-8\nA,15,41,-7.999\nB,15,41.001,-7.999\n"


def test_a_fix_is_in_metres_from_the_origin(read_saved):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(-8, 41, 30, 200)
    (fixes,) = read_saved(f"Timestamp,Longitude,Latitude,Accuracy (m)\n5,{longitude},{latitude},12", MAP).scans
    np.testing.assert_allclose(fixes.positions, [[100, 173.205]], atol=0.01)
    assert (fixes.time, fixes.sigma) == (5, 12)


def test_named_vehicles_are_apart_unless_asked_otherwise(read_saved):
    apart = read_saved(TWO, MAP).parts
    assert {name: [round(f.positions[0, 1]) for f in trip] for name, trip in apart.items()} == {
        "A": [0, 0],
        "B": [111, 111],
    }
    together = read_saved(TWO, MAP, {"input.separate_vehicles": False}).scans
    assert [(fixes.time, len(fixes.positions)) for fixes in together] == [(0, 2), (15, 2)]


def test_a_row_number_is_not_a_vehicle(read_saved):
    assert len(read_saved("id,time,lat,lon\n1,0,41,-8\n2,1,41,-8\n3,2,41,-8").scans) == 3


def test_a_polyline_is_a_trip(read_saved):
    text = 'TRIP_ID,TIMESTAMP,POLYLINE\nA,0,"[[-8,41],[-7.999,41]]"\nC,9,[]\nB,0,"[[-8,41.001],[-7.999,41.001]]"'
    assert repr(read_saved(text, MAP).parts) == repr(read_saved(TWO, MAP).parts)


def test_fixes_without_a_lock_are_counted(read_saved):
    found = read_saved(TWO + "A,30,0,0\nA,45,,\n", MAP)
    assert (len(found.parts["A"]), found.counts.total()) == (2, 2)


def test_with_no_map_the_origin_is_the_first_fix(read_saved):
    assert read_saved(TWO).origin == Origin(41, -8)


def test_names_in_a_code_page_need_the_setting(read_saved):
    saved = TWO.replace("A", "Ä").encode("cp1252")
    with pytest.raises(InputError, match=r"input\.encoding"):
        read_saved(saved)
    assert list(read_saved(saved, values={"input.encoding": "cp1252"}).parts) == ["Ä", "B"]


@pytest.mark.parametrize(
    ("text", "roadmap", "cause"),
    [
        (TWO.replace("lat,lon", "lon,lat"), MAP, "latitude and longitude are swapped"),
        (TWO.replace("41", "141"), None, "beyond 90 degrees"),
        (TWO.replace("41", "42"), MAP, "far from the map, which is around 41.001,-7.999"),
        (TWO, grid(2, 2, 100), "--origin"),
        ('time,polyline\n0,"[[1,2,3]]"', None, "line 2: a polyline must be"),
    ],
)
def test_a_bad_file_names_the_cause(read_saved, text, roadmap, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(text, roadmap)


def test_real_files(read_saved, shared):
    taxis = read_saved((shared / "data/drives/porto_taxi.csv").read_bytes()).parts
    assert len(taxis) == 150
    assert {step for trip in taxis.values() for step in np.diff([fixes.time for fixes in trip])} == {15}
    flight = read_saved((shared / "data/flights/uav_orbit.csv").read_bytes()).scans
    assert [fixes.time for fixes in flight[:2]] == [1575888575, 1575888576]
