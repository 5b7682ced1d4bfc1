// The places with the most stops, as in analysis/places.py.

import { flight } from "../core/flight.js";
import { regionOf, visits } from "./visits.js";

const [RADIUS, TOP] = [25, 20];

/** Yields the stops within RADIUS of the one that has most, and so on with those that are left. */
function* groupsOf(stops) {
  const near = stops.map(({ x, y }) =>
    [...stops.keys()].filter(
      (other) => Math.abs(stops[other].x - x) <= RADIUS && Math.hypot(stops[other].x - x, stops[other].y - y) <= RADIUS,
    ),
  );
  const [left, counts] = [new Set(stops.keys()), near.map(({ length }) => length)];
  while (left.size) {
    const best = [...left].reduce((best, index) => (counts[index] > counts[best] ? index : best));
    const members = near[best].filter((index) => left.delete(index));
    for (const member of members) near[member].forEach((index) => counts[index]--);
    yield members.map((index) => stops[index]);
  }
}

/** With `everyFlight`, the stops of the other flights count too, and the places of the most flights come first. */
export function places({ min_stop: shortest, everyFlight, ...request }) {
  const { has } = regionOf(request.area);
  const others = (everyFlight ? flight.others : []).map(({ stops }) => stops.filter(has));
  const stops = [visits({ ...request, events: ["stopped"] }), ...others]
    .flatMap((own, number) => own.map((stop) => ({ ...stop, number })))
    .filter(({ start, end }) => end - start >= shortest - 1e-6);
  const names = [flight.title, ...flight.others.map(({ name }) => name)];
  const rows = [...groupsOf(stops)].map((group) => {
    const sum = (valueOf) => group.reduce((total, stop) => total + valueOf(stop), 0);
    const seconds = ({ start, end }) => end - start;
    const seen = [...new Set(group.map(({ number }) => number))];
    return {
      flight: seen.map((number) => names[number]).join(", "),
      flights: seen.length,
      stops: group.length,
      vehicles: new Set(group.map(({ number, track }) => `${number} ${track}`)).size,
      seconds: Math.round(10 * sum(seconds)) / 10,
      longest: Math.round(10 * Math.max(...group.map(seconds))) / 10,
      x: sum(({ x }) => x) / group.length,
      y: sum(({ y }) => y) / group.length,
    };
  });
  return rows
    .sort((a, b) => b.flights - a.flights || b.stops - a.stops || b.seconds - a.seconds)
    .slice(0, TOP)
    .map((row, index) => ({ rank: index + 1, ...row }));
}
