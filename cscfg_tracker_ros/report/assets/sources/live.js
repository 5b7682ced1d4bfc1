// Fills the flight from the console's messages, and forgets what is older than the server's history.

import { flight, NORMAL, setClasses, setRoads } from "../core/flight.js";
import { indexAt, usualStep } from "../core/path.js";
import { announce, change, state } from "../core/state.js";
import { goToNow, keepUp, last } from "../core/time.js";
import { connect, send } from "./link.js";

const SURELY_NORMAL = { [NORMAL]: 1 };
const HISTORY_STEP = 60; // Seconds that are fetched at once, so that new frames get through in between.
const TRIM_EVERY = 30; // Seconds.

let history = 600;
let complete = -Infinity; // The page has every frame up to this time.
let greetings = 0;
let [catchingUp, hasAsked] = [false, false];

const byTime = (a, b) => a.time - b.time;

function addFrame({ time, tracks, classes, p, predicted, ...seen }) {
  flight.looks.push({ time, ...seen });
  const longestStep = Math.max(5 * usualStep(flight.looks.slice(-12)), 5);
  for (const [id, x, y, vx, vy, road, xx, xy, yy] of tracks) {
    if (!flight.tracks.has(id)) flight.tracks.set(id, { id, rows: [], route: [], longestStep });
    const track = flight.tracks.get(id);
    const chances = p[id] ? Object.fromEntries(classes.map((name, index) => [name, p[id][index]])) : SURELY_NORMAL;
    track.rows.push({ time, x, y, vx, vy, xx, xy, yy, p: chances, predicted: predicted[id] });
    track.longestStep = Math.max(track.longestStep, longestStep);
    if (track.route.at(-1)?.road !== road) track.route.push({ time, road });
  }
}

function forgetUntil(time) {
  flight.looks.splice(0, indexAt(flight.looks, time) + 1);
  for (const track of flight.tracks.values()) {
    track.rows.splice(0, indexAt(track.rows, time) + 1);
    track.route.splice(0, indexAt(track.route, time));
    if (!track.rows.length) flight.tracks.delete(track.id);
  }
}

function startAfresh() {
  forgetUntil(Infinity);
  complete = -Infinity;
  change({ track: null, alert: null, following: false });
  goToNow();
}

/** Fetches the frames from before the page was opened, or from while its link was down, the newest first. */
async function catchUp() {
  const [greeting, oldest] = [greetings, Math.max(complete, last() - history)];
  for (let until = last(); until > oldest; until -= HISTORY_STEP) {
    const reply = await send({ do: "history", since: Math.max(until - HISTORY_STEP, oldest), until });
    if (!reply.ok || greeting !== greetings) return;
    const known = new Set(flight.looks.map(({ time }) => time));
    reply.frames.filter(({ time }) => !known.has(time)).forEach(addFrame);
    flight.looks.sort(byTime);
    flight.tracks.forEach(({ rows, route }) => [rows, route].forEach((list) => list.sort(byTime)));
    announce("looks");
  }
  catchingUp = false;
  flight.hasHistory = true;
  announce("history");
}

const TAKERS = {
  hello({ title, origin, map_id, settings, roads, history: seconds }) {
    if (flight.map_id !== undefined && flight.map_id !== map_id) startAfresh();
    Object.assign(flight, { title, origin, map_id, settings });
    setRoads(roads);
    [history, catchingUp, hasAsked] = [seconds, true, false];
    greetings += 1;
    announce("roads");
  },

  frame(frame) {
    if (flight.looks.length && frame.time < last()) startAfresh();
    if (!flight.looks.length || frame.time > last()) addFrame(frame);
    if (flight.looks[0].time < frame.time - history - TRIM_EVERY) forgetUntil(frame.time - history);
    if (!catchingUp) complete = frame.time;
    if (!hasAsked) catchUp();
    hasAsked = true;
    if (frame.classes.length && frame.classes.join() !== flight.classes.join()) {
      setClasses(frame.classes);
      announce("classes");
    }
    keepUp();
    announce("looks");
  },

  alerts({ alerts, all }) {
    const merged = new Map([...(all ? [] : flight.alerts), ...alerts].map((alert) => [alert.id, alert]));
    flight.alerts = [...merged.values()].sort((a, b) => a.id - b.id);
    announce("alerts");
  },

  marks({ marks }) {
    const chosen = flight.marks.find(({ track, ended }) => track === state.track && !ended);
    const moved = chosen?.id !== undefined && marks.find(({ id }) => id === chosen.id);
    flight.marks = marks;
    if (moved && state.atNow) change({ track: moved.track });
    announce("marks");
  },

  rules({ rules, zones }) {
    Object.assign(flight, { rules, zones, about: Object.fromEntries(rules.map(({ name, about }) => [name, about])) });
    announce("rules", "zones", "classes");
  },

  status(status) {
    if (flight.epoch != null && status.epoch != null && status.epoch !== flight.epoch) forgetUntil(status.epoch - 0.01);
    Object.assign(flight, {
      status,
      epoch: status.epoch,
      spells: status.spells ?? [],
      warnings: status.warnings ?? [],
      clutter: status.clutter ?? {},
    });
    announce("status", "spells");
  },

  installation({ installation }) {
    flight.installation = installation;
    announce("installation");
  },
};

export function goLive({ title }) {
  Object.assign(flight, { title, live: true });
  state.atNow = true;
  connect((message) => TAKERS[message.type]?.(message));
}
