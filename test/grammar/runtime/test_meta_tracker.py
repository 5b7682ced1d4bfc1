import dataclasses

import pytest
from footprint import held_by
from grid_searches import search

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.grammar.language.closure import Expansion
from cscfg_tracker_ros.grammar.language.compiler import Definition
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.grammar.stochastic.route_classifier import RouteClassifier
from cscfg_tracker_ros.records import NO_PARENT, OFF_MAP, Entry, Step, Tracklet, Tracklets
from cscfg_tracker_ros.roadmap.blocks import Block
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

ASYM = search((0, 0), (0, 0), (3, 1), (3, 1), (3, 1))
REPEATED = 4


def step(index, road, entry=Entry.JUNCTION):
    return Step(index, index - 1 if index else NO_PARENT, road, entry if index else Entry.GAP, 10.0 * index, 10.0, 0.0)


def tracklet(route, count, *, whole=False, ended=False):
    """What the base level says when it is sure of the first `count` roads."""
    first = 0 if whole else max(0, count - REPEATED)
    settled = tuple(step(index, route[index]) for index in range(first, count))
    return Tracklet(1, first, settled, (), {count - 1: 1.0}, (0.0, 0.0), (10.0, 0.0), ended)


def send(meta, roadmap, *tracklets, time=0.0, run=1):
    return meta.step(Tracklets(time, run, roadmap.fingerprint, tracklets))


@pytest.fixture(scope="module")
def classifier(town):
    return RouteClassifier(town, Settings())


@pytest.fixture
def meta(town):
    return MetaTracker(town, Settings())


def test_a_search_gets_predictions_one_alert_and_a_last_posterior(town, meta, classifier, roads):
    route = roads(ASYM)
    counts = range(1, len(route) + 1)
    updates = [send(meta, town, tracklet(route, n, ended=n == len(route)), time=10.0 * n) for n in counts]
    for count, update in zip(counts, updates, strict=True):
        (prediction,) = update.predictions.predictions
        expected = classifier.predict(classifier.parse(route[:count]))
        assert (prediction.track, prediction.hypothesis) == (1, count - 1)
        assert dict(zip(prediction.roads, prediction.probabilities, strict=True)) == pytest.approx(expected)
    (alert,) = (alert for update in updates for alert in update.alerts)
    assert (alert.trajectory_class, alert.tracks, alert.time < 10 * len(route)) == ("asym", (1,), True)
    (last,) = updates[-1].posteriors
    assert last.probabilities == pytest.approx(classifier.classify(route))
    assert last.ended
    assert last.explanation.text.startswith("asym: 2 laps")


def test_the_posterior_is_the_mixture_over_hypotheses(town, meta, classifier, roads):
    route, (astray,) = roads(ASYM)[:8], roads([2, 3])
    forks = (step(7, route[7]), step(7, astray)._replace(id=8))
    unsure = dataclasses.replace(tracklet(route, 7, whole=True), open=forks, hypotheses={7: 0.75, 8: 0.25})
    update = send(meta, town, unsure)
    one, other = (classifier.classify((*route[:7], road), ended=False) for road in (route[7], astray))
    assert update.posteriors[0].probabilities == pytest.approx({k: 0.75 * one[k] + 0.25 * other[k] for k in one})
    assert {prediction.hypothesis for prediction in update.predictions.predictions} >= {7, 8}


def test_a_doubtful_turn_waits_to_be_parsed_and_the_lighter_the_longer(town, meta, roads):
    route, (astray,) = roads(ASYM)[:8], roads([2, 3])
    forks = (step(7, route[7]), step(7, astray)._replace(id=8))
    unsure = dataclasses.replace(tracklet(route, 7, whole=True), open=forks, hypotheses={7: 0.75, 8: 0.25})
    send(meta, town, tracklet(route, 7, whole=True), time=69.8)
    first = {}
    for scan in range(50):
        for prediction in send(meta, town, unsure, time=70 + scan / 5).predictions.predictions:
            first.setdefault(prediction.hypothesis, scan / 5)
    assert 0 < first[7] < first[8] <= 8


@pytest.mark.parametrize("heard", [0, 3], ids=["late start", "missed tracklets"])
def test_a_missed_part_of_the_route_is_asked_for_until_it_comes(town, meta, classifier, roads, heard):
    route = roads(ASYM)
    for count in range(1, heard + 1):
        assert send(meta, town, tracklet(route, count)).predictions.resend == ()
    for count in (15, 16):
        assert send(meta, town, tracklet(route, count)).predictions.resend == (1,)
    update = send(meta, town, tracklet(route, 17, whole=True))
    assert update.predictions.resend == ()
    assert update.posteriors[0].probabilities == pytest.approx(classifier.classify(route[:17], ended=False))


