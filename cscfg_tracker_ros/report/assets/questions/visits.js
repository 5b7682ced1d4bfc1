// Who passed through, stopped in, set off from or parked in an area, as in analysis/visits.py.

import { flight } from "../core/flight.js";
import { boxOf, crosses, edgesOf, encloses, overlap, ringsOf } from "../core/geometry.js";
import { placeOf, rowsBetween } from "../core/path.js";
import { endOf, isDriven, overlaps, spellsOf } from "./motion.js";

const LEAST_PROBABILITY = 0.05;

function passes(track, { edges, has }, window) {
  const rows = rowsBetween(track, window.from, window.to);
  const cuts = (from, to) => to && !has(to) && isDriven(from, to) && crosses(edges, placeOf(from), placeOf(to));
  return spellsOf(rows, (row, index) => has(row) || cuts(row, rows[index + 1])).map(([first, last]) => ({
    start: first.time,
    end: last.time,
    x: first.x,
    y: first.y,
  }));
}

const stops = (track, { has }, window) =>
  track.stops
    .filter((stop) => has(stop) && overlaps(window, stop.time, endOf(stop)))
    .map((stop) => ({ start: stop.time, end: endOf(stop), x: stop.x, y: stop.y }));

const ends =
  (field, ...whys) =>
  (track, { has }, window) => {
    const within = track[field].filter(
      (end) => whys.includes(end.why) && has(end) && overlaps(window, end.time, end.time),
    );
    if (!within.length) return [];
    const [{ time, x, y }] = within;
    const probability = within.some((end) => end.probability === null)
      ? null
      : Math.min(
          within.reduce((sum, end) => sum + end.probability, 0),
          1,
        );
    return probability !== null && probability < LEAST_PROBABILITY
      ? []
      : [{ start: time, end: time, probability, x, y }];
  };

const FINDERS = {
  passed: passes,
  stopped: stops,
  set_off: ends("origins", "set_off", "found"),
  parked: ends("destinations", "parked"),
};

/** The `edges` of an outline, and whether it `has` a place. With no outline, everywhere counts. */
export function regionOf(outline) {
  const rings = outline && ringsOf(outline);
  const [edges, box] = rings ? [edgesOf(rings), boxOf(rings.flat())] : [];
  return { edges, has: ({ x, y }) => !rings || (overlap(box, [x, y, x, y]) && encloses(edges, [x, y])) };
}

export function visits({ area, events, ...window }) {
  const region = regionOf(area);
  const rows = [...flight.tracks.values()].flatMap((track) =>
    Object.keys(FINDERS)
      .filter((event) => events.includes(event))
      .flatMap((event) =>
        FINDERS[event](track, region, window).map((found) => ({
          track: track.id,
          class: track.class,
          event,
          ...found,
        })),
      ),
  );
  return rows.sort((a, b) => a.start - b.start);
}
