import json

import numpy as np
import pytest
from made_flights import NOON, flight

from cscfg_tracker_ros.analysis.questions import ask
from cscfg_tracker_ros.analysis.times import window_of
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.roadmap.geodesy import Origin

DRIVES = {
    1: [(0, -500, 0), (100, 500, 0)],
    2: [(0, -300, 5), (30, 0, 5), (90, 0, 5), (120, 300, 5)],
    3: [(40, 10, 0), (70, 10, 0), (100, 10, 300)],
    4: [(20, -400, -5), (60, -10, -5), (65, -10, -5)],
    5: [(0, -540, 0), (100, 460, 0)],
    6: [(0, 500, 900), (200, 0, 900)],
}


def answer(flights, columns, **request):
    found = ask(flights if isinstance(flights, list) else [flights], request)
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    return [tuple(row[name] for name in columns.split()) for row in found["rows"]]


def test_each_event_in_an_area_is_listed_with_its_times():
    assert answer(flight(DRIVES), "track event start end", question="area", area=[0, 0, 25]) == [
        (2, "passed", 28, 92),
        (2, "stopped", 30, 90),
        (3, "passed", 40, 72),
        (3, "stopped", 40, 70),
        (3, "set_off", 40, 40),
        (1, "passed", 48, 52),
        (5, "passed", 52, 56),
        (4, "passed", 59, 65),
        (4, "stopped", 60, 65),
        (4, "parked", 65, 65),
    ]


def test_the_times_and_the_events_narrow_the_answer():
    request = {"question": "area", "area": "0,0,25", "from": "1:15", "to": 80}
    assert answer(flight(DRIVES), "track event start end", **request) == [(2, "stopped", 30, 90), (2, "passed", 75, 80)]
    assert answer(flight(DRIVES), "track", question="area", area="0,0,25", events="set_off, parked") == [(3,), (4,)]


def test_a_crossing_between_two_scans_counts_and_a_leap_does_not():
    drives = {1: [(0, -15, 0), (2, 45, 0)], 2: [(0, -200, 0), (1, 200, 0)]}
    assert answer(flight(drives), "track start", question="area", area=[-2, -9, 2, 9]) == [(1, 0)]


def test_an_area_may_be_a_zone_or_metres_or_degrees():
    corners = np.array([[-25.0, -25], [25, -25], [25, 25], [-25, 25]])
    degrees = Origin(48, 15).to_geodetic(corners)
    stored = flight(DRIVES, zones={"old mill": corners.ravel().tolist()})
    expected = answer(stored, "track event start end", question="area", area="-25 -25 25 25")
    for request in (
        {"area": " old  mill"},
        {"area": "(-25, -25), (25, -25), (25, 25), (-25, 25)"},
        {"area": degrees.tolist(), "degrees": True},
        {"area": degrees[[2, 0]].tolist(), "degrees": True},
    ):
        assert answer(stored, "track event start end", question="area", **request) == expected
    assert list(flight(DRIVES, settings={"map.zones.gate": [0, 0, 9]}).zones) == ["gate"]


def test_stored_origins_are_summed_by_probability_and_nothing_is_worked_out():
    def end(x, probability, why):
        return {"x": x, "y": 0, "time": 1, "probability": probability, "why": why, "path": [[1, 0, 100]]}

    origins = [end(900, 0.4, "set_off"), end(5, 0.3, "set_off"), end(0, 0.2, "entered"), end(9, 0.1, "found")]
    meeting = {"id": "7", "time": 50, "x": 0, "y": 0, "other": 2, "probability": 0.25}
    fields = {"origins": origins, "destinations": [end(0, 0.01, "parked")], "stops": [], "encounters": [meeting]}
    stored = flight({1: DRIVES[1]}, fields={1: fields | {"vehicle": "van"}})
    rows = answer(stored, "event probability x", question="area", area=[0, 0, 25], events=["set_off", "parked"])
    assert rows == [("set_off", 0.4, 5)]
    assert answer(stored, "kind probability other", question="vehicle", track="van")[3:] == [
        ("origin", 0.1, None),
        ("encounter", 0.25, 2),
        ("destination", 0.01, None),
    ]
    assert ask([stored], {"question": "vehicle", "track": 1})["notes"] == []


