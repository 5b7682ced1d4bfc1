// The flight's own record: its warnings and spells, the calibration, what the operator did, and the settings.

import { byId, element, fill, link, note, table } from "../core/dom.js";
import { flight, meaningOf } from "../core/flight.js";
import { isGrave, spellText, warnings } from "../core/spells.js";
import { on } from "../core/state.js";
import { seek } from "../core/time.js";
import { clock, count, metres, sentence, span } from "../core/words.js";
import { addressOf } from "../sources/server.js";
import { calibration } from "./calibration.js";
import { correctionList } from "./corrections.js";
import { lights } from "./header.js";
import { choosable, classLabel, heading } from "./parts.js";
import { isShown, setBadge } from "./tabs.js";

const LONGEST_SETTING = 200;
const EXPORTS = {
  kml: "KML, for Google Earth",
  gpkg: "GeoPackage, for QGIS",
  alerts: "Alerts, as CSV",
  stops: "Stops, as CSV",
};

const timed = (words, time, text, className = "") =>
  choosable(element("li.entry", { className }, element("time", {}, words), element("span", {}, text)), () =>
    seek(time),
  );

const health = () =>
  flight.live && [
    heading("Now"),
    table(
      [],
      lights().map(({ words, text }) => [words, text]),
    ),
  ];

function doubts() {
  const { finished, spells } = flight;
  const spellRow = (spell) =>
    timed(span(spell.start, spell.end), spell.start, spellText(spell), isGrave(spell) ? "grave" : "");
  return [
    heading("Warnings and spells"),
    !finished &&
      element(
        "p.caveat",
        {},
        "This folder is unfinished: its recording goes on, or was cut short. Its classes may not be final.",
      ),
    warnings() === null &&
      note("This folder is of an earlier release, which did not keep them. Track the recording again to see them."),
    warnings()?.map((text) => element("p.caveat", {}, sentence(text))),
    element("ul", {}, spells.map(spellRow)),
    finished && warnings()?.length === 0 && !spells.length && note("None."),
  ];
}

const downloads = () =>
  flight.served && [
    heading("Export"),
    element(
      "div.links",
      {},
      flight.exports.map((name) => link(EXPORTS[name] ?? name, addressOf(`export/${name}`))),
    ),
  ];

const commands = () =>
  flight.commands?.length > 0 && [
    heading("What the operator did"),
    element(
      "ul",
      {},
      flight.commands.map(({ time, text }) => timed(clock(time), time, sentence(text))),
    ),
  ];

function accuracy() {
  if (!flight.accuracy) return null;
  const { positionError, velocityError, coverage } = flight.accuracy;
  const rows = [
    ["RMS position error", metres(positionError)],
    ["RMS velocity error", velocityError === null ? "–" : `${metres(velocityError)}/s`],
    ["True states that have a track", `${(100 * coverage).toFixed(1)}%`],
  ];
  return [heading("Against the truth"), element("div.figures", { id: "accuracy" }, table([], rows))];
}

const classes = () => [
  heading("Classes"),
  table(
    [],
    flight.classes.map((name) => [classLabel(name), meaningOf(name)]),
  ),
];

function counts() {
  const rows = Object.entries(flight.counts ?? {}).map(([name, number]) => [name.replaceAll("_", " "), count(number)]);
  return (
    !flight.live && [
      heading("Skipped or dropped"),
      element("div.figures", { id: "counts" }, rows.length ? table([], rows) : note("Nothing.")),
    ]
  );
}

function settings() {
  const short = (text) => (text.length > LONGEST_SETTING ? `${text.slice(0, LONGEST_SETTING)}…` : text);
  const rows = Object.entries(flight.settings).map(([name, value]) => [
    name,
    short(typeof value === "string" ? value : JSON.stringify(value)),
  ]);
  return [
    heading("Settings that differ from the defaults"),
    rows.length ? element("div.settings", {}, table([], rows)) : note("None."),
  ];
}

export function setUpRecord() {
  // Each part, with the facts that it shows. It is made again only when they change.
  const parts = [
    [health, () => flight.live && lights()],
    [doubts, () => [flight.spells, flight.warnings]],
    [correctionList],
    [downloads],
    [calibration, () => [flight.installation, flight.spells.length]],
    [commands],
    [accuracy],
    [classes, () => [flight.classes, flight.about]],
    [counts],
    [settings, () => flight.settings],
  ].map(([make, factsOf = () => null]) => ({ make, factsOf, node: element("div") }));
  fill(
    byId("flight"),
    element(
      "div.parts",
      {},
      parts.map(({ node }) => node),
    ),
  );
  function show() {
    setBadge("flight", (warnings()?.length ?? 0) + flight.spells.filter(isGrave).length + !flight.finished);
    for (const part of isShown("flight") ? parts : []) {
      const facts = JSON.stringify(part.factsOf());
      if (facts !== part.facts) fill(part.node, part.make());
      part.facts = facts;
    }
  }
  on("tab status linked installation classes roads", show);
  show();
}