def test_a_few_missed_tracklets_need_no_resend_and_lost_predictions_come_again(town, meta, roads):
    route = roads(ASYM)
    assert [send(meta, town, tracklet(route, count)).predictions.resend for count in (1, 4, 7)] == [()] * 3
    assert sum(len(send(meta, town, tracklet(route, 7)).predictions.predictions) for _ in range(10)) == 2


def test_leaving_the_map_and_coming_back_to_the_same_road_changes_nothing(town, meta, classifier, roads):
    route = roads(ASYM)
    steps = [step(index, road) for index, road in enumerate([*route[:6], OFF_MAP, *route[5:]])]
    steps[6:8] = [broken._replace(entry=Entry.GAP) for broken in steps[6:8]]
    update = send(meta, town, Tracklet(1, 0, tuple(steps), (), {len(steps) - 1: 1.0}, (0, 0), (0, 0), ended=True))
    assert update.posteriors[0].probabilities == pytest.approx(classifier.classify(route))


def test_with_no_map_every_track_is_normal():
    empty = Roadmap({}, [])
    meta = MetaTracker(empty, Settings())
    for ended in (False, True):
        update = send(meta, empty, tracklet([OFF_MAP], 1, ended=ended))
        assert update.posteriors[0].probabilities == {"normal": 1, "equal": 0, "asym": 0, "patrol": 0}
        assert (update.predictions.predictions, update.alerts) == ((), ())


def test_tracklets_of_another_map_are_counted_and_not_parsed(meta):
    update = send(meta, Roadmap({}, []), tracklet([0], 1))
    assert (update.posteriors, meta.counts) == ((), {"tracklets of another map": 1})


def test_a_new_run_forgets_the_old_tracks(town, meta, roads):
    assert send(meta, town, tracklet(roads(ASYM), 20, whole=True)).posteriors[0].probabilities["asym"] > 0.9
    assert send(meta, town, tracklet(roads(ASYM), 1), run=2).posteriors[0].probabilities["normal"] > 0.9


def test_a_track_whose_end_never_arrives_is_ended_once(town, meta, roads):
    send(meta, town, tracklet(roads(ASYM), 3))
    assert [posterior.ended for _ in range(120) for posterior in send(meta, town).posteriors] == [True]
    assert meta.counts == {"track ends missed": 1}


def test_priors_change_while_it_runs_but_not_to_an_unknown_class(town, meta, roads):
    route = roads(ASYM)
    before = send(meta, town, tracklet(route, 4)).posteriors[0].probabilities
    meta.configure(Settings().with_values({"grammar.priors.patrol": 1.0}))
    with pytest.raises(SettingError, match="did you mean 'patrol'"):
        meta.configure(Settings().with_values({"grammar.priors.patrl": 1.0}))
    after = send(meta, town, tracklet(route, 4), run=2).posteriors[0].probabilities
    assert after["patrol"] / after["normal"] == pytest.approx(100 * before["patrol"] / before["normal"], rel=0.2)


def test_a_long_track_holds_no_more_than_a_short_one_and_an_ended_one_nothing(town, meta, roads):
    route, sizes = roads([1, 2, 3, 10, 17, 16, 15, 8] * 52), {}
    for count in range(1, 402):
        send(meta, town, tracklet(route, count, ended=count == 401), time=10.0 * count)
        if count in (1, 80, 400, 401):
            sizes[count] = held_by(meta, apart_from=(RouteClassifier, Geography, Expansion, Definition, Block))
    assert sizes[400] < 1.2 * sizes[80]
    assert sizes[401] < sizes[1]


def test_a_resting_route_told_at_5_hz_gets_the_answers_of_one_told_once_a_road(town, roads):
    def answers(repeats):
        meta, route, found = MetaTracker(town, Settings()), roads(ASYM), []
        for count in range(1, len(route) + 1):
            times = [10.0 * count + 0.2 * n for n in range(repeats)]
            updates = [send(meta, town, tracklet(route, count), time=time) for time in times]
            assert all(update.posteriors == updates[0].posteriors for update in updates)
            found.append((updates[0].posteriors, updates[0].predictions.predictions))
        return found

    assert answers(12) == answers(1)


@pytest.mark.parametrize(("unseen", "classes"), [(10, ["asym", "patrol"]), (200, ["asym"])])
def test_an_end_that_changes_the_class_alerts_again_only_while_the_place_is_news(town, meta, roads, unseen, classes):
    route = roads(search((0, 0), (0, 0), (3, 1), (3, 1), (3, 1), (0, 0), (0, 0)))
    updates = [send(meta, town, tracklet(route, n), time=10.0 * n) for n in range(1, len(ASYM))]
    last = tracklet(route, len(route), whole=True, ended=True)
    updates.append(send(meta, town, last, time=10.0 * len(updates) + unseen))
    assert [alert.trajectory_class for update in updates for alert in update.alerts] == classes
    assert updates[-1].posteriors[0].explanation.text.startswith("patrol")
