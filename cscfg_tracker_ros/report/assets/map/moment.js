// All that changes with the time or with the reader's choice, from the bottom up.

import { blocksOf, chosenAlert, chosenTrack, colourOf, flight, isOpen } from "../core/flight.js";
import { distance, middleOf } from "../core/geometry.js";
import { indexAt, placeOf, rowsBetween, sampleAt } from "../core/path.js";
import { on, state } from "../core/state.js";
import { drawChosenLine, labelChosenLine } from "./chosen.js";
import { shows } from "./layers.js";
import { addSheet, INK } from "./pen.js";
import { drawPredictions, drawVehicles, vehiclesNow } from "./vehicles.js";
import { boxInView, centreOn, map } from "./view.js";

const CLUTTER = "#8a6d3b";
const CLUTTER_LINGERS = 10; // Seconds.
const AFTERGLOW = 0.9; // Seconds.
const ASKED = "#1769d1";
const RECENT = 120; // Seconds for which an alert's blocks stay shaded when no vehicle is chosen.
const WING = [
  [11, 0],
  [8, 1.5],
  [3, 1.5],
  [-3, 11],
  [-5.5, 11],
  [-2.5, 1.5],
  [-7, 1.5],
  [-9, 4.5],
  [-11, 4.5],
  [-9.5, 0],
];
const PLANE = [...WING, ...WING.map(([u, v]) => [u, -v]).reverse()];

/** The `aircraft` and what is `covered`, for each radar by name. */
const sensorsOf = (look) => look?.sensors ?? (look ? { "": look } : {});

/** A block is pale until the alert that names it has been raised. */
function drawBlocks(pen) {
  const isRecent = (alert) =>
    isOpen(alert) && state.time - alert.time < RECENT && (state.atNow || alert.time <= state.time);
  const track = chosenTrack();
  const stories = state.track === null ? flight.alerts.filter(isRecent) : [chosenAlert() ?? track].filter(Boolean);
  for (const story of stories) {
    const alpha = state.atNow || (story.time ?? story.end) <= state.time + 1e-3 ? 0.22 : 0.1;
    blocksOf(story).forEach((ring) => pen.area([ring], { fill: colourOf(story.class), alpha }));
  }
}

/** Each patch has a `path` of ellipses, of which the newest holds. A live patch's end is renewed only now and then. */
function drawClutter(pen) {
  for (const { start, end, path } of Object.values(flight.clutter)) {
    if (state.time < start || state.time > end + (flight.live ? CLUTTER_LINGERS : 0)) continue;
    const [, x, y, major, minor, degrees] = path.findLast(([time]) => time <= state.time) ?? path[0];
    const style = { fill: pen.hatching(CLUTTER), stroke: CLUTTER, alpha: 0.6 };
    pen.paint(style, (context) =>
      context.ellipse(
        ...pen.pixel([x, y]),
        major * pen.scale,
        minor * pen.scale,
        (-degrees * Math.PI) / 180,
        0,
        2 * Math.PI,
      ),
    );
    pen.text([x, y], "clutter", { colour: CLUTTER, weight: 700, below: minor * pen.scale < 20 ? 16 : 0 });
  }
}

/** A beam that scans sees little in each look, so its detections linger. */
function drawDetections(pen) {
  const { time, covered } = state.look ?? {};
  const looks = rowsBetween({ rows: flight.looks }, time - (covered ? AFTERGLOW : 0), time);
  const points = looks.flatMap(({ detections }) => detections);
  const size = pen.scale > 0.6 ? 3 : 2;
  pen.paint({ fill: "#000", alpha: state.track === null ? 0.75 : 0.4 }, (context) => {
    for (const [x, y] of points.map((point) => pen.pixel(point)))
      context.fillRect(Math.round(x) - 1, Math.round(y) - 1, size, size);
  });
}

/** An aircraft that is out of view is drawn at the edge, in its direction, with its distance. */
function drawAircraft(pen, sensor) {
  const index = indexAt(flight.looks, state.time);
  const [before, look, next] = [-1, 0, 1].map((step) => flight.looks[index + step]);
  const at = sensorsOf(look)[sensor].aircraft;
  if (!at) return;
  const [from, to] = [before, next].map((other) => sensorsOf(other)[sensor]?.aircraft ?? at);
  const share = next ? (state.time - look.time) / (next.time - look.time) : 0;
  const place = [0, 1].map((axis) => at[axis] + share * (to[axis] - at[axis]));
  const view = boxInView();
  const middle = middleOf(view);
  const beyond = Math.max(
    1,
    ...[0, 1].map(
      (axis) => Math.abs(place[axis] - middle[axis]) / Math.max(middle[axis] - view[axis] - 75 / pen.scale, 1),
    ),
  );
  const shown = place.map((value, axis) => middle[axis] + (value - middle[axis]) / beyond);
  pen.sign(
    shown,
    PLANE,
    { fill: INK, stroke: "#fff", alpha: beyond > 1 ? 0.65 : 1 },
    Math.atan2(to[1] - from[1], to[0] - from[0]),
    1.15,
  );
  if (beyond > 1) pen.text(shown, `${(distance(middle, place) / 1000).toFixed(1)} km away`, { below: 21 });
}

function drawAnswer(pen) {
  if (state.area) pen.area(state.area, { fill: `${ASKED}0c`, stroke: ASKED, width: 2 });
  for (const row of state.answer?.rows.toReversed() ?? []) {
    pen.dots([placeOf(row)], row.rank ? 10 : 3.5, { fill: ASKED, stroke: "#fff" });
    if (row.rank) pen.text(placeOf(row), String(row.rank), { colour: "#fff", halo: ASKED, weight: 700 });
  }
}

function draw(pen) {
  const vehicles = vehiclesNow((vehicle) => pen.sees(vehicle));
  const sensors = shows("aircraft") ? sensorsOf(state.look) : {};
  for (const { covered } of Object.values(sensors))
    if (covered) pen.area([covered], { fill: "#1769d10d", stroke: "#1769d180" });
  if (shows("clutter")) drawClutter(pen);
  if (shows("blocks")) drawBlocks(pen);
  if (shows("predicted")) drawPredictions(pen, vehicles);
  drawChosenLine(pen);
  if (shows("detections")) drawDetections(pen);
  if (shows("truth")) {
    const places = flight.truth
      .map((path) => sampleAt(path, state.time))
      .filter((sample) => sample && pen.sees(sample));
    pen.dots(places.map(placeOf), 8, { stroke: INK, alpha: 0.5 });
  }
  Object.keys(sensors).forEach((sensor) => drawAircraft(pen, sensor));
  drawVehicles(pen, vehicles);
  if (state.tab === "ask") drawAnswer(pen);
  labelChosenLine(pen);
}

function follow() {
  const vehicle = state.following && chosenTrack() && sampleAt(chosenTrack(), state.time);
  if (vehicle) centreOn(placeOf(vehicle));
}

export function setUpMoment() {
  const redraw = addSheet("moment", 450, 0, draw);
  on("time track following", follow);
  map.on("zoomend", follow);
  on("time look track alert candidate encounter area answer tab hiddenLayers atNow alerts marks story history", redraw);
  redraw();
}
