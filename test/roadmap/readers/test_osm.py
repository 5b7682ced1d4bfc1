import bz2
import gzip

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError

pytest.importorskip("osmium.filter", reason="osmium 4 is not installed")
osmium = pytest.importorskip("osmium")

# A cross with 5 in the middle, and 6 between 5 and the eastern end 3.
PLACES = {1: (-2, 0), 2: (0, 2), 3: (2, 0), 4: (0, -2), 5: (0, 0), 6: (1, 0.2)}
ORIGIN = [48.0, 15.0]


def osm(*ways, sign=1, ways_first=False):
    nodes = [f'<node id="{sign * n}" lon="{15 + x / 1000}" lat="{48 + y / 1000}"/>' for n, (x, y) in PLACES.items()]
    lines = []
    for number, (ids, tags) in enumerate(ways, 1):
        inside = [f'<nd ref="{sign * n}"/>' for n in ids]
        inside += [f'<tag k="{key}" v="{value}"/>' for key, value in {"highway": "residential", **tags}.items()]
        lines.append(f'<way id="{sign * number}">{"".join(inside)}</way>')
    body = "\n".join(lines + nodes if ways_first else nodes + lines)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n'


CROSS = (([1, 5, 6, 3], {"name": "Straße, 100% =x", "maxspeed": "30", "surface": "sett"}), ([2, 5, 4], {}))


@pytest.fixture
def read(load, tmp_path):
    def read(text, **values):
        (tmp_path / "town.osm").write_text(text, encoding="utf-8")
        return load(tmp_path / "town.osm", **{"origin": ORIGIN, **values})

    return read


def test_ways_are_split_at_junctions_and_keep_their_bends_names_and_tags(read, labels):
    roadmap = read(osm(*CROSS))
    assert labels(roadmap) == ["1>5", "2>5", "3>5", "4>5", "5>1", "5>2", "5>3", "5>4"]
    road = next(road for road in roadmap.roads if road.end == "3")
    assert (road.name, road.tags) == ("Straße, 100% =x", {"highway": "residential", "maxspeed": "30"})
    # At 48 degrees north, a thousandth of a degree is 74.63 m of longitude and 111.19 m of latitude.
    np.testing.assert_allclose(road.via, [[74.63, 22.24]], atol=0.02)


def test_every_encoding_gives_the_same_map_whatever_the_file_is_called(read, load, tmp_path):
    text = osm(*CROSS)
    expected = read(text)
    with osmium.SimpleWriter(str(tmp_path / "town.pbf")) as writer:
        osmium.apply(str(tmp_path / "town.osm"), writer)
    forms = [gzip.compress(text.encode()), bz2.compress(text.encode()), (tmp_path / "town.pbf").read_bytes()]
    forms += [text.encode("utf-8-sig"), text.encode("utf-16"), osm(*CROSS, ways_first=True).encode()]
    for content in forms:
        (tmp_path / "download").write_bytes(content)
        assert load(tmp_path / "download", origin=ORIGIN).roads == expected.roads


def test_negative_ids(read, labels):
    assert labels(read(osm(([1, 5, 3], {}), sign=-1))) == ["-1>-3", "-3>-1"]


def test_a_way_is_cut_at_an_absent_node(read, labels):
    assert labels(read(osm(([1, 5, 99, 6, 3, 98], {"oneway": "yes"})))) == ["1>5", "6>3"]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"oneway": "yes"}, ["1>3"]),
        ({"oneway": "-1"}, ["3>1"]),
        ({"oneway": "reversible"}, ["1>3", "3>1"]),
        ({"highway": "motorway"}, ["1>3"]),
        ({"highway": "motorway", "oneway": "no"}, ["1>3", "3>1"]),
        ({"highway": "primary_link"}, ["1>3", "3>1"]),
    ],
)
def test_direction(read, labels, tags, expected):
    assert labels(read(osm(([1, 5, 3], tags)))) == expected


def test_a_roundabout_is_one_way(read, labels):
    roadmap = read(osm(([5, 4, 6, 2, 5], {"junction": "roundabout"}), ([1, 5], {}), ([6, 3], {})))
    assert labels(roadmap) == ["1>5", "3>6", "5>1", "5>6", "6>3", "6>5"]
    assert sum(road.tags.get("junction") == "roundabout" for road in roadmap.roads) == 2


def test_a_bridge_makes_no_junction(read, labels):
    assert labels(read(osm(([1, 5, 3], {}), ([2, 4], {"bridge": "yes"})))) == ["1>3", "2>4", "3>1", "4>2"]


def test_service_roads_are_read_only_when_asked_for(read):
    text = osm(([1, 5, 3], {}), ([5, 2], {"highway": "service"}), ([5, 4], {"highway": "footway"}))
    assert set(read(text).vertex_ids) == {"1", "3"}
    assert set(read(text, highways=["residential", "service"]).vertex_ids) == {"1", "2", "3", "5"}


def test_without_an_origin_the_middle_is_taken_and_named(read, caplog):
    assert str(read(osm(*CROSS), origin=[]).origin) == "48,15"
    assert "middle of the map: 48,15" in caplog.text


@pytest.mark.parametrize(
    ("text", "origin", "cause"),
    [
        (osm(([1, 5], {"highway": "footway"})), ORIGIN, "no drivable road"),
        (osm(([98, 99], {})), ORIGIN, "no drivable road"),
        (osm(*CROSS), [15, 48], "latitude and longitude are swapped"),
        (osm(*CROSS), [48, -15], "far from the origin 48,-15"),
        (osm(*CROSS), [-48, -165], "far from the origin"),
        (osm(*CROSS), [115, 48], "not a latitude and a longitude"),
        (osm(*CROSS)[:400], ORIGIN, "not a readable OpenStreetMap file"),
    ],
    ids=["footway", "no nodes", "swapped", "sign", "antipode", "range", "cut"],
)
def test_the_cause_is_named(read, text, origin, cause):
    with pytest.raises(InputError, match=cause):
        read(text, origin=origin)
