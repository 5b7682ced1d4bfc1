"""Which lines of a file are roads, and which way they run, as real exporters write it."""

import json
from pathlib import Path

import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Control
from cscfg_tracker_ros.roadmap.summary import summarise

INPUTS = Path(__file__).parents[1] / "inputs"
PLACES = {1: (15, 48), 2: (15.001, 48), 3: (15.001, 48.001), 4: (15, 48.001)}
STREET = {"highway": "residential"}


def size(roadmap):
    return len(roadmap), (roadmap.opposite == NO_ROAD).sum()


def as_osm(ways):
    text = "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in PLACES.items())
    for number, (nodes, tags) in enumerate(ways, 1):
        inside = [f'<nd ref="{n}"/>' for n in nodes] + [f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()]
        text += f'<way id="{number}">{"".join(inside)}</way>'
    return f'<osm version="0.6">{text}</osm>'


def as_overpass(ways):
    nodes = [{"type": "node", "id": n, "lon": x, "lat": y} for n, (x, y) in PLACES.items()]
    lines = [{"type": "way", "id": n, "nodes": ids, "tags": tags} for n, (ids, tags) in enumerate(ways)]
    return json.dumps({"elements": nodes + lines})


def features(ways):
    lines = [({"type": "LineString", "coordinates": [PLACES[n] for n in nodes]}, tags) for nodes, tags in ways]
    return [{"type": "Feature", "geometry": line, "properties": tags} for line, tags in lines]


def as_geojson(ways):
    return json.dumps({"type": "FeatureCollection", "features": features(ways)})


def as_sequence(ways):
    return "".join(f"\x1e{json.dumps(feature)}\n" for feature in features(ways))


def as_graphml(ways):
    def data(values):
        return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())

    keys = "".join(f'<key id="{k}" attr.name="{k}"/>' for k in {"x", "y", "crs"}.union(*(tags for _, tags in ways)))
    nodes = "".join(f'<node id="{n}">{data({"x": x, "y": y})}</node>' for n, (x, y) in PLACES.items())
    edges = "".join(f'<edge source="{a}" target="{b}">{data(tags)}</edge>' for (a, b), tags in ways)
    return (
        f'<graphml>{keys}<graph edgedefault="undirected">{data({"crs": "epsg:4326"})}{nodes}{edges}</graph></graphml>'
    )


@pytest.fixture
def read(load, tmp_path):
    def read(text, **values):
        (tmp_path / "map").write_text(text)
        return load(tmp_path / "map", origin=[48, 15], **values)

    return read


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("fclass.geojson", {}, (4, 2)),
        ("tag-lists.geojson", {"highways": ["tertiary"]}, (3, 1)),
        ("other-tags.geojson", {}, (4, 2)),
        ("footways.graphml", {}, (2, 0)),
        ("nav2-saved.geojson", {}, (1, 1)),
        ("deleted-way.osm", {}, (2, 0)),
        ("inline-geometry.osm", {}, (8, 0)),
        ("motor-vehicle.osm", {}, (3, 1)),
        ("motor-vehicle.osm", {"closed_ways": True}, (5, 1)),
    ],
)
def test_files_as_exporters_write_them(load, name, values, expected):
    assert size(load(INPUTS / name, **values)) == expected


@pytest.mark.parametrize("written", [as_osm, as_overpass, as_geojson, as_sequence, as_graphml])
def test_one_filter_holds_for_every_format(read, written):
    def is_road(tags):
        return read(written([([1, 2], STREET), ([2, 3], STREET | tags)])).lengths.max() > 100

    for key in ("access", "vehicle", "motor_vehicle", "motorcar"):
        assert not is_road({key: "no"})
    assert not any(map(is_road, [{"highway": "footway"}, {"area": "yes"}, {"access": "yes", "vehicle": "no"}]))
    assert all(map(is_road, [{"access": "no", "motorcar": "yes"}, {"access": "private"}, {"highway": "path;trunk"}]))


def test_sumo_edges_pass_the_same_filter(read):
    nodes = '<junction id="a" x="0" y="0"/><junction id="b" x="90" y="0"/>'
    kinds = "highway.service", "highway.primary|railway.tram", "arterial"
    edges = "".join(f'<edge id="{k}" type="{k}" from="a" to="b"><lane speed="9"/></edge>' for k in kinds)
    roadmap = read(f"<net>{nodes}{edges}</net>")
    assert [road.tags["highway"] for road in roadmap.roads] == ["primary", "arterial"]
    assert summarise(roadmap)["left out"] == "service 1"


def test_a_short_cut_that_is_closed_to_cars_alone_stays(read):
    def length(closed):
        return read(as_osm([([1, 2], STREET), ([2, 3], STREET | {closed: "no"}), ([3, 4], STREET)])).lengths.sum() / 2

    assert (length("motorcar"), length("motor_vehicle")) == pytest.approx((260.4, 149.2), abs=0.1)