def test_an_answer_says_what_the_folder_lacks():
    silence = {"kind": "silent", "start": 10, "end": 50, "text": "no scan came for 40 s"}
    found = ask([flight(DRIVES, finished=False, spells=[silence])], {"question": "vehicle", "track": 2})
    assert [(row["kind"], row["probability"]) for row in found["rows"]] == [
        ("origin", None),
        ("stop", None),
        ("destination", None),
    ]
    for note, words in zip(found["notes"], ("unfinished", "stops", "origins", "0:10 to 0:50"), strict=True):
        assert words in note
    assert "outside these times" in ask([flight(DRIVES)], {"question": "places", "from": 999})["notes"][-1]


def test_company_is_standing_or_driving_together_and_not_passing():
    columns = "other relation start end"
    assert answer(flight(DRIVES), columns, question="company", track=2) == [(3, "stood", 40, 70)]
    assert answer(flight(DRIVES), columns + " metres", question="company", track=1) == [(5, "travelled", 0, 100, 1000)]
    assert answer(flight(DRIVES), columns, question="company", track=1, distance=10) == []


def test_places_that_recur_come_first_whatever_the_origins():
    def stop(x):
        return [(0, x - 100, 0), (10, x, 0), (40, x, 0), (50, x + 100, 0)]

    moved = tuple(Origin(48, 15).to_geodetic(np.array([700.0, 0])))
    monday = flight({1: stop(0), 2: stop(10), 3: stop(-10), 4: stop(500)}, name="monday")
    tuesday = flight({1: stop(-190)}, origin=moved, name="tuesday")
    assert answer([monday, tuesday], "flight stops seconds x", question="places") == [
        ("monday, tuesday", 2, 60, 505),
        ("monday", 3, 90, 0),
    ]
    assert answer([monday, tuesday], "flight track", question="area", area=[500, 0, 20], events="stopped") == [
        ("monday", 4),
        ("tuesday", 1),
    ]
    assert answer(monday, "x", question="places", top=1) == [(0,)]
    assert answer(monday, "x", question="places", min_stop=31) == answer(flight({}), "x", question="places") == []
    with pytest.raises(InputError, match="only one of them has an origin"):
        ask([monday, flight({1: stop(0)}, origin=None)], {"question": "places"})


@pytest.mark.parametrize(
    ("hours", "start", "end", "expected"),
    [
        (0, "12:00:30", "12:01", (30, 60)),
        (0, "14:00:30+02:00", "2024-05-31T12:01:00Z", (30, 60)),
        (0, "30 s", NOON + 60, (30, 60)),
        (0, "06:00", None, (-6 * 3600, np.inf)),
        (0, None, "11:59 PM", (-np.inf, 12 * 3600 - 60)),
        (15, "22:00", "05:00", (-5 * 3600, 2 * 3600)),
        (10, "06:00", "23:00", (-16 * 3600, 3600)),
        (12 - 1 / 60, "00:01", None, (120, np.inf)),
    ],
)
def test_a_clock_time_is_on_the_day_of_the_flight(hours, start, end, expected):
    first = NOON + 3600 * hours
    assert np.subtract(window_of(flight(DRIVES, start=first), start, end), first) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"question": "why"}, "one of area"),
        ({"area": None}, "needs an area"),
        ({"area": "depto"}, "did you mean 'depot'"),
        ({"area": "1,2"}, "not 2 numbers"),
        ({"area": [0, 0, -5]}, "encloses nothing"),
        ({"area": [0, 0, 1e300]}, "reaches more than"),
        ({"area": {"a": 1}}, "is no zone"),
        ({"area": "48.001,15.002,50"}, "--degrees"),
        ({"area": "15.002,48.001,50", "degrees": True}, "latitude before longitude"),
        ({"events": ["pased"]}, "did you mean 'passed'"),
        ({"from": "soon"}, "neither seconds nor a clock"),
        ({"from": "nan"}, "neither seconds nor a clock"),
        ({"from": "12:61"}, "on no clock"),
        ({"from": 60, "to": 30}, "wrong order"),
        ({"question": "vehicle", "track": 99}, "no track or vehicle '99'"),
        ({"question": "company", "track": 1, "distance": "far"}, "distance must be a number"),
    ],
)
def test_a_bad_request_names_its_cause(fields, cause):
    stored = flight(DRIVES, start=NOON, zones={"depot": [0, 0, 9]})
    with pytest.raises(InputError, match=cause):
        ask([stored], {"question": "area", "area": "depot"} | fields)
