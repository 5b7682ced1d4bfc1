// Keeps the moment, the view and the choice in the page's address, so that a reload or a bookmark returns to them.

import { flight } from "../core/flight.js";
import { change, on, state } from "../core/state.js";
import { seek } from "../core/time.js";
import { frameEverything, fromLeaflet, map, toLeaflet } from "../map/view.js";

const EVERY = 400; // Milliseconds. Browsers refuse to change the address much more often.

/** Another flight may be written to the same folder, or flown at the same address. */
const identity = () => `${flight.map_id}-${flight.epoch}`;

function describe() {
  const values = {
    flight: identity(),
    time: state.atNow ? null : state.time.toFixed(3),
    view: [...fromLeaflet(map.getCenter()).map((metres) => metres.toFixed(1)), map.getZoom()].join("_"),
    track: state.track,
    alert: state.alert,
    follow: state.following ? 1 : null,
    tab: state.tab,
    hide: [...state.hiddenLayers].join("_"),
  };
  return `#${new URLSearchParams(Object.entries(values).filter(([, value]) => value !== null))}`;
}

function write() {
  if (flight.epoch != null) history.replaceState(null, "", describe());
}

/** A reload has taken the address before the page hears of it, so the last changes go by way of the tab's storage. */
function leave() {
  if (flight.epoch == null) return;
  write();
  try {
    sessionStorage.setItem(location.pathname, describe());
  } catch {
    // The browser allows no storage. The address serves, though it may lag.
  }
}

function remembered() {
  const reloaded = performance.getEntriesByType("navigation")[0]?.type === "reload";
  try {
    return (reloaded && sessionStorage.getItem(location.pathname)) || location.hash;
  } catch {
    return location.hash;
  }
}

export function rememberView() {
  const soon = L.Util.throttle(write, EVERY);
  on("look track alert following tab atNow playing hiddenLayers", soon);
  map.on("moveend", soon);
  for (const event of ["beforeunload", "pagehide"]) addEventListener(event, leave);
}

/** Returns whether the address had a view. The console takes the rest when it has fetched its history. */
export function restoreView() {
  const values = new URLSearchParams(remembered().slice(1));
  const number = (name) => (Number.isFinite(parseFloat(values.get(name))) ? parseFloat(values.get(name)) : null);
  const view = values.get("view")?.split("_").map(Number) ?? [];
  if (view.length !== 3 || !view.every(Number.isFinite) || (!flight.live && values.get("flight") !== identity()))
    return false;
  let done = false;
  const restore = () => {
    if (done) return;
    done = true;
    if (values.get("flight") !== identity()) return frameEverything();
    if (number("time") !== null) seek(number("time"));
    change({ track: number("track"), alert: number("alert"), following: values.has("follow") });
    change({ tab: values.get("tab") ?? state.tab });
  };
  map.setView(toLeaflet(view), view[2], { animate: false });
  change({ hiddenLayers: new Set(values.get("hide")?.split("_")) });
  if (flight.live) on("history status", () => flight.hasHistory && flight.status && restore());
  else restore();
  return true;
}
