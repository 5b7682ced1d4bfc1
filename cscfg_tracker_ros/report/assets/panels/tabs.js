// The tabs beside the map. On a wide screen the chosen vehicle's panel lies on the map, and else it is one of them.

import { button, byId, element, fill, setText } from "../core/dom.js";
import { flight } from "../core/flight.js";
import { announce, change, on, state } from "../core/state.js";
import { count } from "../core/words.js";

const TABS = { alerts: "Alerts", tracks: "Tracks", vehicle: "Chosen", ask: "Ask", rules: "Rules", flight: "Flight" };
const wide = matchMedia("(min-width: 1240px)");
const buttons = {};

const exists = (name) => ({ rules: flight.live, vehicle: !wide.matches })[name] ?? Object.hasOwn(TABS, name);

export const isShown = (name) => (name === "vehicle" && wide.matches ? state.track !== null : state.tab === name);

export function setBadge(name, number, urgent = false) {
  const badge = buttons[name].lastChild;
  setText(badge, number ? count(number) : "");
  badge.className = urgent ? "urgent" : "";
}

function show() {
  if (!exists(state.tab)) return change({ tab: "alerts" });
  const home = wide.matches ? byId("card") : document.querySelector("aside");
  if (byId("vehicle").parentNode !== home) home.append(byId("vehicle"));
  for (const [name, tab] of Object.entries(buttons)) {
    Object.assign(tab, { hidden: !exists(name), ariaSelected: String(state.tab === name) });
    byId(name).hidden = !isShown(name);
  }
  byId("search").hidden = !["alerts", "tracks"].includes(state.tab);
  byId("card").hidden = state.track === null;
}

export function setUpTabs() {
  for (const [name, words] of Object.entries(TABS)) {
    buttons[name] = button([words, element("small")], () => change({ tab: name }), { role: "tab" });
    byId(name).ariaLabel = words;
  }
  fill(byId("tabs"), Object.values(buttons));
  byId("search").oninput = ({ target }) => change({ search: target.value.trim() });
  wide.onchange = () => announce("tab");
  on("tab track", show);
  show();
}
