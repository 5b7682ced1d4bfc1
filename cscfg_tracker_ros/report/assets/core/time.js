// Moving the moment that is shown: seeking, stepping, playing, and keeping up with a live flight.

import { flight } from "./flight.js";
import { indexAt } from "./path.js";
import { change, state } from "./state.js";

const LONGEST_WAIT = 3; // Seconds of play. A longer gap between scans is cut short.
const LONGEST_GLIDE = 1200; // Milliseconds by which the moving picture may lag the newest scan.

export const first = () => flight.looks[0]?.time ?? 0;
export const last = () => flight.looks.at(-1)?.time ?? 0;

let [speed, animation, arrived] = [1, 0, -Infinity];
export const setSpeed = (factor) => (speed = factor);

function show(time, more = {}) {
  time = Math.max(first(), Math.min(time, last()));
  change({ time, look: flight.looks[indexAt(flight.looks, time)] ?? null, ...more });
}

/** Calls `advance` before each paint, with the seconds since the last, for as long as it returns true. */
function animate(advance) {
  let before = performance.now();
  const tick = () => {
    const now = performance.now();
    if (advance((now - before) / 1000)) animation = requestAnimationFrame(tick);
    before = now;
  };
  cancelAnimationFrame(animation);
  animation = requestAnimationFrame(tick);
}

/** Shows a time and stands still there. */
export function seek(time) {
  cancelAnimationFrame(animation);
  show(time, { playing: false, atNow: false });
}

export function stepScans(steps) {
  const index = indexAt(flight.looks, state.time);
  const between = state.time > flight.looks[index]?.time + 1e-3;
  seek(flight.looks[index + steps + (steps < 0 && between ? 1 : 0)]?.time ?? state.time);
}

export function goToNow() {
  cancelAnimationFrame(animation);
  show(last(), { playing: false, atNow: flight.live });
}

export function playOrPause() {
  if (state.playing || state.atNow) return seek(state.time);
  show(state.time >= last() && !flight.live ? first() : state.time, { playing: true });
  animate((seconds) => {
    const next = flight.looks[indexAt(flight.looks, state.time) + 1]?.time ?? Infinity;
    show(Math.max(state.time + speed * Math.min(seconds, 0.5), next - speed * LONGEST_WAIT));
    if (state.time >= last()) goToNow();
    return state.playing;
  });
}

/** A scan has come. The picture glides to it in the time that it took to come, and so moves evenly. */
export function keepUp() {
  const waited = performance.now() - arrived;
  arrived = performance.now();
  if (!state.atNow) return show(state.time);
  if (matchMedia("(prefers-reduced-motion)").matches) return show(last());
  if (!state.look || document.hidden || state.time < flight.looks.at(-3)?.time)
    show(flight.looks.at(-2)?.time ?? last());
  const rate = (last() - state.time) / (Math.max(1, Math.min(waited, LONGEST_GLIDE)) / 1000);
  animate((seconds) => {
    show(state.time + rate * seconds);
    return state.time < last();
  });
}
