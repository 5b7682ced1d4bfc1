// Corrections of who is who, and undoing them. The server solves the graph again, and the page is then loaded anew.

import { button, element, note } from "../core/dom.js";
import { flight } from "../core/flight.js";
import { change } from "../core/state.js";
import { sentence } from "../core/words.js";
import { post } from "../sources/server.js";
import { heading, say } from "./parts.js";

const DONE = "correction";

/** Says what was done before the page was loaded anew. */
export function sayWhatWasCorrected() {
  if (sessionStorage.getItem(DONE)) say(sessionStorage.getItem(DONE));
  sessionStorage.removeItem(DONE);
}

async function request(path, fields) {
  const waiting = element(
    "dialog",
    { oncancel: (event) => event.preventDefault() },
    "Solving who is who again. A long flight takes a minute or more.",
  );
  document.body.appendChild(waiting).showModal();
  try {
    const answer = await post(path, fields);
    sessionStorage.setItem(DONE, path === "undo" ? `Undone: ${answer[0].text}` : `Corrected: ${answer.text}`);
    change({ alert: null }); // The alerts are numbered anew.
    location.reload();
  } catch (error) {
    waiting.remove();
    say(error.message, true);
  }
}

export function settleButtons({ id }) {
  const why = element("input", { placeholder: "How you know (optional)", ariaLabel: "How you know", maxLength: 500 });
  const settle = (words, swapped) =>
    button(words, () => request("correct", { correction: "settle", encounter: id, swapped, note: why.value }));
  return [
    element("div.line", {}, why),
    element("div.line", {}, settle("Ids are right", false), settle("They changed", true)),
  ];
}

export function joinForm(track) {
  const other = element("input", {
    type: "number",
    min: 1,
    required: true,
    placeholder: "It went on as track…",
    ariaLabel: "The track that it went on as",
  });
  const onsubmit = (event) => (
    event.preventDefault(),
    request("correct", { correction: "join", track: track.id, to: Number(other.value) })
  );
  return element("form.line", { onsubmit }, other, element("button", {}, "Join"));
}

export function correctionList() {
  const { corrections = [], served } = flight;
  const item = ({ text, note: why }) => element("li", {}, sentence(text), why && element("span.soft", {}, ` ${why}`));
  if (!corrections.length)
    return served && [heading("Corrections"), note("None. Choose a vehicle, and then one of its doubtful encounters.")];
  return [
    heading("Corrections", served && button("Undo the last", () => request("undo", {}))),
    element("ol", { id: "corrections" }, corrections.map(item)),
  ];
}
