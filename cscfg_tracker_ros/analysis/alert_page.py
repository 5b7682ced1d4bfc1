"""One alert as a page to print: its map, times, reason, origins and doubts. The page has no script."""

import math
import string
from collections.abc import Iterable, Iterator, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from cscfg_tracker_ros.analysis.findings import alerts_of
from cscfg_tracker_ros.analysis.flight import Flight, blaming_damage
from cscfg_tracker_ros.analysis.markup import GREY, add, colour_of
from cscfg_tracker_ros.analysis.sketch import Sketch
from cscfg_tracker_ros.analysis.times import TimeWindow, iso_text, span_text
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.saving import MARK
from cscfg_tracker_ros.common.stamps import DATED, clock_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.results.reader import Record

MOST_ROWS = 3
"""Of origins, of destinations and of encounters, only so many are listed, so that all fits on one sheet."""
_INK = "#1c2733"
_WHY = {
    "set_off": "set off",
    "entered": "came into view",
    "flight_start": "there at the first scan",
    "found": "was first seen, already driving",
    "left": "left the view",
    "lost": "was lost",
    "flight_end": "there at the last scan",
}
_STYLE = """
@page { margin: 12mm }
body { font: 8.5pt/1.25 system-ui, sans-serif; color: #1c2733; max-width: 186mm; margin: 0 auto }
h1 { font-size: 16pt; margin: 0 0 2mm } h2 { font-size: 11pt; margin: 3mm 0 1mm; break-after: avoid }
h1, td, li { overflow-wrap: anywhere }
h2 span { font-size: 8.5pt; font-weight: normal }
p, ul { margin: 1mm 0 } small { color: #55606c; display: block; margin-top: 1mm }
table { border-collapse: collapse; width: 100% } tr, svg { break-inside: avoid }
th, td { text-align: left; vertical-align: top; padding: 0.3mm 3mm 0.3mm 0; border-bottom: 0.2mm solid #d9dde2 }
th, td:first-child { white-space: nowrap }
svg { display: block; border: 0.2mm solid #9aa3ad; margin-top: 2mm; stroke-linejoin: round; stroke-linecap: round }
svg text { font-size: 9px; text-anchor: middle } svg .scale { text-anchor: start }
.mark { font-weight: bold; dominant-baseline: central } .zone { font-style: italic }
.street, .zone, .scale { fill: #3d4854; stroke: white; stroke-width: 2.5px; paint-order: stroke }
"""

Stretch = Sequence[float]
"""A track, and the times between which a vehicle was on it."""


def alert_page(flight: Flight, number: int) -> str:
    """Return the page of an alert. Alerts are numbered from 1, in order of time."""
    with blaming_damage(flight.name):
        alerts = alerts_of(flight.results)
        if not 1 <= number <= len(alerts):
            known = f"its alerts are 1 to {len(alerts)}" if alerts else "it has none"
            raise InputError(f"{flight.name} has no alert {number}; {known}")
        root = _Sheet(flight, alerts[number - 1]).page(f"Alert {number} of {len(alerts)}")
    return "<!DOCTYPE html>\n" + ElementTree.tostring(root, encoding="unicode", method="html") + "\n"


