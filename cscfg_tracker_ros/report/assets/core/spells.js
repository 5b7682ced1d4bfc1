// Spells: stretches of time in which the lack of an alert proves nothing, or in which the picture is in doubt.

import { flight } from "./flight.js";
import { state } from "./state.js";
import { duration, sentence, several } from "./words.js";

const OWN_ORIGIN = "no origin was given"; // This warning says where the map was put, and is no reason for doubt.
const MILD = ["clutter", "leap", "step"]; // Alerts can still be raised in these.
const HEADLINES = {
  withheld: (seconds) => `Alerts were withheld for ${seconds}`,
  silent: (seconds) => `The radar was silent for ${seconds}`,
  restart: (_, times) => `${several(times, "restart")} of a node`,
  clutter: (_, times) => `Clutter in ${several(times, "place")}`,
};

export const isGrave = ({ kind }) => !MILD.includes(kind);
export const spellText = ({ text }) => sentence(text);

/** The warnings that say more than a spell does. Null for a folder of a release that kept none. */
export const warnings = () =>
  flight.warnings?.filter((warning) => !flight.spells.some(({ text }) => warning.includes(text))) ?? null;

/** The grave spell that holds at the chosen time. The console's lights speak for the present. */
export const spellNow = () =>
  state.atNow
    ? undefined
    : flight.spells.find(
        (spell) => isGrave(spell) && spell.start <= state.time + 1e-3 && state.time < spell.end - 1e-3,
      );

/** A few words for each kind of spell that the flight has had. */
export function headlines(spells = flight.spells) {
  return [...new Set(spells.map(({ kind }) => kind))].map((kind) => {
    const alike = spells.filter((spell) => spell.kind === kind);
    const seconds = duration(alike.reduce((sum, { start, end }) => sum + end - start, 0));
    const text =
      HEADLINES[kind]?.(seconds, alike.length) ??
      (alike.length > 1 ? `${alike.length} spells: ${kind}` : sentence(alike[0].text).slice(0, -1));
    return { text, grave: isGrave(alike[0]) };
  });
}

/** Why it proves little that no alert was raised, as sentences. */
export function reservations() {
  const doubts = warnings()?.filter((warning) => !warning.startsWith(OWN_ORIGIN)) ?? [];
  return [
    ...headlines().map(({ text }) => `${text}.`),
    !flight.finished && "The recording is unfinished.",
    doubts.length > 0 && `The run gave ${several(doubts.length, "warning")}.`,
    flight.warnings === null && "This folder is of an earlier release, which did not keep warnings or spells.",
    flight.installation?.fault && !flight.spells.some(isGrave) && "The data failed a check.",
  ].filter(Boolean);
}
