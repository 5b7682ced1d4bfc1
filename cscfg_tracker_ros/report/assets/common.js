// The data, the state that all parts of the page share, and small helpers.
// Text from the data only ever reaches the page as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const tracksById = new Map(data.tracks.map((track) => [track.id, track]));
const duration = data.times.at(-1) ?? 0;

// Okabe and Ito's colours, then Paul Tol's muted ones: both sets are made for colour-blind readers.
const PALETTE = [
  "#0072b2",
  "#009e73",
  "#d55e00",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#332288",
  "#882255",
  "#999933",
  "#117733",
  "#aa4499",
  "#44aa99",
];
const INK = "#1c2733";
const patterns = data.classes.filter((name) => name !== "normal");
const colourOf = (name) => PALETTE[patterns.indexOf(name) % PALETTE.length] ?? "#6b7785";

const state = { frame: 0, time: 0, track: null };
const listeners = { time: [], track: [] };
const on = (change, listener) => listeners[change].push(listener);

function setFrame(frame) {
  state.frame = Math.max(0, Math.min(frame, data.times.length - 1));
  state.time = data.times[state.frame] ?? 0;
  listeners.time.forEach((listener) => listener());
}

const setTime = (time) => setFrame(lastAtOrBefore(data.times, time));

function setTrack(track) {
  state.track = track ?? null;
  listeners.track.forEach((listener) => listener());
  setFrame(state.frame);
}

/** The index of the last item whose time is not after `time`, or -1. */
function lastAtOrBefore(items, time, timeOf = (item) => item) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= time + 1e-4) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** The longest step in time that is not a gap in a track, or in a true path. */
function longestStep(path) {
  if (path.longestStep === undefined) {
    const steps = path.t
      .slice(1)
      .map((time, row) => time - path.t[row])
      .sort((a, b) => a - b);
    path.longestStep = 2.5 * (steps[steps.length >> 1] ?? 0);
  }
  return path.longestStep;
}

/** The row of a path that holds now, or -1 before it starts, in a gap and after its end. */
function rowNow(path) {
  const row = state.time > path.t.at(-1) + 1e-4 ? -1 : lastAtOrBefore(path.t, state.time);
  return row >= 0 && state.time - path.t[row] <= longestStep(path) + 1e-4 ? row : -1;
}

function leadingClass(track, row) {
  const chances = track.p.map((series) => series[row]);
  return data.classes[chances.indexOf(Math.max(...chances))];
}

function element(tag, properties = {}, ...children) {
  const { style = {}, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  Object.assign(node.style, style);
  node.append(...children);
  return node;
}

function svgElement(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...children);
  return node;
}

const classLabel = (name) =>
  element("span", { className: "class" }, element("i", { style: { background: colourOf(name) } }), name);
const percent = (chance) => `${Math.round(100 * chance)}%`;
const metres = (value) => (value == null ? "–" : `${value.toFixed(1)} m`);

/** Seconds as m:ss, or as h:mm:ss from an hour on. */
function clockText(seconds, decimals = 0) {
  const scale = 10 ** decimals;
  const time = Math.floor(seconds * scale + 1e-3) / scale;
  const [hours, minutes] = [Math.floor(time / 3600), Math.floor(time / 60) % 60];
  const rest = (time % 60).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}