class _Sheet:
    """`_before` and `_after` the alert are the likeliest paths of its vehicle, which may run over several tracks."""

    def __init__(self, flight: Flight, alert: Record) -> None:
        self._flight, self._alert, track = flight, alert, alert["tracks"][0]
        is_listed = track in flight.tracks
        self._origins = alert.get("origins", flight.origins(track) if is_listed else [])
        self._destinations = alert.get("destinations", flight.destinations(track) if is_listed else [])
        whole = [(track, -math.inf, math.inf)]
        self._before, self._after = (
            _cut((ends and ends[0].get("path")) or whole, window)
            for ends, window in (
                (self._origins, TimeWindow(end=alert["time"])),
                (self._destinations, TimeWindow(alert["time"])),
            )
        )
        met = {
            encounter["id"]: encounter | {"track": track}
            for track, start, end in (*self._before, *self._after)
            if track in flight.tracks
            for encounter in flight.encounters(int(track))
            if start <= encounter["time"] <= end
        }
        self._encounters = sorted(met.values(), key=lambda encounter: abs(encounter["probability"] - 0.5))

    def page(self, heading: str) -> Element:
        flight, alert, root = self._flight, self._alert, Element("html", lang="en")
        head, body, title = add(root, "head"), add(root, "body"), f"{heading}: {alert['class']}"
        add(head, "meta", charset="utf-8")
        add(head, "meta", name="generator", content=MARK)
        add(head, "title", f"{title}, {flight.name}")
        add(head, "style", _STYLE)
        add(body, "h1", title)
        facts = add(body, "table")
        for name, fact in self._facts():
            row = add(facts, "tr")
            add(row, "th", name)
            add(row, "td", fact)
        self._add_map(body)
        for name, ends, labels in self._ends():
            _add_heading(body, name, len(ends), "likeliest")
            rows = [
                (label, _percent(end["probability"]), clock_text(end["time"]), self._where(end), _why(end))
                for label, end in zip(labels, ends, strict=False)
            ]
            _add_table(body, ("", "probability", "time", "place", "how"), rows)
        self._add_doubts(body)
        return root

    def _facts(self) -> Iterator[tuple[str, str]]:
        flight, alert, time = self._flight, self._alert, self._alert["time"]
        who = [flight.about(track) for track in alert["tracks"]]
        when = f"{iso_text(time)[:10]} {clock_text(time)} UTC" if time >= DATED else clock_text(time)
        yield "Raised", f"{when}, with a probability of {_percent(alert['probability'])}"
        yield "Vehicle", "; ".join(f"track {w['track']}" + f", {w['vehicle']}" * bool(w["vehicle"]) for w in who)
        yield "Place", self._where(dict(zip("xy", alert["position"], strict=True)))
        yield "Reason", alert["explanation"]
        if meaning := flight.summary.get("about", {}).get(alert["class"]):
            yield "The rule", meaning
        if "state" in alert:
            yield "Operator", alert["state"] + f": {alert['note']}" * bool(alert["note"])
        if record := flight.tracks.get(alert["tracks"][0]):
            times = " to ".join(clock_text(record[name]) for name in ("start", "end") if name in record)
            yield "Its track", f"{times}; classed as {record['class']} in the end"
        yield "Flight", f"{flight.name}, {span_text(flight)}"

    def _ends(self) -> list[tuple[str, list[Record], Sequence[str]]]:
        return [
            ("Where it came from", self._origins, string.ascii_uppercase[:MOST_ROWS]),
            ("Where it went", self._destinations, string.ascii_uppercase[-MOST_ROWS:]),
        ]

    def _add_map(self, body: Element) -> None:
        flight, alert, colour = self._flight, self._alert, colour_of(self._flight, self._alert["class"])
        colour = _INK if colour == GREY else colour
        marked = [(label, end) for _, ends, labels in self._ends() for label, end in zip(labels, ends, strict=False)]
        before, after = self._lines(self._before), self._lines(self._after)
        others = self._lines((track, -math.inf, alert["time"]) for track in alert["tracks"][1:])
        places = [alert["position"], *((end["x"], end["y"]) for _, end in marked)]
        sketch = Sketch(body, flight, np.vstack([places, *before, *after]))
        for block in alert.get("blocks", ()):
            roads = [flight.results.roads[road]["points"] for road in block if road in flight.results.roads]
            if roads:
                sketch.area(np.vstack(roads), colour)
        for _, end in marked:
            for line in self._lines(end.get("path", ())) if end["probability"] is not None else ():
                sketch.line(line, GREY, round(0.6 + 2 * end["probability"], 1))
        for line in others:
            sketch.line(line, _INK, 1, stroke_dasharray="1 3")
        for line in after:
            sketch.line(line, "white", 3)
            sketch.line(line, colour, 2, stroke_dasharray="4 5")
        for line in before:
            sketch.line(line, colour, 3)
        sketch.add_names_and_scale()
        for number, encounter in enumerate(self._encounters[:MOST_ROWS], 1):
            sketch.mark(encounter["x"], encounter["y"], str(number), GREY)
        for label, end in reversed(marked):
            sketch.mark(end["x"], end["y"], label, _INK)
        sketch.mark(alert["position"][0], alert["position"][1], "!", colour, filled=True)
        key = "(!) is the alert. The line is solid before it and dashed after. Grey lines are other "
        add(
            body,
            "small",
            key + "paths that the vehicle may have driven" + "; dotted ones are its company" * bool(others),
        )

    def _add_doubts(self, body: Element) -> None:
        flight = self._flight
        _add_heading(body, "Doubts", len(self._encounters), "most doubtful encounters")
        rows = [
            (
                str(n),
                _percent(e["probability"]),
                clock_text(e["time"]),
                self._where(e),
                f"{e['track']} and {e['other']}",
            )
            for n, e in enumerate(self._encounters[:MOST_ROWS], 1)
        ]
        if rows:
            _add_table(body, ("", "changed places", "time", "place", "tracks"), rows)
        elif not flight.notes_on("origins"):
            add(body, "p", "No encounter with another vehicle casts doubt on who this is.")
        listed = add(body, "ul")
        drive = TimeWindow(min((end["time"] for end in self._origins), default=flight.span[0]), self._alert["time"])
        for spell in [s for s in flight.summary.get("spells", ()) if drive.overlap(s["start"], s["end"]) >= 0][
            :MOST_ROWS
        ]:
            add(listed, "li", f"{clock_text(spell['start'])} to {clock_text(spell['end'])}: {spell['text']}")
        for note in flight.notes_on("origins"):
            add(listed, "li", note)
        if count := len(flight.summary.get("warnings", ())):
            add(listed, "li", f"The run gave {count} warning{'s' * (count > 1)}, which the report lists")

    def _lines(self, path: Iterable[Stretch]) -> list[Floats]:
        motions = self._flight.motions
        stretches = (motions[int(track)].between(start, end) for track, start, end in path if track in motions)
        return [piece.positions for stretch in stretches for piece in stretch.pieces()]

    def _where(self, record: Record) -> str:
        place = self._flight.place(record["x"], record["y"])
        numbers = "{latitude:.5f}, {longitude:.5f}" if self._flight.origin else "x {x:.0f} m, y {y:.0f} m"
        return f"{place['street']} ({numbers.format_map(place)})" if place["street"] else numbers.format_map(place)


def _cut(path: Iterable[Stretch], window: TimeWindow) -> list[Stretch]:
    return [(t, max(a, window.start), min(b, window.end)) for t, a, b in path if window.overlap(a, b) >= 0]


def _add_table(parent: Element, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = add(parent, "table")
    for tag, cells in (("th", columns), *(("td", row) for row in rows)):
        line = add(table, "tr")
        for cell in cells:
            add(line, tag, cell)


def _add_heading(parent: Element, text: str, count: int, which: str) -> None:
    heading = add(parent, "h2", text)
    if count > MOST_ROWS:
        add(heading, "span", f" (the {MOST_ROWS} {which} of {count})")


def _percent(probability: float | None) -> str:
    if probability is None:
        return "not known"
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _why(end: Record) -> str:
    return _WHY.get(end.get("why", ""), str(end.get("why", "")).replace("_", " "))
