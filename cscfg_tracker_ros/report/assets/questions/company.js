// Who stood beside a vehicle, or travelled with it, as in analysis/company.py.

import { flight } from "../core/flight.js";
import { distance } from "../core/geometry.js";
import { placeOf, rowsBetween } from "../core/path.js";
import { endOf, metresDriven, overlaps, placeAt, spellsOf } from "./motion.js";

const [LEAST_SECONDS, LEAST_METRES, HEADWAY] = [10, 300, 3];

function* stood(own, other, reach, window) {
  for (const stop of own.stops) {
    for (const beside of other.stops) {
      const [start, end] = [Math.max(stop.time, beside.time), Math.min(endOf(stop), endOf(beside))];
      const isNear = distance(placeOf(stop), placeOf(beside)) <= reach;
      if (isNear && end - start >= LEAST_SECONDS && overlaps(window, start, end))
        yield { relation: "stood", start, end, metres: 0, x: stop.x, y: stop.y };
    }
  }
}

function* travelled(own, other, reach, { from, to }) {
  const rows = rowsBetween(own, Math.max(from, other.rows[0].time), Math.min(to, other.rows.at(-1).time));
  for (const [first, last] of spellsOf(rows, (row) => distance(placeOf(row), placeAt(other.rows, row.time)) <= reach)) {
    const metres = Math.min(...[own, other].map((track) => metresDriven(track.rows, first.time, last.time)));
    if (metres >= LEAST_METRES)
      yield {
        relation: "travelled",
        start: first.time,
        end: last.time,
        metres: Math.round(metres),
        x: first.x,
        y: first.y,
      };
  }
}

export function company({ track, distance: reach, ...window }) {
  const own = flight.tracks.get(track);
  const others = [...flight.tracks.values()].filter((other) => other !== own).sort((a, b) => a.id - b.id);
  const rows = others.flatMap((other) =>
    [...stood(own, other, reach, window), ...travelled(own, other, HEADWAY * reach, window)].map((spell) => ({
      track,
      other: other.id,
      class: other.class,
      ...spell,
    })),
  );
  return rows.sort((a, b) => a.start - b.start);
}
