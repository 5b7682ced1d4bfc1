"""Routes are checked against the paper's definitions by geometry alone, with no help from `Blocks` or the grammar."""

import itertools

import numpy as np
import pytest

from cscfg_tracker_ros.errors import InputError


def laps(roadmap, route):
    """Return the column and row of each block that is circled clockwise, in order."""
    corners = np.rint(roadmap.vertices[[roadmap.start[route[0]], *roadmap.end[list(route)]]] / 100).astype(int)
    found, place = [], 0
    while place + 4 < len(corners):
        ring = corners[place : place + 5]
        twice_area = (ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]).sum()
        closed = (ring[0] == ring[-1]).all() and twice_area == -2
        if closed:
            found.append(tuple(ring.min(axis=0)))
        place += 4 if closed else 1
    return found


def routes(simulate, name, **simulator):
    scenario = simulate(scenario=name, vehicles=25, **simulator)
    for trip in scenario.trips:
        route = list(trip.route)
        assert (scenario.roadmap.end[route[:-1]] == scenario.roadmap.start[route[1:]]).all()
        yield laps(scenario.roadmap, route)


def test_equal_searches_one_row_eastwards_and_another_westwards(simulate):
    sizes = set()
    for blocks in routes(simulate, "equal"):
        (out_columns, out_rows), (back_columns, back_rows) = np.array(blocks).reshape(2, -1, 2).transpose(0, 2, 1)
        assert len({*out_rows}) == len({*back_rows}) == 1
        assert out_rows[0] != back_rows[0]
        assert (np.diff(out_columns) > 0).all()
        assert (np.diff(back_columns) < 0).all()
        sizes.add(len(out_rows))
    assert sizes == {2, 3, 4}


def test_asym_circles_the_second_block_more_often(simulate):
    counts = {tuple(len(list(run)) for _, run in itertools.groupby(blocks)) for blocks in routes(simulate, "asym")}
    assert counts == {(n, n + delta) for n in (1, 2, 3) for delta in (1, 2)}


def test_patrol_is_a_palindrome_of_different_blocks(simulate):
    sizes = set()
    for blocks in routes(simulate, "patrol"):
        assert blocks == blocks[::-1]
        assert len(blocks) == 2 * len(set(blocks))
        sizes.add(len(set(blocks)))
    assert sizes == {2, 3, 4}


def test_n_and_delta_can_be_fixed(simulate):
    assert {len(blocks) for blocks in routes(simulate, "asym", n=4, delta=3)} == {11}


@pytest.mark.parametrize(
    ("source", "name", "n", "cause"),
    [
        ("grid:1x1:100", "asym", 0, "needs 2 blocks"),
        ("grid:9x1:100", "equal", 2, "two rows of 2 blocks"),
        ("grid:6x6:100", "patrol", 1, "at least 2 for patrol"),
    ],
)
def test_an_impossible_search_names_its_cause(simulate, source, name, n, cause):
    with pytest.raises(InputError, match=cause):
        simulate({"map.source": source}, scenario=name, n=n)
