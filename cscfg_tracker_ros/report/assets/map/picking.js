// What a click on the map means. Only what can be seen at the chosen time can be picked.

import { choose } from "../core/choosing.js";
import { chosenTrack } from "../core/flight.js";
import { distance, toSegment } from "../core/geometry.js";
import { placeOf, runsOf } from "../core/path.js";
import { change, state } from "../core/state.js";
import { seek } from "../core/time.js";
import { isOutlining } from "./outline.js";
import { TRAIL, vehiclesNow } from "./vehicles.js";
import { fromLeaflet, map, pixelsPerMetre, uncover } from "./view.js";

const [ON_IT, NEAR_IT] = [6, 14]; // Pixels.

/** The `distance` from a point to runs of rows, and the `time` at which they came that near. */
function passing(runs, point) {
  let nearest = { distance: Infinity };
  for (const run of runs) {
    run.forEach((row, index) => {
      const before = run[index - 1] ?? row;
      const { distance, share } = toSegment(point, placeOf(before), placeOf(row));
      if (distance < nearest.distance) nearest = { distance, time: before.time + share * (row.time - before.time) };
    });
  }
  return nearest;
}

/** The chosen vehicle's line comes before any other vehicle, unless the click is right on that one. */
function pick({ latlng }) {
  if (isOutlining()) return;
  const [point, scale, vehicles] = [fromLeaflet(latlng), pixelsPerMetre(), vehiclesNow()];
  const nearest = (items, pixels, metresTo) => {
    const distances = items.map(metresTo);
    const least = Math.min(...distances);
    return least * scale <= pixels ? items[distances.indexOf(least)] : undefined;
  };
  const toPlace = (item) => distance(point, placeOf(item));
  const track = chosenTrack();
  if (
    nearest(
      vehicles.filter((vehicle) => vehicle.track === track),
      ON_IT,
      toPlace,
    )
  )
    return;
  const encounter = nearest(track?.encounters ?? [], ON_IT, toPlace);
  if (encounter) return change({ encounter });
  const line = passing(track ? runsOf(track) : [], point);
  const vehicle = nearest(vehicles, line.distance * scale <= ON_IT ? ON_IT / 2 : NEAR_IT, toPlace);
  if (!vehicle && line.distance * scale <= NEAR_IT) return state.atNow || seek(line.time);
  const toTrail = (one) => passing(runsOf(one.track, state.time - TRAIL, state.time), point).distance;
  const picked = vehicle ?? nearest(vehicles, ON_IT, toTrail);
  if (!picked || picked.track === track) return;
  choose(picked.track.id);
  uncover(placeOf(picked));
}

export const setUpPicking = () => map.on("click", pick);