@pytest.mark.parametrize(
    ("tags", "start"),
    [
        ({"tags": STREET | {"oneway": "yes"}}, "1"),
        ({"tags": json.dumps(STREET | {"oneway": "-1"})}, "2"),
        ({"all_tags": '"name"=>"a \\"b\\"", "oneway"=>"yes"'}, "1"),
        ({"highway": "(2:footway,primary)", "oneway": [True, True]}, "1"),
        ({"highway": "{steps,primary}", "ONEWAY": "TF"}, "2"),
        ({"highway": "Motorway", "oneway": "nan"}, "1"),
        ({"oneway": "no", "oneway:motorcar": "-1"}, "2"),
        ({"motor_vehicle:backward": "no"}, "1"),
        ({"oneway_motor_vehicle": "yes"}, "1"),
        ({"access_restrictions": [{"access_type": "denied", "when": {"heading": "forward", "mode": None}}]}, "2"),
    ],
)
def test_a_direction_is_found_however_it_is_packed(read, tags, start):
    assert [road.start for road in read(as_geojson([([1, 2], tags)])).roads] == [start]


def test_a_kind_under_another_key_is_a_stated_guess(read, caplog):
    assert len(read(as_geojson([([1, 2], {"type": "primary"}), ([3, 4], {"type": "footway"})]))) == 2
    assert "taken from 'type'" in caplog.text
    assert len(read(as_geojson([([1, 2], {"type": "haul"}), ([3, 4], {"type": "ramp"})]))) == 4


def test_a_closed_line_keeps_the_numbers_of_later_vertices(read):
    assert read(as_geojson([([1, 2], STREET | {"access": "no"}), ([3, 4], STREET)])).vertex_ids == ("3", "4")


@pytest.mark.parametrize("mark", ["action='delete' id='2'", 'id="2" visible="false"'])
def test_a_deleted_way_is_no_road(read, labels, mark):
    text = as_osm([([1, 2], STREET), ([3, 4], STREET)]).replace('<way id="2"', f"<way {mark}")
    assert labels(read(text)) == ["1>2", "2>1"]


def test_ways_whose_points_have_positions_and_no_ids(read):
    text = as_osm([([1, 2, 3], STREET), ([2, 4], STREET)])
    for n, (x, y) in PLACES.items():
        text = text.replace(f'<node id="{n}" lon="{x}" lat="{y}"/>', "").replace(f'ref="{n}"', f'lon="{x}" lat="{y}"')
    assert size(read(text)) == (6, 0)


def test_ways_with_no_positions_name_the_cure(read):
    with pytest.raises(InputError, match="out geom"):
        read(json.dumps({"elements": [{"type": "way", "id": 1, "nodes": [1, 2], "tags": STREET}]}))


def test_lights_as_points_of_a_geojson_file(load, geojson):
    path = geojson(
        ("LineString", [[0, 0], [90, 0]], {}), ("Point", [90, 0], {"fclass": "traffic_signals"}), crs="local"
    )
    assert [load(path).control(road) for road in (0, 1)] == [Control.LIGHTS, Control.NONE]


def test_turn_ratios_into_a_closed_way_bring_it_back(load, caplog):
    assert len(load(INPUTS / "motor-vehicle.osm", turns=["1 2 3 0.5"])) == 5
    assert "closed to cars were kept" in caplog.text


def test_a_key_that_a_shapefile_cut_short_and_a_nested_name(read):
    roadmap = read(as_geojson([([1, 2], {"names": {"primary": "Elm"}}), ([2, 3], STREET | {"MOTOR_VEHI": "no"})]))
    assert [road.name for road in roadmap.roads] == ["Elm", "Elm"]


def test_an_answer_that_overpass_cut_short_is_pointed_out(read, caplog):
    ways, remark = [([1, 2], STREET)], "runtime error: Query timed out"
    read(as_osm(ways).replace("</osm>", f"<remark> {remark} </remark></osm>"))
    read(json.dumps(json.loads(as_overpass(ways)) | {"remark": remark}))
    assert sum("may lack roads" in message and remark in message for message in caplog.messages) == 2


@pytest.mark.parametrize("form", [as_osm, as_overpass, as_geojson])
@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"oneway:bus": "no"}, True),
        ({"oneway:psv": "no", "oneway": "-1"}, True),
        ({"oneway:conditional": "-1 @ (Mo-Fr 07:00-10:00)"}, True),
        ({"oneway:conditional": "yes @ (Mo-Fr); no @ (Sa,Su)"}, True),
        ({"busway:left": "opposite_lane"}, True),
        ({"lanes:psv:backward": "1"}, True),
        ({"oneway": "no", "motor_vehicle:backward": "no", "bus:backward": "designated"}, True),
        ({"oneway:bicycle": "no"}, False),
        ({"oneway:bus": "yes"}, False),
        ({"oneway:conditional": "yes @ (Mo-Fr)"}, False),
        ({"lanes:psv:forward": "1", "busway": "lane"}, False),
    ],
)
def test_a_one_way_street_with_an_exception_is_two_way(load, tmp_path, form, tags, is_open):
    path = tmp_path / "town"
    path.write_text(form([([1, 2], STREET | {"oneway": "yes"} | tags), ([2, 3], STREET)]))
    roadmap = load(path)
    assert size(roadmap) == ((4, 0) if is_open else (3, 1))
    assert sum("contraflow:forward" in road.tags for road in roadmap.roads) == is_open
    strict = load(path, contraflow=False)
    assert size(strict) == (3, 1) and set(strict.vertex_ids) == set(roadmap.vertex_ids)
