import pytest

from cscfg_tracker_ros.errors import InputError

POINT = '<trkpt lat="41.00{0}" lon="-8"><ele>3</ele><name>P</name><time>1970-01-01T00:00:0{0}Z</time></trkpt>'
TRIP = f"<trk><name>Köln</name><trkseg>{POINT.format(0)}</trkseg><trkseg>{POINT.format(1)}</trkseg></trk>"
GPX = f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="2"/>{TRIP}{TRIP}</gpx>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_each_track_is_a_trip(read_saved, encoding):
    parts = read_saved(f'<?xml version="1.0" encoding="{encoding}"?>{GPX}'.encode(encoding)).parts
    assert list(parts) == ["Köln", "Köln (2)"]
    for trip in parts.values():
        assert [(fixes.time, *fixes.positions[0].round()) for fixes in trip] == [(0, 0, 0), (1, 0, 111)]


def test_a_file_that_breaks_off_gives_what_came_before(read_saved):
    found = read_saved(GPX[:-50])
    assert [len(trip) for trip in found.parts.values()] == [2, 1]
    assert found.counts == {"cut_off_endings": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<gpx><trk/></gpx>", "no fix with"),
        (GPX.replace("41.001", "north"), "lat 'north' is not a number"),
        (GPX.replace("</ele>", ""), "not valid GPX"),
        ('<?xml version="1.0"?><osm/>', "not GPX"),
        ('<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
        ("<gpx>" + "<a>" * 100, "nested"),
    ],
    ids=range(6),
)
def test_a_bad_file_names_the_cause(read_saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(text)


@pytest.mark.parametrize(("outer", "point", "guess"), [("rte", "rtept", "route points"), ("x", "wpt", "waypoints")])
def test_a_file_with_no_track_gives_its_route_or_waypoints(read_saved, caplog, outer, point, guess):
    points = (POINT.format(0) + POINT.format(1)).replace("trkpt", point)
    (trip,) = read_saved(f"<gpx><{outer}>{points}</{outer}></gpx>").parts.values()
    assert [(fixes.time, *fixes.positions[0].round()) for fixes in trip] == [(0, 0, 0), (1, 0, 111)]
    assert [guess in message for message in caplog.messages] == [True]
