// Asks a question as analysis/questions.py takes it. A server answers if there is one.
// A page on its own works the answer out by the same rules, and a test holds the two together.

import { flight } from "../core/flight.js";
import { spellText } from "../core/spells.js";
import { span } from "../core/words.js";
import { send } from "../sources/link.js";
import { post } from "../sources/server.js";
import { company } from "./company.js";
import { overlaps } from "./motion.js";
import { places } from "./places.js";
import { visits } from "./visits.js";

const BLIND = ["silent", "restart"];

function vehicle({ track }) {
  const { origins, encounters = [], stops, destinations } = flight.tracks.get(track);
  const rowsOf = (kind, items) => items.map(({ id, ...item }) => ({ ...item, track, kind, encounter: id }));
  const onTheWay = [...rowsOf("encounter", encounters), ...rowsOf("stop", stops)].sort((a, b) => a.time - b.time);
  return [...rowsOf("origin", origins), ...onTheWay, ...rowsOf("destination", destinations)];
}

function answerAlone({ question, from = -Infinity, to = Infinity, ...fields }) {
  if ("track" in fields && !flight.tracks.has(fields.track)) throw new Error(`There is no track ${fields.track}.`);
  const rows = { area: visits, vehicle, company, places }[question]({ ...fields, from, to });
  const blind = flight.spells.filter(
    ({ kind, start, end }) => BLIND.includes(kind) && overlaps({ from, to }, start, end),
  );
  const thinned =
    flight.stride > 1 ? [`This page holds one scan in ${flight.stride}. The command cscfg ask reads them all.`] : [];
  return {
    question,
    rows,
    notes: [
      ...flight.notes,
      ...blind.map((spell) => `${span(spell.start, spell.end)}: ${spellText(spell)}`),
      ...thinned,
    ],
  };
}

/** Resolves to `question`, `rows` and `notes`, or rejects with the reason. */
export async function ask(request) {
  if (flight.served && !request.everyFlight) return post("ask", request);
  if (!flight.live) return answerAlone(request);
  const { ok, message, answer } = await send({ do: "ask", ...request });
  if (!ok) throw new Error(message);
  return answer;
}
