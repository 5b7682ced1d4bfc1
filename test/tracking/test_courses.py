"""Drivers seldom double back, which tells two of them apart after they have met."""

import numpy as np
import pytest

PRECISE = (2, 0.2, 0.001)
AIRCRAFT = (-3000, -3000, 0, 0)


@pytest.mark.parametrize(("doubling_back", "swapped"), [(True, True), (False, False)])
def test_ids_change_places_when_two_vehicles_that_met_both_seem_to_double_back(scene, doubling_back, swapped):
    """One comes from the south-west and one from the north-west. They share a road, and part north and south."""
    corners = {"sw": (-150, -900), "nw": (-150, 900), "j": (-150, 0), "o": (0, 0), "n": (0, 900), "s": (0, -900)}
    town = scene.streets(corners, [("sw", "j"), ("nw", "j"), ("j", "o"), ("o", "n"), ("o", "s")])
    side = -1 if doubling_back else 1
    first = scene.vehicle([(-150, -850), (-150, 0), (0, 0), (0, 400 * side)])
    second = scene.vehicle([(-150, 865), (-150, 0), (0, 0), (0, -400 * side)])
    outcome = scene.track(scene.scans(first, second, until=135, sigmas=PRECISE, aircraft=AIRCRAFT), town)

    def track_of(time):
        return min(outcome.at(time), key=lambda e: np.hypot(*(e.state - first.state(time))[:2])).track

    assert (track_of(50) != track_of(134)) == swapped
