import itertools
import math

import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay

from cscfg_tracker_ros.roadmap.blocks import Blocks
from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.roadmap.grid import grid

SQUARE = {"a": (0, 0), "b": (0, 100), "c": (100, 100), "d": (100, 0)}


def streets(*paths, one_way=False, tags=None):
    roads = [Road(start, end, tags=tags or {}) for path in paths for start, end in itertools.pairwise(path)]
    return roads if one_way else [*roads, *(road.reversed() for road in roads)]


def rings(roadmap, **options):
    """Return each block as its corners in driving order, from the first in the alphabet."""
    names = ("".join(roadmap.vertex_ids[corner] for corner in block.corners) for block in Blocks(roadmap, **options))
    return sorted(min(name[first:] + name[:first] for first in range(len(name))) for name in names)


def test_a_grid_has_its_squares_clockwise_and_not_its_outline():
    assert rings(grid(2, 2, 100)) == ["1452", "2563", "4785", "5896"]
    assert rings(Roadmap(SQUARE, streets("abcda"))) == ["abcd"]


def test_anticlockwise_laps_are_added_on_request():
    assert rings(grid(2, 1, 100), anticlockwise=True) == ["1254", "1452", "2365", "2563"]
    against = Roadmap(SQUARE, streets("adcba", one_way=True))
    assert (rings(against), rings(against, anticlockwise=True)) == ([], ["adcb"])


def test_the_blocks_of_an_irregular_map_are_its_faces():
    points = np.random.default_rng(0).uniform(0, 1000, (30, 2))
    edges = {
        tuple(sorted(edge)) for triangle in Delaunay(points).simplices for edge in itertools.combinations(triangle, 2)
    }
    kept = sorted(edges)[::4] + sorted(edges)[1::4] + sorted(edges)[2::4]
    roadmap = Roadmap({str(n): tuple(p) for n, p in enumerate(points)}, streets(*([str(a), str(b)] for a, b in kept)))
    faces = shapely.get_parts(shapely.polygonize([shapely.LineString(points[list(edge)]) for edge in kept]))
    expected = sorted((face.centroid.x, face.centroid.y, face.length) for face in faces)
    blocks = list(Blocks(roadmap))
    assert len({len(block.roads) for block in blocks}) > 2
    np.testing.assert_allclose(sorted((*block.centre, block.perimeter) for block in blocks), expected)


def test_a_block_may_be_concave_or_have_one_or_two_curved_roads():
    bent = Roadmap(SQUARE | {"e": (30, 50)}, streets("abceda"))
    crescent = Roadmap(SQUARE, [Road("a", "d", ((50, 40),)), Road("d", "a")])
    loop = Roadmap(SQUARE, [Road("a", "a", ((0, 100), (100, 100)))])
    assert (rings(bent), rings(crescent), rings(loop)) == (["abced"], ["ad"], ["a"])


def test_dead_ends_are_passed_by_even_when_they_fork():
    inner = {"m": (0, 50), "x": (30, 50), "y": (60, 70), "z": (60, 30)}
    roadmap = Roadmap(SQUARE | inner, streets("ambcda", "mxy", "xz"))
    assert rings(roadmap) == ["ambcd"]
    assert Blocks(roadmap).at(roadmap.vertex_index["x"]) == ()


def test_a_roundabout_is_known_by_its_tag_or_its_shape():
    circle = {
        name: (20 * math.sin(n * math.pi / 5), 20 * math.cos(n * math.pi / 5)) for n, name in enumerate("abcdefghij")
    }
    assert rings(Roadmap(circle, streets("abcdefghija", one_way=True))) == []
    assert rings(Roadmap(circle, streets("abcdefghija"))) == ["abcdefghij"]
    assert rings(Roadmap(SQUARE, streets("abcda", one_way=True, tags={"junction": "roundabout"}))) == []
    assert rings(Roadmap(SQUARE, streets("abcda", one_way=True))) == ["abcd"]


def test_a_long_ring_is_no_block():
    assert [len(rings(grid(1, 1, 100), max_perimeter=metres)) for metres in (399, 400)] == [0, 1]


def test_a_block_is_one_object_and_a_lap_begins_at_any_corner():
    roadmap = grid(2, 2, 100)
    blocks = Blocks(roadmap)
    (block,) = blocks.at(0)
    assert [len(blocks.at(vertex)) for vertex in range(9)] == [1, 2, 1, 2, 4, 2, 1, 2, 1]
    assert all(blocks.of(road) == [block] for road in block.roads)
    assert [roadmap.label(road) for road in block.lap(4)] == ["5>2", "2>1", "1>4", "4>5"]


def test_rows_follow_the_streets_of_a_turned_grid():
    plain, angle = grid(3, 2, 100), math.radians(30)
    points = (plain.vertices @ (1, 1j)) * np.exp(1j * angle)
    blocks = Blocks(Roadmap({n: (p.real, p.imag) for n, p in zip(plain.vertex_ids, points, strict=True)}, plain.roads))
    (first,), (last,) = blocks.at(0), blocks.at(3)
    assert (first.axis, first.width(angle)) == pytest.approx((angle, 100))
    assert blocks.next_in_row(blocks.next_in_row(first, angle), angle) is last
    assert blocks.next_in_row(last, angle) is None
    assert (first.shares_row(last, angle), first.shares_row(last, 0)) == (True, False)
