// The list of alerts: in order of time in a report, and newest first on the console, where each can be acted on.

import { goToAlert } from "../core/choosing.js";
import { button, byId, element, fill, setText, setValue } from "../core/dom.js";
import { flight, isOpen, nameOf, SURE } from "../core/flight.js";
import { reservations } from "../core/spells.js";
import { on, state } from "../core/state.js";
import { clock, finder, percent, reason, sentence } from "../core/words.js";
import { choosable, classLabel, command, rowList } from "./parts.js";
import { setBadge } from "./tabs.js";

export const setAlert = ({ id }, state, note) =>
  command({ do: "alert", id, state, ...(note === undefined ? {} : { note }) });

/** What is to be said of where the vehicles of an alert, or of a mark, are now. */
export function whereabouts({ certainty, others, ended }) {
  if (ended) return "No longer tracked.";
  if (certainty >= SURE) return "";
  return `Only ${percent(certainty)} sure of the id${others?.length ? `; it may be ${others.join(" or ")}` : ""}.`;
}

/** The note and the buttons. Enter in the note saves it, and acknowledges an alert that is new. */
function actions(current) {
  const note = element("input", { placeholder: "Note", ariaLabel: "Note", maxLength: 500 });
  const set = (state) => setAlert(current(), state, note.value === current().note ? undefined : note.value);
  const take = button("", () => set(current().state === "new" ? "acknowledged" : "new"));
  const dismiss = button("Dismiss", () => set("dismissed"));
  const onsubmit = (event) => (
    event.preventDefault(),
    set(current().state === "new" ? "acknowledged" : current().state)
  );
  let stored = "";
  function update(alert) {
    if (alert.note !== stored) setValue(note, (stored = alert.note));
    setText(take, alert.state === "new" ? "Acknowledge" : "Reopen");
    take.className = alert.state === "new" ? "primary" : "";
    take.disabled = note.disabled = alert.state === "retracted";
    dismiss.disabled = !isOpen(alert);
  }
  return { node: element("form.line", { onsubmit }, note, take, dismiss), update };
}

function alertRow(alert) {
  const [who, badge, doubt] = [element("span.who"), element("span.badge"), element("p")];
  const acts = flight.live && actions(() => alert);
  const top = element("div.top", {}, element("time", {}, clock(alert.time)), classLabel(alert.class), who, badge);
  const why = element("p.why", { title: reason(alert) }, sentence(reason(alert)));
  const node = element(
    "li.alert",
    {},
    top,
    why,
    doubt,
    acts ? acts.node : alert.note && element("p.noted", {}, `Note: ${alert.note}`),
  );
  function update(newest) {
    alert = newest;
    setText(who, alert.tracks.map(nameOf).join(", "));
    setText(badge, !flight.live && alert.state === "new" ? "not acknowledged" : (alert.state ?? ""));
    // The console always has this line, so that no row changes its height under the pointer.
    if (flight.live)
      Object.assign(doubt, { title: whereabouts(alert), className: whereabouts(alert) ? "doubt" : "soft" });
    if (flight.live) setText(doubt, doubt.title || "Still tracked.");
    node.dataset.state = flight.live || !isOpen(alert) ? alert.state : "";
    node.ariaCurrent = String(alert.id === state.alert);
    if (acts) acts.update(alert);
  }
  return { node: choosable(node, () => goToAlert(alert)), update };
}

export const alertTexts = (alert) => [alert.class, alert.explanation, alert.note, ...alert.tracks.map(nameOf)];

function matching() {
  if (!state.search) return flight.alerts;
  const [has, id] = [finder(state.search), Number(state.search)];
  const matches = (alert) =>
    flight.tracks.has(id) ? [...alert.tracks, ...alert.raised_on].includes(id) : alertTexts(alert).some(has);
  return flight.alerts.filter((alert) => matches(alert) || (flight.live && alert.state === "new"));
}

export function setUpAlerts() {
  const caveat = element("div.caveat");
  byId("alerts").append(caveat);
  const showRows = rowList(byId("alerts"), ({ id }) => id, alertRow);
  function show() {
    const [alerts, doubts] = [matching(), reservations()];
    const fresh = flight.live ? flight.alerts.filter((alert) => alert.state === "new").length : 0;
    const none = flight.live ? "No alert so far." : "No alert was raised.";
    showRows(
      flight.live ? alerts.toReversed() : alerts,
      flight.alerts.length ? "No alert matches." : doubts.length ? "" : none,
    );
    caveat.hidden = !doubts.length || flight.alerts.length > 0;
    fill(
      caveat,
      element("b", {}, "No alert, but this is not an all-clear."),
      doubts.map((words) => element("p", {}, words)),
    );
    setBadge("alerts", fresh || alerts.length, fresh > 0);
  }
  on("alerts marks alert search spells", show);
  on("alert", () =>
    byId("alerts").querySelector("[aria-current=true]:not(:hover)")?.scrollIntoView({ block: "nearest" }),
  );
  show();
}
