import itertools
import math

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.zones import roads_in

GRID = "grid:2x2:100"


@pytest.mark.parametrize(
    ("numbers", "area"),
    [
        ([50, 0, 10], 100 * math.pi),
        ([40, -5, 60, 5], 200),
        ([40, -5, 60, -5, 50, 5], 100),
        ([40, -5, 60, 5, 60, -5, 40, 5], 100),
    ],
)
def test_a_circle_a_box_and_corners(load, numbers, area):
    roadmap = load(GRID, zones={"gate": numbers})
    assert roadmap.zones["gate"].area == pytest.approx(area, rel=0.01)
    assert list(map(roadmap.label, itertools.compress(itertools.count(), roads_in(roadmap, "gate")))) == ["1>2", "2>1"]


def test_polygons_and_points_of_geojson(load, geojson):
    def square(side):
        return [[15, 0], [15 + side, 0], [15 + side, side], [15, side], [15, 0]]

    hole = [[x + 0.0005, y + 0.0005] for x, y in square(0.001)]
    path = geojson(
        ("Polygon", [square(0.002), hole], {"Name": "park"}), ("Point", [15, 0], {"name": "gate", "radius": 20})
    )
    zones = load(GRID, origin=[0, 15], zone_files=[str(path)]).zones
    assert {name: zone.area for name, zone in zones.items()} == pytest.approx(
        {"park": 3 * 111.32 * 110.57, "gate": 400 * math.pi}, rel=0.005
    )
    with pytest.raises(InputError, match="need an origin"):
        load(GRID, zone_files=[str(path)])


def test_the_cause_is_named(load, geojson):
    with pytest.raises(InputError, match=r"map\.zones\.gate must enclose an area"):
        load(GRID, zones={"gate": [0, 0, 1, 1, 2, 2]})
    with pytest.raises(InputError, match="no polygon, closed line or point"):
        load(GRID, zone_files=[str(geojson(("LineString", [[0, 0], [9, 0], [9, 9]], {}), crs="local"))])
    with pytest.raises(InputError, match="did you mean 'gate'"):
        roads_in(load(GRID, zones={"gate": [0, 0, 5]}), "gates")


RING, YARD = [[0, 0], [40, 0], [40, 40], [0, 40], [0, 0]], {"name": "yard"}
SITE = 2500 * math.pi


@pytest.mark.parametrize(
    ("features", "areas", "said"),
    [
        ([("LineString", RING, YARD)], {"yard": 1600}, ""),
        ([("LineString", [*RING[:-1], [0, 2]], YARD)], {"yard": 1600}, ""),
        ([("LineString", RING[:3], YARD), ("LineString", RING[:1:-1], YARD)], {"yard": 1600}, ""),
        (
            [("Polygon", [RING], YARD), ("LineString", RING[:3], {"name": "fence"})],
            {"yard": 1600},
            "left out ('fence')",
        ),
        ([("Polygon", [RING], YARD), ("Point", [20, 20], YARD)], {"yard": 1600}, ""),
        ([("Polygon", [RING], {}), ("Point", [20, 20], YARD)], {"yard": 1600}, ""),
        ([("Polygon", [RING], YARD), ("Point", [20, 20], {})], {"yard": 1600}, ""),
        ([("Polygon", [RING], YARD), ("Point", [200, 20], YARD)], {"yard": 1600 + SITE}, ""),
        ([("Polygon", [RING], YARD), ("Point", [20, 20], {"name": "gate"})], {"yard": 1600, "gate": SITE}, ""),
        ([("Polygon", [RING], {"title": "yard"})], {"yard": 1600}, ""),
        ([("Polygon", [RING], {"name": " "})], {"features": 1600}, "the zone 'features'"),
    ],
)
def test_zones_as_people_draw_them(load, geojson, caplog, features, areas, said):
    zones = load(GRID, zone_files=[str(geojson(*features, crs="local"))]).zones
    assert {name: zone.area for name, zone in zones.items()} == pytest.approx(areas, rel=0.005)
    assert [said in message for message in caplog.messages] == [True] * bool(said)


def test_the_parts_of_a_zone_are_joined_across_files(load, geojson, tmp_path):
    first = geojson(("Polygon", [RING], YARD), crs="local").rename(tmp_path / "first.geojson")
    second = geojson(("Polygon", [(np.array(RING) + 100).tolist()], YARD), crs="local")
    assert load(GRID, zone_files=[str(first), str(second)]).zones["yard"].area == 3200


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("corners", "radius"), [([[70, 70]], [30]), ([[40, 40], [100, 100]], []), ([[40, 40], [100, 40], [70, 100]], [])]
)
def test_a_zone_typed_in_degrees_is_put_on_the_map(load, caplog, corners, radius, order):
    typed = Origin(48.4, 15.6).to_geodetic(np.array(corners, float))[:, ::order].ravel().tolist() + radius
    zone = load(GRID, origin=[48.4, 15.6], zones={"gate": typed}).zones["gate"]
    assert zone.bounds == pytest.approx((40, 40, 100, 100), abs=0.01) and "read as degrees" in caplog.text
    caplog.clear()
    load(GRID, zones={"gate": typed})
    assert "degrees" in caplog.text


def test_small_metres_are_not_degrees(load, caplog):
    assert load(GRID, origin=[48.4, 15.6], zones={"gate": [50.5, 15.5, 10]}).zones["gate"].bounds[0] == 40.5
    assert not caplog.messages
