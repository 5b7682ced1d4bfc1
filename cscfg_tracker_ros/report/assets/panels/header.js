// The header: a report's figures or the console's lights, and under them all that stands against an all-clear.

import { button, byId, element, fill, setText } from "../core/dom.js";
import { flight } from "../core/flight.js";
import { headlines, warnings } from "../core/spells.js";
import { change, on } from "../core/state.js";
import { first, last } from "../core/time.js";
import { count, duration, sentence, several } from "../core/words.js";

const LIGHTS = { radar: "Radar", calibration: "Calibration", trackers: "Trackers", link: "Link" };
const SIGNS = { ok: "✓", warn: "!", error: "✕", unknown: "?" };

const openRecord = () => change({ tab: "flight" });

function showNames() {
  const files = [flight.source, flight.settings["map.source"]].map(
    (path) => path && String(path).split(/[\\/]/).at(-1),
  );
  const facts = [
    ...files,
    flight.hindsight && "in hindsight",
    flight.corrections?.length > 0 && several(flight.corrections.length, "correction"),
    flight.stride > 1 && `one scan in ${flight.stride} is shown`,
  ];
  setText(document.querySelector("h1"), flight.title);
  setText(byId("subtitle"), facts.filter(Boolean).join(" · "));
}

function showFigures() {
  const tally = (noun, number) => [number === 1 ? noun : `${noun}s`, count(number)];
  const figures = [
    ["duration", duration(last() - first())],
    tally("scan", flight.scans ?? flight.looks.length),
    tally("track", flight.tracks.size),
    tally("alert", flight.alerts.length),
  ];
  fill(
    byId("figures"),
    figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
}

/** The `level` and the `text` of each light. With no link, nothing is known of the others. */
export function lights() {
  const link = flight.linked ? { level: "ok", text: "connected" } : { level: "error", text: "down" };
  const known = { ...(flight.linked ? flight.status : {}), link };
  return Object.entries(LIGHTS).map(([name, words]) => ({
    name,
    words,
    level: "unknown",
    text: "not known",
    ...known[name],
  }));
}

function showLights() {
  lights().forEach(({ name, words, level, text }, index) => {
    const light =
      byId("lights").children[index] ??
      byId("lights").appendChild(
        button([element("i"), element("b", {}, words), element("small")], openRecord, { id: `${name}-light` }),
      );
    Object.assign(light, { className: level, title: `${words}: ${text}` });
    setText(light.firstChild, SIGNS[level] ?? "?");
    setText(light.lastChild, text);
  });
}

let cautioned = "";

function showCautions() {
  const faults = flight.live
    ? lights().filter(({ name, level }) => name !== "link" && ["warn", "error"].includes(level))
    : [];
  const cautions = [
    ...faults.map(({ words, text }) => ({ text: `${words}: ${text}`, grave: true })),
    !flight.finished && { text: "Unfinished: the recording goes on, or was cut short", grave: true },
    ...headlines().map(({ text, grave }) => ({ text, grave: grave && !flight.live })), // The lights speak for now.
    flight.installation?.fault && !flight.live && { text: "The data failed a check", grave: true },
    warnings()?.length > 0 && {
      text: `${several(warnings().length, "warning")}: ${sentence(warnings().at(flight.live ? -1 : 0))}`,
      grave: !flight.live,
    },
    warnings() === null && { text: "This folder is of an earlier release, which did not keep warnings" },
  ].filter(Boolean);
  // The console always has this line, so that nothing shifts under the operator's pointer when a caution comes.
  if (flight.live && !cautions.length)
    cautions.push({ text: flight.linked ? "No warnings" : "Nothing is known while the link is down" });
  if (cautioned === JSON.stringify(cautions)) return;
  cautioned = JSON.stringify(cautions);
  fill(
    byId("cautions"),
    cautions.map(({ text, grave }) => button(text, openRecord, { className: grave ? "grave" : "", title: text })),
  );
  Object.assign(byId("cautions"), {
    hidden: !cautions.length,
    className: cautions.some(({ grave }) => grave) ? "grave" : "",
  });
}

export function setUpHeader() {
  on("roads", showNames);
  on("status linked", showLights);
  on("status linked spells", showCautions);
  [showNames, flight.live ? showLights : showFigures, showCautions].forEach((show) => show());
}
