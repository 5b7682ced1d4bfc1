"""Uses of the API in which compiled code is apt to differ from plain Python. It prints what each one gives."""

import copy
import dataclasses
import pickle

import numpy as np

from cscfg_tracker_ros import api

TOWN = {
    "map": {"source": "grid:4x4:100", "zones": {"closed": [200, 200, 60]}},
    "grammar.classes": ["normal", "patrol", "closed_zone", "circuit"],
    "simulator": {"scenario": "patrol", "traffic": 3, "duration": 60, "revisit_interval": 1},
    "radar": {"false_alarms_per_scan": 1, "detection_probability": 0.9, "min_detectable_velocity": 1},
}
SETTINGS = api.Settings().with_values(TOWN)
ROADMAP = api.load_roadmap(SETTINGS.map)
SCENARIO = api.Scenario(ROADMAP, SETTINGS)
SCANS = [scan for scan, _ in SCENARIO][:60]
ROUTE = api.roads_through(ROADMAP, ["1", "6", "7", "2", "1", "6", "7", "2", "1"])


def told(frames):
    """Return all that frames say through the API."""
    return [
        (
            [(found.track, found.road, found.state.tolist()) for found in frame.base.estimates],
            [(found.tracks, dict(found.probabilities)) for found in frame.meta.posteriors],
            [(found.tracks, found.trajectory_class) for found in frame.meta.alerts],
        )
        for frame in frames
    ]


def tracked(scans, settings=SETTINGS):
    return told(api.Pipeline(ROADMAP, settings).run(scans))


def a_copy_goes_on_alike_and_by_itself(values=(), count=60):
    settings = SETTINGS.with_values(dict(values))
    pipeline, early, late = api.Pipeline(ROADMAP, settings), SCANS[: count // 2], SCANS[count // 2 : count]
    before = told(frame for scan in early for frame in pipeline.step(scan))
    twin, other = copy.deepcopy(pipeline), copy.deepcopy(pipeline)
    other.step(dataclasses.replace(late[0], time=np.nan))
    other.finish()
    of_twin, of_original = told(twin.run(late)), told(pipeline.run(late))
    is_alike = before + of_twin == before + of_original == tracked(early + late, settings)
    return is_alike and any(estimates for estimates, *_ in of_twin) and other.counts != pipeline.counts == twin.counts


def a_copy_of_a_particle_filter_too():
    return a_copy_goes_on_alike_and_by_itself({"tracker.filter": "particle", "tracker.particles": 50}, 10)


def all_else_can_be_copied_and_pickled():
    frames, classifier = list(api.Pipeline(ROADMAP, SETTINGS).run(SCANS[:8])), api.Classifier(ROADMAP, SETTINGS)
    return all(
        told(again(frames)) == told(frames)
        and again(classifier).classify(ROUTE) == classifier.classify(ROUTE)
        and (again(ROADMAP).fingerprint, again(SETTINGS)) == (ROADMAP.fingerprint, SETTINGS)
        and all(np.array_equal(a.detections, b.detections) for (a, _), b in zip(again(SCENARIO), SCANS, strict=False))
        for again in (copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value)))
    )


def numbers_may_be_of_any_kind_and_arrays_lists():
    def loosely(scan, kind):
        centre = api.PhaseCentre(scan.phase_centre.position.tolist(), tuple(scan.phase_centre.velocity))
        return api.Scan(kind(scan.time), centre, scan.detections.tolist(), ground_height=kind(0))

    right = tracked(loosely(scan, float) for scan in SCANS[:6])
    values = {"tracker.coast_time": np.float32(3.5), "tracker.max_tracks": np.int64(5000)}
    fixes = [api.Fixes(np.int64(time), [[10 * time, 0]] if time != 3 else [], np.float32(5)) for time in range(8)]
    return (
        all(tracked(loosely(scan, kind) for scan in SCANS[:6]) == right for kind in (int, np.float32, np.int64))
        and tracked((loosely(scan, float) for scan in SCANS[:6]), SETTINGS.with_values(values)) == right
        and len(tracked(fixes)[7][0]) == 1
    )


def a_route_may_be_any_sequence_of_roads():
    classify = api.Classifier(ROADMAP, SETTINGS).classify
    forms = tuple(ROUTE), np.array(ROUTE), np.array(ROUTE, np.uint16), iter(ROUTE)
    return all(classify(form, ended=np.True_) == classify(list(ROUTE)) for form in forms)


def bad_input_raises_an_input_error():
    classify, centre = api.Classifier(ROADMAP, SETTINGS).classify, SCANS[0].phase_centre
    calls = [(classify, [road, 3]) for road in (-1, len(ROADMAP), 10**30, None, "a", np.nan)]
    calls += [(api.Scan, 0, centre, [1, 2]), (api.Fixes, 0, [[1, 2, 3]], 5), (api.PhaseCentre, [0, 0], [0, 0])]
    calls += [(api.Pipeline(ROADMAP, SETTINGS).step, (SCANS[0], None))]
    for function, *arguments in calls:
        try:
            function(*arguments)
        except api.InputError:
            continue
        return False
    return True


USES = [
    a_copy_goes_on_alike_and_by_itself,
    a_copy_of_a_particle_filter_too,
    all_else_can_be_copied_and_pickled,
    numbers_may_be_of_any_kind_and_arrays_lists,
    a_route_may_be_any_sequence_of_roads,
    bad_input_raises_an_input_error,
]

if __name__ == "__main__":
    for use in USES:
        print("" if use() else f"fails: {use.__name__}\n", end="")
    print("done")
