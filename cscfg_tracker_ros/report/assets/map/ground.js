// What does not move: streets and their names, zones, and the whole tracks of a stored flight.

import { colourOf, flight, NORMAL } from "../core/flight.js";
import { boxOf, distance, middleOf, overlap } from "../core/geometry.js";
import { linesOf } from "../core/path.js";
import { on, state } from "../core/state.js";
import { shows } from "./layers.js";
import { addSheet } from "./pen.js";

const STREET_WIDTH = 9; // Metres.
const MOST_NAMES = 90;
const ZONE = "#7b3fa0";

export const streetWidth = (scale) => Math.max(1.5, Math.min(STREET_WIDTH * scale, 40));

/** Names each street once, on its longest straight stretch that is clear of other names. */
function nameStreets(pen, streets) {
  const places = [];
  for (const { name, points } of streets.filter((street) => street.name)) {
    const line = L.LineUtil.simplify(
      points.map(([x, y]) => L.point(x, y)),
      3 / pen.scale,
    );
    line.slice(1).forEach((end, index) => {
      const [start, pixels] = [line[index], pen.scale * end.distanceTo(line[index])];
      const centre = [(start.x + end.x) / 2, (start.y + end.y) / 2];
      const angle = Math.atan((end.y - start.y) / (end.x - start.x));
      if (pixels > 4 * name.length && pen.sees({ x: centre[0], y: centre[1] })) places.push({ name, centre, angle });
    });
  }
  // A third of the way out from the middle is in view, and clear of what the view is centred on.
  const offside = ({ centre }) => Math.abs(distance(centre, middleOf(pen.box)) - (pen.box[3] - pen.box[1]) / 5);
  const named = [];
  for (const place of places.sort((a, b) => offside(a) - offside(b))) {
    const clashes = ({ name, centre }) =>
      name === place.name || pen.scale * distance(centre, place.centre) < 3.2 * (name.length + place.name.length);
    if (named.length >= MOST_NAMES || named.some(clashes)) continue;
    named.push(place);
    pen.text(place.centre, place.name, {
      colour: "#66727f",
      angle: place.angle,
      below: -8 - streetWidth(pen.scale) / 2,
    });
  }
}

function drawZones(pen) {
  for (const [name, rings] of Object.entries(flight.zones)) {
    const box = boxOf(rings.flat());
    pen.area(rings, { fill: `${ZONE}14`, stroke: ZONE, width: 1.5, dash: [7, 4], cap: "butt" });
    pen.text([middleOf(box)[0], box[3]], name, { colour: ZONE, below: -9, weight: 700 });
  }
}

function drawWholeTracks(pen) {
  for (const track of flight.tracks.values()) {
    const alpha = (track.class === NORMAL ? 0.16 : 0.5) * (state.track === null ? 1 : 0.4);
    pen.lines((track.lines ??= linesOf(track)), { stroke: colourOf(track.class), alpha });
  }
}

function draw(pen) {
  const streets = flight.streets.filter(({ box }) => overlap(box, pen.box));
  const width = streetWidth(pen.scale);
  for (const style of [
    { stroke: "#c0c9d3", width: width + 1.5 },
    { stroke: "#fff", width },
  ]) {
    for (const { points } of streets) pen.lines([points], style);
  }
  if (shows("tracks") && !flight.live) drawWholeTracks(pen);
  if (shows("names")) nameStreets(pen, streets);
  if (shows("zones")) drawZones(pen);
}

export function setUpGround() {
  const redraw = addSheet("ground", 300, 200, draw);
  on("roads zones hiddenLayers", redraw);
  on("track", () => shows("tracks") && redraw());
  redraw();
}
