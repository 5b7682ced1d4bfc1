"""The questions that an analyst asks of flights. The command, the report's server and the console all ask here."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import shapely

from cscfg_tracker_ros.analysis.areas import FURTHEST, areas_of
from cscfg_tracker_ros.analysis.company import company
from cscfg_tracker_ros.analysis.flight import Flight, blaming_damage
from cscfg_tracker_ros.analysis.places import places
from cscfg_tracker_ros.analysis.tables import PLACE
from cscfg_tracker_ros.analysis.times import TimeWindow, span_text, window_of
from cscfg_tracker_ros.analysis.visits import EVENTS, visits
from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.errors import InputError, nearest_hint
from cscfg_tracker_ros.results.reader import Record

Request = Mapping[str, object]

DEFAULTS = {"distance": 30.0, "min_stop": 10.0, "radius": 25.0, "top": 20.0}
_BLIND = ("silent", "restart")  # The kinds of spell in which vehicles go unseen.


class _Question(NamedTuple):
    answer: Callable[[Sequence[Flight], Request], Iterator[Record]]
    columns: str
    reads: tuple[str, ...] = ("stops",)


def ask(flights: Sequence[Flight], request: Request) -> Record:
    """Answer a request with `question`, `columns`, `rows` and `notes`, which JSON can hold.

    The request's `question` is one of those below, with these fields. A bad one raises InputError.

        area      area, [degrees], [from], [to], [events]
        vehicle   track
        company   track, [distance], [from], [to]
        places    [area], [degrees], [from], [to], [min_stop], [radius], [top]
    """
    name = str(request.get("question"))
    if name not in _QUESTIONS:
        raise InputError(f"the question must be one of {', '.join(_QUESTIONS)}, not '{name:.60}'")
    question = _QUESTIONS[name]
    columns = ["flight", *question.columns.split(), *PLACE]
    with blaming_damage(" or ".join(flight.name for flight in flights)):
        rows = [{column: row.get(column) for column in columns} for row in question.answer(flights, request)]
        notes = [note for flight in flights for note in _notes(flight, question, _window(flight, request))]
    if len({flight.origin for flight in flights}) > 1:
        rows_too = "" if name == "places" else ", and those of a row from its own flight's"
        notes.append(f"the flights have different origins; metres count from that of {flights[0].name}{rows_too}")
    return {"question": name, "columns": columns, "rows": rows, "notes": notes}


def _area(flights: Sequence[Flight], request: Request) -> Iterator[Record]:
    given = request.get("events") or EVENTS
    events = given if isinstance(given, list | tuple) else str(given).replace(",", " ").split()
    for event in events:
        if event not in EVENTS:
            hint = nearest_hint(str(event), EVENTS)
            raise InputError(f"an event is one of {', '.join(EVENTS)}, not '{event!s:.60}'{hint}")
    for flight, area in zip(flights, _areas(flights, request), strict=True):
        yield from (_row(flight, row) for row in visits(flight, area, _window(flight, request), events))


def _vehicle(flights: Sequence[Flight], request: Request) -> Iterator[Record]:
    for flight, track in _tracks(flights, request):
        encounters = [{"encounter": each["id"], **each} for each in flight.encounters(track)]
        on_the_way = [*(("encounter", each) for each in encounters), *(("stop", each) for each in flight.stops(track))]
        for kind, found in (
            *(("origin", each) for each in flight.origins(track)),
            *sorted(on_the_way, key=lambda item: item[1]["time"]),
            *(("destination", each) for each in flight.destinations(track)),
        ):
            yield _row(flight, found | {"track": track, "kind": kind})


def _company(flights: Sequence[Flight], request: Request) -> Iterator[Record]:
    for flight, track in _tracks(flights, request):
        rows = company(flight, track, _number(request, "distance"), _window(flight, request))
        yield from (_row(flight, row) for row in rows)


def _places(flights: Sequence[Flight], request: Request) -> Iterator[Record]:
    everywhere = [shapely.box(-10 * FURTHEST, -10 * FURTHEST, 10 * FURTHEST, 10 * FURTHEST)] * len(flights)
    areas, shortest = _areas(flights, request) if request.get("area") else everywhere, _number(request, "min_stop")
    stops = [visits(f, area, _window(f, request), ["stopped"]) for f, area in zip(flights, areas, strict=True)]
    stops = [[stop for stop in own if stop["end"] - stop["start"] >= shortest - 1e-6] for own in stops]
    for row in places(flights, stops, _number(request, "radius"))[: int(_number(request, "top")) or None]:
        yield row | flights[0].place(row["x"], row["y"])


_QUESTIONS = {
    "area": _Question(_area, "track vehicle class event clock start end probability", ("stops", "origins")),
    "vehicle": _Question(
        _vehicle, "track kind clock time duration probability why other encounter path", ("stops", "origins")
    ),
    "company": _Question(_company, "track other vehicle class relation clock start end metres"),
    "places": _Question(_places, "rank flights stops vehicles seconds longest"),
}


def _row(flight: Flight, row: Record) -> Record:
    clock = clock_text(row["start"] if "start" in row else row["time"])
    return row | {"flight": flight.name, "clock": clock} | flight.place(row["x"], row["y"])


def _notes(flight: Flight, question: _Question, window: TimeWindow) -> Iterator[str]:
    yield from flight.notes_on(*question.reads)
    if window.overlap(*flight.span) < 0:
        yield f"{flight.name} runs from {span_text(flight)}, which is outside these times"
    for spell in flight.summary.get("spells", ()):
        if spell["kind"] in _BLIND and window.overlap(spell["start"], spell["end"]) >= 0:
            yield f"{flight.name}, {clock_text(spell['start'])} to {clock_text(spell['end'])}: {spell['text']}"


def _areas(flights: Sequence[Flight], request: Request) -> list[shapely.Geometry]:
    if request.get("area") is None:
        raise InputError("this question needs an area")
    return areas_of(flights, request["area"], degrees=bool(request.get("degrees")))


def _window(flight: Flight, request: Request) -> TimeWindow:
    return window_of(flight, request.get("from"), request.get("to"))


def _tracks(flights: Sequence[Flight], request: Request) -> list[tuple[Flight, int]]:
    """Return the tracks asked about. Of several flights, one at least must have the vehicle."""
    if request.get("track") is None:
        raise InputError("this question needs a track")
    found, errors = [], []
    for flight in flights:
        try:
            found += [(flight, track) for track in flight.find(request["track"])]
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[0]
    return found


def _number(request: Request, name: str) -> float:
    given = request.get(name)
    try:
        value = DEFAULTS[name] if given is None else float(str(given))
    except ValueError:
        value = math.nan
    if not 0 <= value <= FURTHEST:
        raise InputError(f"{name} must be a number from 0 to {FURTHEST:,.0f}, not '{given!s:.60}'")
    return value
