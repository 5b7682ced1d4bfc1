// All that is known of the flight. A source fills it: sources/stored.js at once, or sources/live.js as the scans come.
// Times are the scans' stamps in seconds, and places are metres in the map frame.

import { boxAround, boxOf, overlap, toSegment } from "./geometry.js";
import { state } from "./state.js";
import { sentence } from "./words.js";

export const NORMAL = "normal";
export const SURE = 0.9; // A mark or an alert that is less sure of its vehicle shows its doubt.

export const flight = {
  title: "",
  live: false,
  served: false, // A stored flight that has a server behind it.
  finished: true,
  settings: {},
  roads: {}, // By number: name, points, oneWay and box, or the twin that has them.
  streets: [], // The roads that are no twins.
  zones: {}, // The rings of each, by name.
  classes: [],
  about: {}, // What each class means.
  rules: [],
  looks: [], // One for each scan: time, detections, aircraft and covered.
  tracks: new Map(), // Paths by id. A row also has vx, vy, xx, xy, yy, road, p (by class) and predicted.
  truth: [],
  others: [], // Other flights, each with its name and its stops.
  alerts: [], // Oldest first, as in docs/protocol.md.
  events: [], // Each time that a rule was met. The console has only their alerts.
  marks: [],
  spells: [],
  warnings: [],
  clutter: {},
  installation: null,
  status: null,
  linked: false,
  hasHistory: false, // The console has fetched the frames from before it was opened.
};

export const chosenTrack = () => flight.tracks.get(state.track);
export const chosenAlert = () => flight.alerts.find(({ id }) => id === state.alert);
export const markOf = (track) =>
  flight.marks.find((mark) => mark.track === track && !mark.ended) ?? flight.marks.find((mark) => mark.track === track);
export const isOpen = (alert) => alert.state !== "dismissed" && alert.state !== "retracted";
export const alertsOn = (track) =>
  flight.alerts.filter((alert) => alert.tracks.includes(track) || alert.raised_on.includes(track));
export const givenName = (track) => markOf(track)?.name || flight.tracks.get(track)?.vehicle || "";
export const nameOf = (track) => (givenName(track) ? `${givenName(track)} (${track})` : `Track ${track}`);

export function leadingClass({ p }) {
  let leader = NORMAL;
  for (const name in p) if (p[name] > (p[leader] ?? 0)) leader = name;
  return leader;
}

/** A rule's opening comment says what its class means. */
export const meaningOf = (name) => sentence(flight.about[name] ?? "");

// Okabe and Ito's colours, then Paul Tol's muted ones: both sets are made for colour-blind readers.
const PALETTE = ["#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255", "#999933", "#aa4499", "#44aa99"];
const colours = new Map(Object.entries({ [NORMAL]: "#6b7785", equal: "#0072b2", asym: "#009e73", patrol: "#d55e00" }));

/** A class picks its colour by its name, among those still free, so that it seldom differs between two pages. */
export function colourOf(name) {
  if (!colours.has(name)) {
    const start = [...name].reduce((sum, letter) => sum + letter.codePointAt(0), 0);
    const choices = PALETTE.map((_, index) => PALETTE[(start + index) % PALETTE.length]);
    colours.set(name, choices.find((colour) => ![...colours.values()].includes(colour)) ?? choices[0]);
  }
  return colours.get(name);
}

export function setClasses(classes) {
  flight.classes = classes;
  classes.forEach(colourOf);
}

export function setRoads(roads) {
  flight.roads = roads;
  flight.streets = Object.values(roads).filter((road) => road.points);
  flight.streets.forEach((street) => (street.box = boxOf(street.points)));
}

export const streetOf = (road) => flight.roads[flight.roads[road]?.twin ?? road];

/** A road's points, in the direction of travel. */
export function pointsOf(road) {
  const points = streetOf(road)?.points ?? [];
  return flight.roads[road]?.points ? points : points.toReversed();
}

/** The rings of the blocks that an alert, or a track's story, says were circled. */
export const blocksOf = (story) => (story.rings ??= (story.blocks ?? []).map((roads) => roads.flatMap(pointsOf)));

/** The nearest street that passes within `reach` of a point and that `wanted` accepts. */
export function streetNear(point, reach, wanted = () => true) {
  const box = boxAround(point, reach);
  let nearest = null;
  for (const street of flight.streets.filter((street) => overlap(street.box, box) && wanted(street))) {
    for (let index = 1; index < street.points.length; index++) {
      const { distance } = toSegment(point, street.points[index - 1], street.points[index]);
      if (distance < reach) [nearest, reach] = [street, distance];
    }
  }
  return nearest;
}

export const placeName = ({ x, y }) =>
  streetNear([x, y], 60, ({ name }) => name)?.name ?? `${x.toFixed(0)} m, ${y.toFixed(0)} m`;

/** The names of the streets that a track drove, in order. */
export const streetsDriven = (track) =>
  track.route
    .map(({ road }) => streetOf(road)?.name)
    .filter(Boolean)
    .filter((name, index, names) => name !== names[index - 1]);
