// The form of the four questions.

import { button, byId, element, fill, note } from "../core/dom.js";
import { flight } from "../core/flight.js";
import { boxAround, cornersOf, outlineOf } from "../core/geometry.js";
import { change, on, state } from "../core/state.js";
import { first, last } from "../core/time.js";
import { clock, parseClock, sentence } from "../core/words.js";
import { editOutline } from "../map/outline.js";
import { boxInView } from "../map/view.js";
import { ask } from "../questions/ask.js";
import { answerPart, EVENTS } from "./answers.js";

// Each question's words, and the parts of the form that it has.
const QUESTIONS = {
  area: ["Who was in this area?", "area", "events", "times"],
  vehicle: ["Where did it come from, and go?", "track"],
  company: ["Who stood or travelled with it?", "track", "distance", "times"],
  places: ["Where are the most stops?", "area", "shortest", "times"],
  recurring: ["Which places recur over the flights?", "area", "shortest", "flights"],
};
const FURTHEST = 500_000; // Metres from the origin, beyond any map.
const [VIEW, DRAWN, EVERYWHERE] = ["\nview", "\ndrawn", "\nall"]; // No zone's name has a line break.

const labelled = (words, ...fields) => element("label.field", {}, element("span", {}, words), fields);

function areaPart(submit) {
  const choice = element("select", { ariaLabel: "Area" });
  let drawn = null;
  function offer(chosen = choice.value) {
    const options = [
      ["What is in view", VIEW],
      ["Everywhere", EVERYWHERE],
      ...(drawn ? [["The outline", DRAWN]] : []),
      ...Object.keys(flight.zones).map((name) => [`Zone ${name}`, name]),
    ];
    fill(
      choice,
      options.map(([words, value]) => new Option(words, value, false, value === chosen)),
    );
  }
  function finish(rings) {
    drawn = rings;
    offer(DRAWN);
    submit();
  }
  function fields() {
    const everything = boxAround([0, 0], FURTHEST);
    const rings =
      { [VIEW]: [cornersOf(boxInView())], [EVERYWHERE]: [cornersOf(everything)], [DRAWN]: drawn }[choice.value] ??
      flight.zones[choice.value];
    change({ area: choice.value === EVERYWHERE ? null : rings });
    return { area: outlineOf(rings).flat() };
  }
  on("zones", offer);
  offer();
  return {
    node: element(
      "div.field",
      {},
      element("span", {}, "Area"),
      choice,
      button("Draw", () => editOutline({ action: "Ask here", finish })),
    ),
    fields,
  };
}

function eventsPart() {
  const boxes = Object.keys(EVENTS).map((value) => element("input", { type: "checkbox", value, checked: true }));
  function fields() {
    if (!boxes.some(({ checked }) => checked)) throw new Error("Tick at least one of the four boxes.");
    return { events: boxes.filter(({ checked }) => checked).map(({ value }) => value) };
  }
  return {
    node: element(
      "div.boxes",
      {},
      boxes.map((box) => element("label", {}, box, EVENTS[box.value])),
    ),
    fields,
  };
}

function timesPart() {
  const [from, to] = [
    ["From", "the start"],
    ["To", flight.live ? "now" : "the end"],
  ].map(([ariaLabel, placeholder]) => element("input", { ariaLabel, placeholder }));
  function read({ value }) {
    const time = value.trim() ? parseClock(value, (first() + last()) / 2) : undefined;
    if (Number.isNaN(time))
      throw new Error(`"${value}" is not a time. Write it as the clock does: ${clock(state.time)}.`);
    return time;
  }
  function fields() {
    if (read(from) > read(to)) throw new Error("The second time is before the first.");
    return { from: read(from), to: read(to) };
  }
  return { node: element("div.field", {}, element("span", {}, "Between"), from, "and", to), fields };
}

function numberPart(name, words, value, unit) {
  const field = element("input", { type: "number", min: 0, step: "any", value, required: true, name });
  return { node: labelled(words, field, unit), fields: () => ({ [name]: field.valueAsNumber }), field };
}

export function setUpAsk() {
  const question = element(
    "select",
    { ariaLabel: "Question" },
    Object.entries(QUESTIONS)
      .filter(([name]) => name !== "recurring" || flight.others.length)
      .map(([name, [words]]) => new Option(words, name)),
  );
  const [outcome, form] = [element("p", { role: "status" }), element("form.question")];
  const parts = {
    area: areaPart(() => form.requestSubmit()),
    track: numberPart("track", "Track", "", ""),
    events: eventsPart(),
    distance: numberPart("distance", "Within", 30, "m"),
    shortest: numberPart("min_stop", "At least", 10, "s"),
    times: timesPart(),
    flights: {
      node: note(`In ${[flight.title, ...flight.others.map(({ name }) => name)].join(", ")}.`),
      fields: () => ({ question: "places", everyFlight: true }),
    },
  };
  const used = () => QUESTIONS[question.value].slice(1).map((name) => parts[name]);
  let asked = 0;

  async function submit(event) {
    event.preventDefault();
    const turn = ++asked;
    change({ answer: null, area: null });
    Object.assign(outcome, { className: "soft", textContent: "Asking…" });
    try {
      const answer = await ask(Object.assign({ question: question.value }, ...used().map(({ fields }) => fields())));
      if (turn !== asked) return;
      outcome.textContent = "";
      change({ answer });
    } catch (error) {
      if (turn === asked) Object.assign(outcome, { className: "trouble", textContent: sentence(error.message) });
    }
  }

  const rest = element("div");
  question.onchange = () => {
    change({ answer: null, area: null });
    outcome.textContent = "";
    fill(
      rest,
      used().map(({ node }) => node),
    );
  };
  on("track", () => state.track !== null && (parts.track.field.value = state.track));
  form.onsubmit = submit;
  fill(form, question, rest, element("div.line", {}, element("button.primary", {}, "Ask"), outcome));
  fill(byId("ask"), element("div.parts", {}, form, answerPart()));
  question.onchange();
}
