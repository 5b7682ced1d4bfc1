// What has been learnt of the radar's installation, in words and with units.

import { element, note, table } from "../core/dom.js";
import { flight } from "../core/flight.js";
import { metres, percent, sentence } from "../core/words.js";
import { heading } from "./parts.js";

const STATES = {
  off: "learning was off",
  waiting: "there was too little traffic to judge the installation",
  "as given": "the installation fitted the map as it was given",
  searching: "no correction had been found that fits the map",
  provisional: "a correction was applied, but others fitted the map about as well",
  learnt: "a correction had been learnt from the map, and was applied",
};

// The words, the unit and the decimals of each number.
const NUMBERS = {
  heading_deg: ["Heading", "°", 2],
  heading_east_deg: ["Heading, flying east", "°", 2],
  heading_north_deg: ["Heading, flying north", "°", 2],
  range: ["Range", " m", 1],
  ground_height: ["Ground height", " m", 1],
  shift_east: ["Position, east", " m", 1],
  shift_north: ["Position, north", " m", 1],
  lag: ["Lag of the platform", " s", 2],
  noise_factor_range: ["Noise in range", "×", 2],
  noise_factor_range_rate: ["Noise in range rate", "×", 2],
  noise_factor_azimuth: ["Noise in azimuth", "×", 2],
  false_alarms_per_scan: ["False alarms", " a scan", 1],
};

function numberRow([name, { applied, estimate, sigma }]) {
  const [words, unit, decimals] = NUMBERS[name] ?? [name.replaceAll("_", " "), "", 2];
  const figure = (value) =>
    Number(value)
      .toFixed(decimals)
      .replace(/^-(?=[0.]+$)/, "");
  const seen =
    estimate === null
      ? "–"
      : `${figure(estimate)}${sigma === null ? "" : ` ± ${figure(sigma)}`}${unit.replace(" a scan", "")}`;
  return [element("span", { title: name }, words), `${figure(applied)}${unit}`, seen];
}

function findingsOf({
  state,
  share_on_roads: share,
  position_doubt: doubt,
  mended = [],
  fault,
  trouble,
  numbers = {},
}) {
  const sentences = [
    `${flight.live ? "At the latest scan" : "At the end of the flight"}, ${STATES[state] ?? state}.`,
    share != null && `${percent(share)} of the latest traffic lay on roads.`,
    doubt != null && `What is not known of it may misplace a vehicle by ${metres(doubt)}.`,
  ];
  const troubles = [...mended.map((text) => `Mended: ${text}`), trouble, fault && `No alerts: ${fault}`];
  return [
    note(sentences.filter(Boolean).join(" ")),
    troubles.filter(Boolean).map((words) => element("p.caveat", {}, sentence(words))),
    element("div.figures", {}, table(["Correction", "Applied", "Measured"], Object.entries(numbers).map(numberRow))),
  ];
}

export function calibration() {
  const findings = flight.installation;
  if (!findings) return null;
  const sensors = Object.entries(findings.sensors ?? {});
  const unsound = flight.spells.some(({ kind }) => kind === "withheld") && !findings.fault;
  return [
    heading("Calibration"),
    unsound && element("p.caveat", {}, "For a part of the flight the data failed a check, and alerts were withheld."),
    sensors.length
      ? sensors.map(([name, own]) => [element("h4", {}, name || "The radar with no name"), findingsOf(own)])
      : findingsOf(findings),
  ];
}
