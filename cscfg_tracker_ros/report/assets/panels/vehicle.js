// The chosen vehicle. Each part says which time it speaks of: the alert's, the slider's, or the whole track's.

import { choose, goToAlert, goToPlace } from "../core/choosing.js";
import { button, byId, element, fill, link, note, setText } from "../core/dom.js";
import {
  chosenAlert,
  chosenTrack,
  flight,
  leadingClass,
  meaningOf,
  nameOf,
  NORMAL,
  streetOf,
  streetsDriven,
} from "../core/flight.js";
import { indexAt, linesOf, sampleAt } from "../core/path.js";
import { change, on, state } from "../core/state.js";
import { first } from "../core/time.js";
import { clock, metres, percent, reason, sentence, span } from "../core/words.js";
import { frameLines } from "../map/view.js";
import { addressOf } from "../sources/server.js";
import { errorChart, posteriorChart } from "./charts.js";
import { identityPart } from "./identity.js";
import { markPart } from "./marks.js";
import { choosable, classLabel, heading } from "./parts.js";
import { isShown } from "./tabs.js";

const LEAST_LISTED = 0.005; // With many classes, less likely ones are not listed.

/** Has `show` called after these events, whenever the panel is in view. */
function whenShown(events, show) {
  on(`track tab ${events}`, () => isShown("vehicle") && state.track !== null && show());
}

const story = (told) => [
  element("p", {}, sentence(reason(told))),
  told.class !== NORMAL && meaningOf(told.class) && element("p.meaning", {}, meaningOf(told.class)),
];

function setUpTitle() {
  const name = element("h2");
  const follow = button("Keep in view", () => change({ following: !state.following }), {
    title: "Move the map with this vehicle (F)",
  });
  function zoom() {
    change({ following: false });
    if (chosenTrack()) frameLines(linesOf(chosenTrack()));
  }
  const close = button("×", () => choose(null), {
    ariaLabel: "Choose no vehicle",
    title: "Choose no vehicle (Esc)",
    className: "close",
  });
  const details = button("Details", () => change({ tab: "vehicle" }), { className: "narrow" });
  fill(byId("chosen"), name, close, element("div.line", {}, follow, button("Whole track", zoom), details));
  on("track marks following", () => {
    setText(name, nameOf(state.track));
    follow.ariaPressed = String(state.following);
  });
}

function alertPart() {
  const node = element("div", { id: "its-alert" });
  whenShown("alert", () => {
    const alert = chosenAlert();
    const canLookBack = flight.live && alert?.time >= first();
    fill(
      node,
      alert && [
        heading(
          `Alert at ${clock(alert.time)}`,
          canLookBack && button("Look back", () => goToAlert(chosenAlert(), { back: true })),
          flight.served && link("Print", addressOf(`alert/${alert.id}`)),
        ),
        element(
          "p.verdict",
          {},
          classLabel(alert.class),
          element("span.soft", {}, `${percent(alert.probability)} sure of some pattern`),
        ),
        story(alert),
      ],
    );
  });
  return node;
}

function momentPart() {
  const [when, motion, chances, chart] = [
    element("span"),
    element("span.soft"),
    element("div", { id: "chances" }),
    posteriorChart(),
  ];
  const chance = (name, p) => element("span", {}, classLabel(name), element("b", {}, percent(p[name] ?? 0)));
  whenShown("look looks atNow", () => {
    const track = chosenTrack();
    const row = track && sampleAt(track, state.time)?.row;
    const street = row && streetOf(track.route[indexAt(track.route, state.time)]?.road)?.name;
    const listed = (name) => flight.classes.length <= 4 || row.p[name] >= LEAST_LISTED || name === leadingClass(row);
    setText(when, state.atNow ? "Now" : `At ${clock(state.time)}`);
    setText(
      motion,
      row ? [street, `${Math.hypot(row.vx, row.vy).toFixed(1)} m/s`].filter(Boolean).join(" · ") : "not tracked",
    );
    fill(chances, row?.p && flight.classes.filter(listed).map((name) => chance(name, row.p)));
  });
  whenShown("looks", () => (chosenTrack() ? chart.plot(chosenTrack()) : fill(chart.node)));
  return element("div", { id: "its-moment" }, heading(when, motion), chances, chart.node);
}

/** It is folded away while an alert is chosen, so that its verdict is not taken for the alert's. */
function wholePart() {
  const node = element("details", { id: "its-track" });
  whenShown("alert", () => {
    const track = chosenTrack();
    Object.assign(node, { hidden: !track?.class, open: !chosenAlert() });
    if (node.hidden) return;
    fill(
      node,
      element("summary", {}, `The whole track, ${span(track.rows[0].time, track.rows.at(-1).time)}`),
      element(
        "p.verdict",
        {},
        classLabel(track.class),
        element("span.soft", {}, `${percent(track.posterior[track.class])} at its end`),
      ),
      story(track),
    );
  });
  return node;
}

function eventsPart() {
  const node = element("div", { id: "its-events" });
  function eventRow({ rule, began, time, tracks, probability, position: [x, y], explanation }) {
    const others = tracks.filter((track) => track !== state.track).map(nameOf);
    const details = [
      percent(probability),
      others.length > 0 && `with ${others.join(", ")}`,
      began < time && `since ${clock(began)}`,
    ];
    const words = element(
      "span",
      { title: explanation },
      classLabel(rule),
      element("small", {}, details.filter(Boolean).join(" · ")),
    );
    return choosable(element("li.fact", {}, element("time", {}, clock(time)), words), () => goToPlace({ x, y }, time));
  }
  whenShown("", () => {
    const events = flight.events.filter(({ tracks }) => tracks.includes(state.track)).sort((a, b) => a.time - b.time);
    fill(node, events.length > 0 && [heading("Rules that it met"), element("ul", {}, events.map(eventRow))]);
  });
  return node;
}

function streetsPart() {
  const streets = note();
  const node = element("details", {}, element("summary", {}, "Streets driven"), streets);
  whenShown("looks", () =>
    setText(streets, (chosenTrack() && streetsDriven(chosenTrack()).join(", ")) || "None that has a name."),
  );
  return node;
}

function errorPart() {
  const [figure, chart] = [element("span.soft"), errorChart()];
  const node = element("div", {}, heading("Error against the truth", figure), chart.node);
  whenShown("", () => {
    node.hidden = chosenTrack()?.positionError == null;
    if (node.hidden) return;
    setText(figure, `RMS ${metres(chosenTrack().positionError)}`);
    chart.plot(chosenTrack());
  });
  return node;
}

export function setUpVehicle() {
  setUpTitle();
  const none = note("Choose a vehicle on the map, or a row of the alerts or the tracks.");
  const parts = element(
    "div.parts",
    { hidden: true },
    flight.live && markPart(),
    alertPart(),
    momentPart(),
    wholePart(),
    eventsPart(),
    identityPart(),
    streetsPart(),
    errorPart(),
  );
  fill(byId("vehicle"), none, parts);
  on("track", () => {
    none.hidden = !(parts.hidden = state.track === null);
    byId("vehicle").scrollTop = 0;
  });
}
