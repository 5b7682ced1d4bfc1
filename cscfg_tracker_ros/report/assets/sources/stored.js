// Fills the flight from what report/content.py put into the page.

import { flight, setClasses, setRoads } from "../core/flight.js";
import { ringsOf } from "../core/geometry.js";
import { indexAt, usualStep } from "../core/path.js";

const GAP = 2.5; // A step of this many usual ones is a gap.

/** Paths come as columns, with times from the flight's `epoch`. */
function pathOf({ t, x, y }, epoch) {
  const rows = t.map((time, index) => ({ time: epoch + time, x: x[index], y: y[index] }));
  return { rows, longestStep: Math.max(GAP * usualStep(rows), 5) };
}

/** What changes seldom comes as a list of [time, ...values], each of which holds until the next. */
function holder(changes, epoch, valueOf) {
  const items = changes.map(([time, ...values]) => ({ time: epoch + time, value: valueOf(values) }));
  return (time) => items[indexAt(items, time)]?.value;
}

function trackOf({ columns, beliefs, predicted, route, ...story }, { epoch, classes }) {
  const track = {
    ...story,
    ...pathOf(columns, epoch),
    route: route.map(([time, road]) => ({ time: epoch + time, road })),
  };
  const pAt = holder(beliefs, epoch, (chances) =>
    Object.fromEntries(classes.map((name, index) => [name, chances[index]])),
  );
  const predictedAt = holder(predicted, epoch, (values) => values);
  track.rows = track.rows.map(({ time, x, y }, index) => ({
    time,
    x,
    y,
    vx: columns.vx[index],
    vy: columns.vy[index],
    xx: columns.cov_xx?.[index],
    xy: columns.cov_xy?.[index],
    yy: columns.cov_yy?.[index],
    error: columns.error?.[index],
    p: pAt(time),
    predicted: predictedAt(time),
  }));
  return track;
}

export function load({ classes, roads, zones, looks, tracks, truth, ...rest }) {
  Object.assign(flight, rest);
  setClasses(classes);
  setRoads(roads);
  flight.zones = Object.fromEntries(Object.entries(zones).map(([name, numbers]) => [name, ringsOf(numbers)]));
  flight.looks = looks.map((look) => ({ ...look, time: flight.epoch + look.time }));
  flight.tracks = new Map(tracks.map((track) => [track.id, trackOf(track, flight)]));
  flight.truth = truth.map((columns) => pathOf(columns, flight.epoch));
}
