// The story of the chosen vehicle: its line, its stops, where it may have come from and gone, and its encounters.

import { chosenAlert, chosenTrack, colourOf, flight, leadingClass, NORMAL } from "../core/flight.js";
import { distance } from "../core/geometry.js";
import { linesOf, placeOf, sampleAt } from "../core/path.js";
import { state } from "../core/state.js";
import { clock, percent } from "../core/words.js";
import { shows } from "./layers.js";
import { INK } from "./pen.js";

export const CANDIDATE_COLOURS = { origins: "#00879e", destinations: "#b5338a" };
export const DOUBT = "#e08a00";
const CHEVRON_EVERY = 60; // Pixels.
const CHEVRON = [
  [4, 0],
  [-4, 4.5],
  [-1.5, 0],
  [-4, -4.5],
];
const DIAMOND = [
  [1, 0],
  [0, 1],
  [-1, 0],
  [0, -1],
];
const LEAST_LABELLED = 0.1;

/** The `origins` or the `destinations`: of the vehicle that the chosen alert points at, or else of the track's. */
export const candidatesOf = (kind) => chosenAlert()?.[kind] ?? chosenTrack()?.[kind] ?? [];

export const linesOfCandidate = ({ path }) =>
  (path ?? []).flatMap(([id, start, end]) => (flight.tracks.has(id) ? linesOf(flight.tracks.get(id), start, end) : []));

/** On the console, the track on which a destination's vehicle still drives. Its place is out of date at once. */
export const stillOn = ({ why, path }) => (flight.live && why === "flight_end" ? path?.at(-1)?.[0] : undefined);

/** Those of a folder of an earlier release have no probability, and are only the ends of the track. */
const drawn = (kind) =>
  shows("candidates")
    ? candidatesOf(kind).filter((one) => one.probability !== null && stillOn(one) !== state.track)
    : [];

/** The bands are opaque, since paths share stretches and would add up there. */
function drawCandidate(pen, candidate, colour) {
  const faded = state.candidate && state.candidate !== candidate;
  const strength = state.candidate === candidate ? 65 : faded ? 15 : 22 + 28 * candidate.probability;
  const stroke = `color-mix(in srgb, ${colour} ${strength}%, white)`;
  pen.lines(linesOfCandidate(candidate), { stroke, width: 3 + 10 * candidate.probability });
}

function drawChevrons(pen, lines, style) {
  const placed = [];
  const isClear = (point) => placed.every((other) => pen.scale * distance(point, other) > CHEVRON_EVERY);
  for (const line of lines) {
    let from = line[0];
    for (const to of line) {
      if (pen.scale * distance(from, to) < 12) continue; // Shorter steps show the noise, and not the direction.
      if (pen.sees({ x: to[0], y: to[1] }) && isClear(to)) {
        pen.sign(to, CHEVRON, style, Math.atan2(to[1] - from[1], to[0] - from[0]), 1.4);
        placed.push(to);
      }
      from = to;
    }
  }
}

/** The true vehicles that were beside a track for a good part of its life. */
function truthOf(track) {
  const beside = (path) => (row) => {
    const sample = sampleAt(path, row.time);
    return sample && distance(placeOf(sample), placeOf(row)) < flight.accuracy.gate / 2;
  };
  return (track.truth ??= flight.truth.filter(
    (path) => track.rows.filter(beside(path)).length > track.rows.length / 3,
  ));
}

/** What has been driven is solid, and what is still to come is thin. */
export function drawChosenLine(pen) {
  for (const [kind, colour] of Object.entries(CANDIDATE_COLOURS)) {
    const stressedLast = (a, b) => (a === state.candidate) - (b === state.candidate);
    for (const candidate of drawn(kind).toReversed().sort(stressedLast)) drawCandidate(pen, candidate, colour);
  }
  const other = flight.tracks.get(state.encounter?.other);
  if (other) {
    const lines = linesOf(other, state.encounter.time - 60, state.encounter.time + 60);
    pen.lines(lines, { stroke: DOUBT, width: 3 });
    drawChevrons(pen, lines, { fill: DOUBT, stroke: "#fff" });
  }
  const track = chosenTrack();
  if (!track) return;
  const kind = chosenAlert()?.class ?? track.class ?? leadingClass(track.rows.at(-1));
  const stroke = kind === NORMAL ? INK : colourOf(kind);
  const [past, future] = [linesOf(track, -Infinity, state.time), state.atNow ? [] : linesOf(track, state.time)];
  const now = sampleAt(track, state.time);
  if (now) past.at(-1).push(placeOf(now));
  if (now) future[0]?.unshift(placeOf(now));
  if (shows("truth"))
    pen.lines(
      truthOf(track).flatMap((path) => linesOf(path)),
      { stroke: INK, dash: [1, 4] },
    );
  pen.lines(future, { stroke, width: 1.5, alpha: 0.7, dash: [5, 4], cap: "butt" });
  pen.lines(past, { stroke, width: 3 });
  drawChevrons(pen, [...past, ...future], { fill: stroke, stroke: "#fff" });
  pen.dots((track.stops ?? []).map(placeOf), 4, { fill: "#fff", stroke, width: 2 });
  const doubts = (state.look?.doubts ?? []).filter((doubt) => doubt.slice(0, 2).includes(track.id));
  for (const encounter of [
    ...doubts.map(([, , , x, y, probability]) => ({ x, y, probability })),
    ...(track.encounters ?? []),
  ]) {
    pen.sign(
      placeOf(encounter),
      DIAMOND,
      { fill: DOUBT, stroke: "#fff", width: 1.5 },
      0,
      encounter === state.encounter ? 12 : 5 + 8 * Math.min(encounter.probability, 0.5),
    );
  }
}

/** Labels the ends of the line. One that is also a candidate gets one label for both. */
export function labelChosenLine(pen) {
  const track = chosenTrack();
  const [start, end] = [track?.rows[0], track?.rows.at(-1)];
  const isCut = flight.live && start?.time === flight.looks[0]?.time && start?.time > flight.epoch + 1;
  const hasEnded = !flight.live || end?.time < flight.looks.at(-1)?.time;
  const ends = [
    ["origins", "from", start, isCut ? "Since" : "Start"],
    ["destinations", "to", hasEnded && end, "End"],
  ];
  for (const [kind, preposition, row, word] of ends) {
    const candidates = drawn(kind);
    for (const one of candidates)
      pen.dots([placeOf(one)], 4 + 5 * one.probability, { fill: CANDIDATE_COLOURS[kind], stroke: "#fff", width: 1.5 });
    const same = row && candidates.find((candidate) => distance(placeOf(candidate), placeOf(row)) < 15);
    if (row) {
      pen.dots([placeOf(row)], 5, {
        fill: kind === "origins" ? "#fff" : INK,
        stroke: kind === "origins" ? INK : "#fff",
        width: 2,
      });
      pen.label(placeOf(row), `${word} ${clock(row.time)}${same ? ` · ${percent(same.probability)}` : ""}`, { gap: 6 });
    }
    for (const candidate of candidates.filter(
      (one) => one !== same && (one.probability >= LEAST_LABELLED || one === state.candidate),
    )) {
      pen.label(placeOf(candidate), `${percent(candidate.probability)} ${preposition} here`, {
        colour: CANDIDATE_COLOURS[kind],
        gap: 6,
      });
    }
  }
}
