// The answer to a question, as rows that lead to the map, and as a file.

import { choose, goToPlace } from "../core/choosing.js";
import { button, element, fill, note } from "../core/dom.js";
import { chosenTrack, flight, nameOf, NORMAL, placeName } from "../core/flight.js";
import { on, state } from "../core/state.js";
import { clock, duration, percent, several, span } from "../core/words.js";
import { candidatesOf } from "../map/chosen.js";
import { showCandidate, showEncounter, whyText } from "./identity.js";
import { choosable, heading, rowList } from "./parts.js";

export const EVENTS = { passed: "passed through", stopped: "stopped", set_off: "set off", parked: "parked" };
const KINDS = { origin: "Came from", destination: "Went to", stop: "Stopped at", encounter: "Encounter at" };

const odds = ({ probability }) => probability != null && percent(probability);
const lasting = ({ start, end }) => end > start && `for ${duration(end - start)}`;
const unusual = (row) => row.class !== NORMAL && row.class;

function goTo(track, row) {
  choose(track);
  goToPlace(row, row.start ?? row.time);
}

function goToStory(row) {
  choose(row.track);
  const candidate = candidatesOf(`${row.kind}s`).find(({ time, x }) => time === row.time && Math.abs(x - row.x) < 0.1);
  const encounter = chosenTrack()?.encounters?.find(({ id }) => id === row.encounter);
  if (encounter) showEncounter(encounter);
  else if (candidate && row.kind !== "stop") showCandidate(candidate);
  else goToPlace(row, row.time);
}

// For a row of each question: what leads it, its words, its details, and what a click does.
const ROWS = {
  area: (row) => [
    clock(row.start),
    `${nameOf(row.track)} ${EVENTS[row.event]}`,
    [lasting(row), odds(row), unusual(row), placeName(row)],
    () => goTo(row.track, row),
  ],
  vehicle: (row) => [
    clock(row.time),
    `${KINDS[row.kind]} ${placeName(row)}`,
    [
      odds(row),
      whyText(row.why),
      row.duration && `for ${duration(row.duration)}`,
      row.other && `with ${nameOf(row.other)}`,
    ],
    () => goToStory(row),
  ],
  company: (row) => [
    clock(row.start),
    `${nameOf(row.other)} ${row.relation === "stood" ? "stood beside it" : "travelled with it"}`,
    [lasting(row), row.metres > 0 && `${row.metres} m`, unusual(row), placeName(row)],
    () => goTo(row.track, row),
  ],
  places: (row) => [
    `${row.rank}.`,
    placeName(row),
    [
      `${several(row.stops, "stop")} by ${several(row.vehicles, "vehicle")}`,
      `${duration(row.seconds)} in all`,
      flight.others.length > 0 && row.flight,
    ],
    () => goToPlace(row),
  ],
};

function answerRow(row) {
  const [lead, words, details, onchoose] = ROWS[state.answer.question](row);
  const node = element(
    "li.fact",
    { title: row.start ? span(row.start, row.end) : "" },
    element("time", {}, lead),
    element("span", {}, words, element("small", {}, details.filter(Boolean).join(" · "))),
  );
  return { node: choosable(node, onchoose), update() {} };
}

/** Text that a spreadsheet would run as a formula gets an apostrophe before it. */
function cell(value) {
  if (value == null || typeof value === "number") return value ?? "";
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return `"${text.replace(/^(?=\s*[-=+@]|[\t\r])/, "'").replaceAll('"', '""')}"`;
}

function save({ question, rows, columns = [...new Set(rows.flatMap(Object.keys))] }) {
  const lines = [columns, ...rows.map((row) => columns.map((name) => cell(row[name])))];
  const href = URL.createObjectURL(
    new Blob(["\ufeff", ...lines.map((cells) => `${cells.join(",")}\r\n`)], { type: "text/csv" }),
  );
  element("a", { href, download: `${question}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function answerPart() {
  const top = element("div");
  const node = element("div", { id: "answer", hidden: true }, top);
  const showRows = rowList(node, (row) => row, answerRow);
  on("answer", () => {
    const { answer } = state;
    node.hidden = !answer;
    if (!answer) return;
    const vehicles = new Set(answer.rows.map((row) => row.other ?? row.track)).size;
    const tally =
      several(answer.rows.length, "row") +
      (["area", "company"].includes(answer.question) ? `, ${several(vehicles, "track")}` : "");
    fill(
      top,
      heading(tally, answer.rows.length > 0 && button("Save as CSV", () => save(answer))),
      answer.notes.map((words) => note(words)),
    );
    showRows(answer.rows, "Nothing was found.");
  });
  return node;
}
