"""Two vehicles meet on the grid, and the base level doubts which of them drove on along which route."""

import pytest
from grid_searches import search

from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.records import NO_PARENT, Entry, Step, Tracklet, Tracklets
from cscfg_tracker_ros.settings import Settings

SEARCH = search((0, 0), (0, 0), (3, 1), (3, 1), (3, 1))
ORDINARY = [43, 44, 45, 46, 47, 48, 49, 42]


def tracklet(track, history, claims):
    """`claims` are each drive's number, roads and weight, beginning with the one at which the track is reported."""
    settled = [
        Step(100 * track + i, 100 * track + i - 1, road, Entry.JUNCTION, 0, 9, 0) for i, road in enumerate(history)
    ]
    settled[0] = settled[0]._replace(parent=NO_PARENT, entry=Entry.GAP)
    steps, weights, hosts = [], {}, {}
    for drive, roads, weight in claims:
        parent = settled[-1].id
        for index, road in enumerate(roads):
            key = 1000 * drive + index
            steps.append(Step(key, parent, road, Entry.JUNCTION, 0, 9, 0))
            parent = key
        weights[parent] = weight
        hosts |= {parent: 3 - track} if drive != claims[0][0] else {}
    motion, moves = ((float(claims[0][0]), 0.0), (9.0, 0.0)), int(claims[0][0] != track)
    return Tracklet(track, 0, tuple(settled), tuple(steps), weights, *motion, hosts=hosts, moves=moves)


@pytest.fixture(scope="module")
def parts(roads):
    return roads(SEARCH), roads(ORDINARY)


@pytest.fixture
def hear(town):
    """Send tracklets for longer than an alert is held, and return the last update and all alerts."""
    meta, clock = MetaTracker(town, Settings()), iter(range(100, 1000))

    def send(*tracklets):
        updates = [meta.step(Tracklets(next(clock), 1, town.fingerprint, tracklets)) for _ in range(8)]
        return updates, [alert for update in updates for alert in update.alerts]

    return send


def searched_then_met(parts, own):
    """The first vehicle had all but finished its search. It is on drive 1 with the chance `own`."""
    searched, ordinary = parts
    drives = [(1, searched[-2:-1], own), (2, searched[-2:], 1 - own)]
    swapped = [(2, searched[-2:], own), (1, searched[-2:-1], 1 - own)]
    return tracklet(1, searched[:-2], drives), tracklet(2, ordinary, swapped)


def test_the_class_goes_with_each_candidate_in_proportion(town, parts, hear):
    searched, ordinary = parts
    updates, _ = hear(*searched_then_met(parts, 0.7))
    of = lambda route: RouteClassifier(town, Settings()).classify(route, ended=False)["asym"]  # noqa: E731
    first, second = (posterior.probabilities["asym"] for posterior in updates[-1].posteriors)
    assert first == pytest.approx(0.7 * of(searched[:-1]) + 0.3 * of([*ordinary, searched[-2]]))
    assert second == pytest.approx(0.3 * of(searched) + 0.7 * of([*ordinary, *searched[-2:]]))
    assert 0.2 < second < first < 0.8


def test_a_host_that_sends_no_rival_is_taken_to_be_at_its_guests_place(town, parts, hear):
    searched, ordinary = parts
    updates, _ = hear(searched_then_met(parts, 0.7)[0], tracklet(2, ordinary[:-1], [(2, ordinary[-1:], 1.0)]))
    of = lambda route: RouteClassifier(town, Settings()).classify(route, ended=False)["asym"]  # noqa: E731
    first, second = (posterior.probabilities["asym"] for posterior in updates[-1].posteriors)
    assert first == pytest.approx(0.7 * of(searched[:-1]) + 0.3 * of(ordinary))
    assert second == pytest.approx(0.3 * of(searched) + 0.7 * of(ordinary))


def test_a_shared_history_alerts_on_its_likeliest_holder_and_says_so(parts, hear):
    _, (alert,) = hear(*searched_then_met(parts, 0.7))
    assert (alert.tracks, alert.trajectory_class, alert.position) == ((1,), "asym", (1.0, 0.0))
    assert alert.explanation.text.endswith("may have changed places with track 2 (30%)")


def test_no_alert_points_at_the_less_likely_holder(parts, hear):
    assert hear(*searched_then_met(parts, 0.4))[1] == []


def test_the_alert_comes_again_only_if_the_doubt_is_settled_the_other_way(parts, hear):
    searched, ordinary = parts
    assert len(hear(*searched_then_met(parts, 0.7))[1]) == 1
    assert hear(*searched_then_met(parts, 0.9))[1] == []
    moved = tracklet(1, searched[:-2], [(2, searched[-2:], 1.0)])
    other = tracklet(2, ordinary, [(1, searched[-2:-1], 1.0)])
    assert hear(moved, other)[1] + hear(moved, other)[1] == []  # The ids might change back.
    _, (alert,) = hear(moved, other)
    assert (alert.tracks, alert.position) == ((1,), (2.0, 0.0))
    assert "changed places" not in alert.explanation.text


def test_a_drive_that_is_a_search_whoever_drove_it_alerts(parts, hear):
    searched, ordinary = parts
    first = tracklet(1, ordinary[:2], [(1, searched, 0.55), (2, ordinary[2:], 0.45)])
    second = tracklet(2, ordinary[:2], [(2, ordinary[2:], 0.55), (1, searched, 0.45)])
    _, (alert,) = hear(first, second)
    assert (alert.tracks, alert.probability > 0.95) == ((1,), True)


def test_even_a_slight_claim_gets_its_predictions(parts, hear):
    first, second = searched_then_met(parts, 0.995)
    updates, _ = hear(first, second)
    predicted = {p.hypothesis for p in updates[0].predictions.predictions if p.track == 1}
    assert predicted >= set(first.hypotheses)


def test_a_second_alert_waits_while_the_doubt_is_open(parts, hear):
    searched, ordinary = parts
    assert len(hear(*searched_then_met(parts, 0.7))[1]) == 1
    first = tracklet(1, searched[:-2], [(2, searched[-2:], 0.7), (1, searched[-2:-1], 0.3)])
    second = tracklet(2, ordinary, [(1, searched[-2:-1], 0.7), (2, searched[-2:], 0.3)])
    assert [alert for _ in range(4) for alert in hear(first, second)[1]] == []
