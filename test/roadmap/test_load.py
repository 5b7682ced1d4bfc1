import json
import subprocess
import sys

import numpy as np
import pytest
import shapely

from cscfg_tracker_ros.errors import CscfgError
from cscfg_tracker_ros.roadmap.geodesy import Origin


def test_a_grid_is_numbered_as_in_the_paper(load):
    roadmap = load("grid:3x2:50")
    assert (len(roadmap.vertex_ids), len(roadmap)) == (12, 2 * (3 * 3 + 4 * 2))
    assert roadmap.vertices[[roadmap.vertex_index[n] for n in ("1", "4", "5", "12")]].tolist() == [
        [0, 0],
        [150, 0],
        [0, 50],
        [150, 100],
    ]


def test_no_source_is_a_map_with_no_roads(load):
    assert len(load()) == 0


def test_the_plane_is_tangent_to_the_ellipsoid():
    def centred(latitude, longitude):
        phi, lam, e2 = np.radians(latitude), np.radians(longitude - 15), 6.69437999014e-3
        radius = 6378137 / np.sqrt(1 - e2 * np.sin(phi) ** 2)
        return radius * np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), (1 - e2) * np.sin(phi)])

    x, east, z = centred(48.3, 15.4) - centred(48, 15)
    point = Origin(48, 15).to_local(48.3, 15.4)
    np.testing.assert_allclose(point, [east, z * np.cos(np.radians(48)) - x * np.sin(np.radians(48))], atol=1e-3)
    np.testing.assert_allclose(Origin(48, 15).to_geodetic(point), [48.3, 15.4], atol=1e-8)


@pytest.mark.parametrize(("ids", "road"), [(["1", "a"], "1 - a"), ([1, 2], "1 - 2"), ([], "1 - 2")])
def test_vertex_ids_may_be_text_or_numbers(load, ids, road):
    assert load(vertex_ids=ids, vertex_positions=[0, 0, 3, 4], roads=[road]).lengths.tolist() == [5, 5]


def test_an_inline_road_has_bends_a_name_and_tags(load):
    roads = ['"Main gate">-2 via=0,4 name="Elm \\"St\\"" maxspeed=30']
    (road,) = load("grid:1x1:1", vertex_ids=["Main gate", -2], vertex_positions=[0, 0, 3, 4], roads=roads).roads
    assert (road.start, road.end, road.via) == ("Main gate", "-2", ((0, 4),))
    assert (road.name, road.tags) == ('Elm "St"', {"maxspeed": "30"})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("default_turns", ["equal", "habits"])
def test_vertices_at_one_point_loops_parallel_roads_and_dead_ends(load, default_turns):
    roads = ["1 - 2", "1 > 1", "1 - 1 via=0,9,9,9", "2 - 3", "2 - 3 via=5,5", "3 > 4"]
    roadmap = load(vertex_positions=[0, 0, 0, 0, 10, 0, 20, 0], roads=roads, default_turns=default_turns)
    assert [roadmap.turns(road)[1].sum() for road in range(len(roadmap))] == pytest.approx([1] * 9 + [0])
    assert roadmap.opposite.tolist() == [1, 0, -1, 4, 3, 6, 5, 8, 7, -1]


def test_cropping_keeps_whole_roads_and_their_ratios(load, labels):
    roadmap = load("grid:4x4:100", crop=[90, 90, 110, 110], turns=["6 7 8 0.9"])
    assert labels(roadmap) == ["12>7", "2>7", "6>7", "7>12", "7>2", "7>6", "7>8", "8>7"]
    assert roadmap.next_ratios[roadmap.next_ratios < 1].max() == pytest.approx(0.9)


def test_the_fingerprint_tells_maps_apart(load):
    assert len({load(source).fingerprint for source in ("grid:2x2:100", "grid:2x2:100.0", "grid:2x2:101")}) == 2


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"source": "grid:6x6"}, "grid:COLUMNSxROWS:METRES"),
        ({"source": "grid:0x6:100"}, "each above 0"),
        ({"source": "grid:9999x9999:100"}, "limit of 250,000 blocks"),
        ({"source": "grid:1x1:10", "crop": [50, 50, 60, 60]}, "no road touches map.crop"),
        ({"origin": [48]}, "latitude, longitude"),
        ({"vertex_positions": [0, 0]}, "no map.roads"),
        ({"vertex_positions": [0, 0, 1], "roads": ["1 - 2"]}, "need an x and a y"),
        ({"vertex_positions": [0, 0, 1, 1], "vertex_ids": [1, "1"], "roads": ["1 - 1"]}, "more than once"),
        ({"vertex_positions": [0, 0, 1, 1], "roads": ["1 - 3"]}, "names the vertex '3'"),
        ({"vertex_positions": [0, 0, 1, 1], "roads": ["1 to 2"]}, "a road is 'A - B'"),
        ({"vertex_positions": [0, 0, 1, 1], "roads": ["1 - 2 via=1,2,3"]}, "via must be"),
    ],
)
def test_the_cause_is_named(load, values, cause):
    with pytest.raises(CscfgError, match=cause):
        load(**values)


def test_every_public_map_loads(load, shared):
    maps = {path.name: load(path) for path in (shared / "data/maps").iterdir()}
    assert all(len(roadmap) > 20 for roadmap in maps.values())
    assert (len(maps["denver_osmnx.graphml"].vertex_ids), len(maps["denver_osmnx.graphml"])) == (
        372,
        1008,
    )  # No busways.


def test_another_process_numbers_the_roads_alike(load, shared, monkeypatch):
    path = shared / "data/maps/monaco.osm.gz"
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    done = subprocess.run([sys.executable, "-m", "cscfg_tracker_ros", "map", path], capture_output=True, text=True)
    assert load(path).fingerprint in done.stdout


@pytest.mark.parametrize("case", ["krems/asym-0", "city/20-vehicles"])
def test_the_vehicles_of_an_independent_simulator_drive_on_the_roads(load, shared, case):
    folder = shared / "cases" / case
    facts = json.loads((folder / "case.json").read_text())
    roadmap = load(folder / facts["map"], origin=facts["origin"].split(","))
    roads = shapely.STRtree([shapely.LineString(roadmap.line(road)) for road in range(len(roadmap))])
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=(2, 3))
    assert roads.query_nearest(shapely.points(truth), return_distance=True)[1].max() < 4
