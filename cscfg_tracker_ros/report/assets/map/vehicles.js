// The vehicles at the chosen time. When one is chosen, the rest are dimmed.

import {
  chosenAlert,
  colourOf,
  flight,
  givenName,
  isOpen,
  leadingClass,
  markOf,
  NORMAL,
  pointsOf,
  SURE,
} from "../core/flight.js";
import { linesOf, placeOf, sampleAt } from "../core/path.js";
import { state } from "../core/state.js";
import { streetWidth } from "./ground.js";
import { shows } from "./layers.js";
import { ALARM, INK } from "./pen.js";

export const TRAIL = 15; // Seconds.
export const PREDICTED = "#e8c500";
export const MARK_COLOURS = { friendly: "#1769d1", interest: "#b45f00", "": INK };
const DIMMED = 0.35;
const CROWD = 120; // With more in view, ordinary vehicles lose their trails and ellipses.
const FEW = 12; // With no more in view, all are labelled.
const MOST_LABELS = 50;
const STANDING = 0.7; // m/s.
const ELLIPSE_95 = 2.448; // The radius, in standard deviations, that holds 95% of a Gaussian in the plane.
const ARROW = [
  [1.35, 0],
  [-0.95, 0.9],
  [-0.5, 0],
  [-0.95, -0.9],
];
const SQUARE = [
  [0.65, 0.65],
  [-0.65, 0.65],
  [-0.65, -0.65],
  [0.65, -0.65],
];

/** By track, the newest open alert that has been raised on it by now. */
function alertsByTrack() {
  const raised = flight.alerts.filter((alert) => isOpen(alert) && (state.atNow || alert.time <= state.time + 1e-3));
  return new Map(
    raised.flatMap((alert) => (state.atNow ? alert.tracks : alert.raised_on).map((track) => [track, alert])),
  );
}

/** The vehicles that are tracked at the chosen time and that `wanted` accepts. */
export function vehiclesNow(wanted = () => true) {
  const [alerts, marked, vehicles] = [alertsByTrack(), new Set(flight.marks.map(({ track }) => track)), []];
  const company = [
    state.track,
    state.encounter?.other,
    ...(chosenAlert()?.[state.atNow ? "tracks" : "raised_on"] ?? []),
  ];
  for (const track of flight.tracks.values()) {
    const vehicle = sampleAt(track, state.time);
    if (!vehicle || !wanted(vehicle)) continue;
    vehicle.track = track;
    vehicle.alert = alerts.get(track.id);
    vehicle.mark = marked.has(track.id) ? markOf(track.id) : undefined;
    vehicle.leader = leadingClass(vehicle.row);
    vehicle.stressed = company.includes(track.id);
    vehicle.notable = Boolean(vehicle.stressed || vehicle.alert || vehicle.mark || vehicle.leader !== NORMAL);
    vehicles.push(vehicle);
  }
  return vehicles;
}

const alphaOf = ({ stressed, alert }) =>
  state.track === null || stressed || (flight.live && alert?.state === "new") ? 1 : DIMMED;

function drawEllipse(pen, vehicle) {
  const { xx, xy, yy } = vehicle.row;
  const [mean, half] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  const [long, short] = [mean + half, mean - half].map(
    (variance) => ELLIPSE_95 * pen.scale * Math.sqrt(Math.max(variance, 0)),
  );
  if (!(long > 6)) return;
  const colour = colourOf(vehicle.leader);
  pen.paint({ fill: `${colour}26`, stroke: `${colour}80`, alpha: alphaOf(vehicle) }, (context) =>
    context.ellipse(...pen.pixel(placeOf(vehicle)), long, short, -Math.atan2(2 * xy, xx - yy) / 2, 0, 2 * Math.PI),
  );
}

