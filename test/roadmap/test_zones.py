import itertools
import math

import pytest

from cscfg_tracker_ros.errors import InputError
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
    with pytest.raises(InputError, match="'name' property"):
        load(GRID, zone_files=[str(geojson(("Point", [0, 0], {}), crs="local"))])
    with pytest.raises(InputError, match="did you mean 'gate'"):
        roads_in(load(GRID, zones={"gate": [0, 0, 5]}), "gates")
