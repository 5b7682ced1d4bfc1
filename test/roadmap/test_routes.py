import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.routes import read_routes, roads_through, vertices_of


@pytest.fixture
def read(load, tmp_path):
    roadmap = load("grid:2x2:100")

    def read(text, encoding="utf-8"):
        (tmp_path / "routes.txt").write_bytes(text.encode(encoding))
        return [list(map(roadmap.label, route)) for route in read_routes(tmp_path / "routes.txt", roadmap)]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    ["1 2 5", "# trips\r\n\r\n 1\t2\xa05 # home\r\n", '"1";"2";"5";;\n;;;\n', "[1, 2, 5]", "1.0,2.0,5.0", "1 -> 2>5"],
)
def test_routes_as_people_write_them(read, text, encoding):
    assert read(text, encoding) == [["1>2", "2>5"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n1 3", "line 2: no road leads from 1 to 3"),
        ("1 x", "line 1: the map has no vertex 'x'"),
        ("1 2#2", "no road #2"),
        ("1", "at least two vertices"),
        ("# none\n", "has no route"),
    ],
)
def test_the_cause_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_parallel_roads_are_ranked_by_length(load):
    roadmap = load(vertex_positions=[0, 0, 10, 0], roads=["1 > 2 via=5,5", "1 > 2", "2 > 1"])
    assert roads_through(roadmap, ["1", "2", "1", "2#2"]) == (1, 2, 0)
    assert vertices_of(roadmap, (1, 2, 0)) == ["1", "2", "1", "2#2"]


def test_a_one_way_street_is_named_as_the_cause(load):
    with pytest.raises(InputError, match="one-way"):
        roads_through(load(vertex_positions=[0, 0, 10, 0], roads=["1 > 2"]), ["2", "1"])


def test_openstreetmap_nodes_in_mid_road_choose_between_roads(load, tmp_path):
    places = {1: (0, 0), 2: (0, 1), 3: (0, 3), 4: (0, 4), 8: (0, 2), 9: (1, 2)}
    text = "".join(f'<node id="{n}" lon="{x / 1000}" lat="{y / 1000}"/>' for n, (x, y) in places.items())
    for number, nodes in enumerate([(1, 2, 8, 3, 4), (2, 9, 3)], 1):
        refs = "".join(f'<nd ref="{n}"/>' for n in nodes)
        text += f'<way id="{number}">{refs}<tag k="highway" v="primary"/></way>'
    (tmp_path / "town.osm").write_text(f'<osm version="0.6">{text}</osm>')
    roadmap = load(tmp_path / "town.osm")
    assert vertices_of(roadmap, roads_through(roadmap, ["1", "2", "8", "3", "4"])) == ["1", "2", "3", "4"]
    assert vertices_of(roadmap, roads_through(roadmap, ["1", "2", "9", "3", "4"])) == ["1", "2", "3#2", "4"]