function drawTrail(pen, vehicle) {
  const lines = linesOf(vehicle.track, state.time - TRAIL, state.time);
  lines.at(-1)?.push(placeOf(vehicle));
  pen.lines(lines, {
    stroke: colourOf(vehicle.leader),
    width: vehicle.notable ? 3 : 1.5,
    alpha: 0.6 * alphaOf(vehicle),
  });
}

export function drawPredictions(pen, vehicles) {
  const wanted = (vehicle) => (state.track === null ? vehicle.notable || vehicles.length <= FEW : vehicle.stressed);
  for (const { row } of vehicles.filter(wanted)) {
    const [roads, chances] = row.predicted ?? [[], []];
    const style = { stroke: PREDICTED, width: streetWidth(pen.scale) + 3, cap: "butt" };
    roads.forEach((road, index) => pen.lines([pointsOf(road)], { ...style, alpha: 0.85 * chances[index] }));
  }
}

function drawBody(pen, vehicle) {
  const { row, alert, mark } = vehicle;
  const [place, alpha, isChosen] = [placeOf(vehicle), alphaOf(vehicle), vehicle.track.id === state.track];
  const size = isChosen ? 9 : vehicle.notable ? 7 : 5.5;
  if (isChosen) pen.dots([place], 15, { fill: "#fffd", stroke: INK, width: 2 });
  if (mark)
    pen.dots([place], size + 5, {
      stroke: MARK_COLOURS[mark.kind],
      width: 2.5,
      alpha,
      dash: mark.certainty < SURE ? [3, 5] : [],
    });
  if (alert)
    pen.dots([place], size + 10, {
      stroke: ALARM,
      fill: alert.state === "new" && `${ALARM}22`,
      width: alert.state === "new" ? 3 : 1.5,
      alpha,
    });
  const fill = isChosen && vehicle.leader === NORMAL ? INK : colourOf(vehicle.leader);
  const shape = Math.hypot(row.vx, row.vy) < STANDING ? SQUARE : ARROW;
  pen.sign(place, shape, { fill, stroke: "#fff", alpha }, shape === ARROW ? Math.atan2(row.vy, row.vx) : 0, size);
}

function drawLabel(pen, { track, alert, mark, leader, ...vehicle }) {
  const isChosen = track.id === state.track;
  const name = `${givenName(track.id) || track.id}${(mark ?? (state.atNow && alert))?.certainty < SURE ? "?" : ""}`;
  const kind = leader === NORMAL ? alert?.class : leader;
  const colour = isChosen ? INK : mark ? MARK_COLOURS[mark.kind] : colourOf(kind ?? NORMAL);
  pen.label(placeOf(vehicle), [name, mark?.kind, mark?.followed && "followed", kind].filter(Boolean).join(" · "), {
    colour,
    solid: isChosen,
  });
}

export function drawVehicles(pen, vehicles) {
  const rank = ({ track, stressed, notable }) => (track.id === state.track) + stressed + notable;
  const notable = vehicles.filter((vehicle) => vehicle.notable).sort((a, b) => rank(a) - rank(b));
  const ordinary = vehicles.filter((vehicle) => !vehicle.notable);
  const isCrowd = vehicles.length > CROWD;
  const ordered = isCrowd ? notable : [...ordinary, ...notable];
  const detailed = ordered.slice(-CROWD);
  if (isCrowd) pen.darts(ordinary, 4, { fill: colourOf(NORMAL), alpha: alphaOf({}) });
  if (shows("uncertainty")) detailed.forEach((vehicle) => drawEllipse(pen, vehicle));
  detailed.forEach((vehicle) => drawTrail(pen, vehicle));
  ordered.forEach((vehicle) => drawBody(pen, vehicle));
  const labelled = (vehicles.length > FEW ? notable : ordered).filter(
    (vehicle) => alphaOf(vehicle) === 1 || vehicle.mark,
  );
  labelled
    .slice(-MOST_LABELS)
    .reverse()
    .forEach((vehicle) => drawLabel(pen, vehicle));
}
