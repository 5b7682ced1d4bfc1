// What the reader has chosen, and the events that tie the parts of the page together.
// An event is named after the field of `state` or of `flight` that has changed.

export const state = {
  time: 0,
  look: null, // The newest scan that is not after `time`.
  atNow: false, // The console shows the present, and moves on with it.
  playing: false,
  track: null, // An id.
  alert: null, // An id.
  following: false, // The map keeps the chosen vehicle in its middle.
  candidate: null, // The origin or destination that is stressed.
  encounter: null, // The doubtful encounter that is shown.
  area: null, // The rings of the area that a question is about.
  answer: null,
  tab: "alerts",
  search: "",
  hiddenLayers: new Set(),
};

const listeners = new Map();

/** `events` are names with spaces between them. */
export function on(events, listener) {
  for (const name of events.split(" ")) listeners.set(name, [...(listeners.get(name) ?? []), listener]);
}

/** Calls each listener of any of the events once. */
export function announce(...events) {
  new Set(events.flatMap((name) => listeners.get(name) ?? [])).forEach((listener) => listener());
}

export function change(values) {
  const changed = Object.keys(values).filter((name) => state[name] !== values[name]);
  Object.assign(state, values);
  announce(...changed);
}
