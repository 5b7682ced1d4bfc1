import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings


def line(*points, **properties):
    return "LineString", points, properties


def shapes(roadmap):
    return sorted([tuple(point) for point in roadmap.line(road).tolist()] for road in range(len(roadmap)))


def test_lines_are_split_at_shared_points_and_merged_in_chains(load, geojson):
    path = geojson(
        line([0, 0], [10, 0], [20, 0], oneway="yes"),
        line([90, 0], [20, 0], oneway=-1, name="Long St"),
        line([10, 0], [10, 0], [10, 5], ONEWAY=True),
        crs="local",
    )
    roadmap = load(path)
    assert shapes(roadmap) == [[(0, 0), (10, 0)], [(10, 0), (10, 5)], [(10, 0), (20, 0), (90, 0)]]
    assert roadmap.roads[roadmap.lengths.argmax()].name == "Long St"


@pytest.mark.parametrize(
    ("values", "starts"),
    [(["Yes", "t", "F", 1.0], [0]), (["REVERSED", "T"], [9]), (["f", "B", False, None, 0], [0, 9])],
)
def test_one_way_as_other_programs_write_it(load, geojson, values, starts):
    for value in values:
        roadmap = load(geojson(line([0, 0], [9, 0], oneway=value), crs="local"))
        assert roadmap.vertices[roadmap.start, 0].tolist() == starts


def test_a_chain_ends_where_the_direction_changes(load, geojson):
    roadmap = load(
        geojson(line([0, 0], [1, 0]), line([1, 0], [2, 0], oneway=1), line([3, 0], [2, 0], oneway=1), crs="local")
    )
    assert shapes(roadmap) == [[(0, 0), (1, 0)], [(1, 0), (0, 0)], [(1, 0), (2, 0)], [(3, 0), (2, 0)]]


def test_a_street_drawn_once_in_each_direction_is_one_street(load, geojson):
    roadmap = load(geojson(line([0, 0], [5, 1], [9, 0], oneway=1), line([9, 0], [5, 1], [0, 0], oneway=1), crs="local"))
    assert roadmap.opposite.tolist() == [1, 0]


def test_a_ring_with_no_junction_is_a_loop(load, geojson):
    roadmap = load(geojson(("MultiLineString", [[[0, 0], [4, 0], [4, 3]], [[4, 3], [0, 0]]], None), crs="local"))
    assert (len(roadmap.vertex_ids), roadmap.lengths.tolist()) == (1, [12, 12])


def test_only_roads_are_read(load, geojson):
    others = line([0, 0], [0, 1], highway="footway"), line([0, 0], [1, 1], railway="rail"), ("Point", [0, 0], {})
    assert len(load(geojson(line([0, 0], [1, 0], Surface="gravel"), *others, crs="local"))) == 2


def test_a_projected_file_is_put_in_the_tangent_plane(load, geojson):
    roadmap = load(geojson(line([500000, 0, 7], [501000, 0, 9]), crs="urn:ogc:def:crs:EPSG::32633"), origin=[0, 15])
    np.testing.assert_allclose(roadmap.line(0), [[0, 0], [1000 / 0.9996, 0]], atol=0.01)  # UTM's scale on its meridian.


def test_a_map_may_cross_the_180th_meridian(load, geojson):
    assert load(geojson(line([179.999, 0], [-179.997, 0]))).lengths[0] == pytest.approx(445.28, abs=0.02)


def test_a_nav2_graph_is_directed_and_in_metres_and_its_lines_are_ignored(load, geojson, labels):
    nodes = [("Point", [3 * n, 4 * n], {"id": n}) for n in range(3)]
    edges = [line([7, 7], [8, 8], id=9, startid=n, endid=n + 1) for n in range(2)]
    roadmap = load(geojson(*nodes, *edges, crs="urn:ogc:def:crs:EPSG::3857"))
    assert (labels(roadmap), roadmap.lengths.tolist(), roadmap.origin) == (["0>1", "1>2"], [5, 5], None)


@pytest.mark.parametrize(
    ("feature", "crs", "origin", "cause"),
    [
        (line([48, 15], [48.001, 15]), None, [48, 15], "are swapped"),
        (line([37, -122], [37.001, -122]), None, [], "swapped"),
        (line([0, 0], [500, 0]), None, [], "'local' for metres"),
        (line([0, 0], [50, 60]), None, [0, 0], "'local' for metres"),
        (line([0, 0], [1, 0]), "EPSG:0", [], "unknown coordinate system"),
        (line([0, 0], [float("nan"), 0]), "local", [], "not a number"),
        (line([0, 0], [1]), None, [], "malformed"),
        (line([0, 0], [0, 0]), None, [], "no drivable road"),
        (line([0, 0], [1, 0], startid=1, endid=2), None, [], "'1' is needed"),
    ],
)
def test_the_cause_is_named(load, geojson, feature, crs, origin, cause):
    with pytest.raises(InputError, match=rf"features\.geojson.*{cause}"):
        load(geojson(feature, crs=crs), origin=origin)


def test_a_typed_file_may_have_comments_last_commas_and_pasted_spaces(tmp_path):
    (tmp_path / "typed").write_text(
        '// The depot\n{"type": "Feature", /* one street */ "properties": {"name": "Elm\xa0St // 2, ]",},\n'
        '"geometry": {"type": "LineString", "coordinates": [[9, 0], [9, 0.001],]}}',
        encoding="utf-8",
    )
    roadmap = load_roadmap(Settings().with_values({"map.source": str(tmp_path / "typed")}).map)
    assert [road.name for road in roadmap.roads] == ["Elm St // 2, ]"] * 2
