// Choosing a vehicle or an alert, which also moves the time and the map to it.

import { frame, frameLines } from "../map/view.js";
import { blocksOf, chosenAlert, flight } from "./flight.js";
import { boxAround, cornersOf } from "./geometry.js";
import { linesOf, placeOf, sampleAt } from "./path.js";
import { change, on, state } from "./state.js";
import { first, goToNow, seek } from "./time.js";

const SURROUNDINGS = 150; // Metres around a place that are shown with it.

export function choose(track, alert = null) {
  change({ track, alert, candidate: null, encounter: null, following: state.following && track !== null });
}

export function goToTrack(id) {
  const track = flight.tracks.get(id);
  choose(id);
  if (!track) return;
  if (!sampleAt(track, state.time)) seek(flight.live ? track.rows.at(-1).time : track.rows[0].time);
  frameLines(linesOf(track));
}

/** The console stays in the present while the alert's vehicle is tracked, unless it is asked to look `back`. */
export function goToAlert(alert, { back = !flight.live || alert.ended } = {}) {
  const kept = alert.time >= first() - 1e-3;
  if (back && kept) seek(alert.time);
  else goToNow();
  choose((back && kept ? alert.raised_on : alert.tracks)[0], alert.id);
  const track = flight.tracks.get(state.track);
  const place = placeOf((track && sampleAt(track, state.time)) ?? { x: alert.position[0], y: alert.position[1] });
  frameLines([cornersOf(boxAround(place, SURROUNDINGS)), ...blocksOf(alert)]);
}

/** Shows a place at a time, as far as the page still has that time. */
export function goToPlace(place, time = state.time) {
  if (time !== state.time && time >= first() - 1e-3) seek(time);
  change({ following: false });
  frame(boxAround(placeOf(place), SURROUNDINGS));
}

export function stepAlerts(steps) {
  const index = flight.alerts.indexOf(chosenAlert());
  const upcoming = flight.alerts.findIndex(({ time }) => time >= state.time);
  const from = upcoming < 0 ? flight.alerts.length : upcoming;
  const alert = flight.alerts[index >= 0 ? index + steps : steps > 0 ? from : from - 1];
  if (alert) goToAlert(alert);
}

// An alert follows its vehicle when ids change places, and so does the choice.
on("alerts atNow", () => {
  const tracks = chosenAlert()?.tracks;
  if (state.atNow && tracks?.length && !tracks.includes(state.track)) change({ track: tracks[0] });
});
