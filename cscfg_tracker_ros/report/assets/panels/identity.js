// Who is who: where the chosen vehicle came from and went, its doubtful encounters and its stops.

import { goToPlace, goToTrack } from "../core/choosing.js";
import { button, element, fill, note } from "../core/dom.js";
import { chosenAlert, chosenTrack, flight, nameOf, placeName } from "../core/flight.js";
import { placeOf } from "../core/path.js";
import { announce, change, on, state } from "../core/state.js";
import { clock, duration, percent } from "../core/words.js";
import { CANDIDATE_COLOURS, candidatesOf, linesOfCandidate, stillOn } from "../map/chosen.js";
import { frameLines } from "../map/view.js";
import { ask } from "../questions/ask.js";
import { joinForm, settleButtons } from "./corrections.js";
import { choosable, heading } from "./parts.js";

const REFRESH_EVERY = 10_000; // Milliseconds, on the console.
const LEAST_LISTED = 0.05; // But for the three likeliest. The question of where it came from lists them all.
const WHY = {
  parked: "parked",
  left: "left the view",
  lost: "was lost",
  flight_end: "still tracked at the end",
  flight_start: "there from the start",
  entered: "came into view",
  set_off: "set off",
  found: "first seen here",
};
const ENDINGS = { parked: "it parked", left: "it left the view", lost: "it was lost", flight_end: "the recording did" };

export const whyText = (why) =>
  flight.live && why === "flight_end" ? "still tracked" : (WHY[why] ?? why?.replaceAll("_", " ") ?? "");

export function showCandidate(candidate) {
  change({ candidate, following: false });
  frameLines([...linesOfCandidate(candidate), [placeOf(candidate)]]);
}

export function showEncounter(encounter) {
  change({ encounter });
  goToPlace(encounter, encounter.time);
}

export function stepEncounters(steps) {
  const encounters = chosenTrack()?.encounters ?? [];
  const index = encounters.indexOf(state.encounter);
  const next = index < 0 ? encounters.at(steps > 0 ? 0 : -1) : encounters[index + steps];
  if (next) showEncounter(next);
}

function row(item, onchoose, lead, words, more) {
  const node = element("li.fact", { item }, lead, element("span", {}, words, element("small", {}, more)));
  return choosable(node, () => onchoose(item));
}

function candidateList(kind, title) {
  const candidates = candidatesOf(kind).filter(({ probability }, index) => index < 3 || probability >= LEAST_LISTED);
  const odds = ({ probability }) =>
    element(
      "b.odds",
      {
        style: { background: `linear-gradient(90deg, ${CANDIDATE_COLOURS[kind]}55 ${100 * probability}%, #eef1f4 0)` },
      },
      probability === null ? "?" : percent(probability),
    );
  const others = (one) =>
    [...new Set((one.path ?? []).map(([track]) => track))].filter(
      (track) => track !== state.track && track !== stillOn(one),
    );
  const more = (one) =>
    [clock(one.time), whyText(one.why), others(one).length > 0 && `as track ${others(one).join(", ")}`]
      .filter(Boolean)
      .join(" · ");
  const rest = 1 - candidates.reduce((sum, { probability }) => sum + (probability ?? 1), 0);
  return (
    candidates.length > 0 && [
      heading(title, rest > 0.02 && element("span.soft", {}, `${percent(rest)} elsewhere`)),
      element(
        `ul.${kind}`,
        {},
        candidates.map((one) =>
          row(one, showCandidate, odds(one), stillOn(one) ? nameOf(stillOn(one)) : placeName(one), more(one)),
        ),
      ),
    ]
  );
}

function encounterList({ encounters }) {
  const step = (sign, ariaLabel, steps) => button(sign, () => stepEncounters(steps), { ariaLabel, title: ariaLabel });
  const more = ({ probability }) => `${percent(probability)} that the two ids changed vehicles`;
  return [
    heading(
      "Doubtful encounters",
      encounters.length > 0 && [step("‹", "The encounter before", -1), step("›", "The next encounter", 1)],
    ),
    encounters.length
      ? element(
          "ul.encounters",
          {},
          encounters.map((one) =>
            row(one, showEncounter, element("time", {}, clock(one.time)), `with ${nameOf(one.other)}`, more(one)),
          ),
        )
      : note("None."),
  ];
}

function stopList({ stops }) {
  const rows = stops.map((stop) =>
    row(
      stop,
      () => goToPlace(stop, stop.time),
      element("time", {}, clock(stop.time)),
      placeName(stop),
      `for ${duration(stop.duration)}`,
    ),
  );
  return (
    stops.length > 0 &&
    element("details", {}, element("summary", {}, `Stops (${stops.length})`), element("ul.stops", {}, rows))
  );
}

/** The console asks the recorder, and puts the answer where a stored track has it. */
async function fetchStory() {
  const track = chosenTrack();
  if (!track || track.asking) return;
  track.asking = true;
  const answer = await ask({ question: "vehicle", track: track.id }).catch((error) => ({
    rows: [],
    notes: [`Origins and stops are not known yet: ${error.message}`],
  }));
  track.asking = false;
  const text = JSON.stringify(answer);
  if (text === track.answered) return;
  const rowsOf = (kind) => answer.rows.filter((row) => row.kind === kind);
  const encounters = rowsOf("encounter").map((row) => ({ ...row, id: row.encounter }));
  Object.assign(track, {
    answered: text,
    origins: rowsOf("origin"),
    destinations: rowsOf("destination"),
    stops: rowsOf("stop"),
    encounters,
    trouble: answer.rows.length ? null : answer.notes.at(-1),
  });
  if (track !== chosenTrack()) return;
  change({ candidate: null, encounter: encounters.find(({ id }) => id === state.encounter?.id) ?? null });
  announce("story");
}

export function identityPart() {
  const [node, settle] = [element("div", { id: "its-identity" }), element("div.settle")];

  function stress() {
    for (const row of node.querySelectorAll(".fact"))
      row.ariaCurrent = String([state.candidate, state.encounter].includes(row.item));
    const { encounter } = state;
    fill(
      settle,
      encounter && [
        button(`Choose ${nameOf(encounter.other)}`, () => goToTrack(encounter.other)),
        flight.served && settleButtons(encounter),
      ],
    );
    node.querySelector(".encounters [aria-current=true]:not(:hover)")?.scrollIntoView({ block: "nearest" });
  }

  function show() {
    const track = chosenTrack();
    const subject = chosenAlert()?.origins ? "that the alert points at" : "that the track held halfway through";
    const wasOpen = node.querySelector("details")?.open;
    fill(
      node,
      candidateList("origins", "It came from"),
      candidateList("destinations", flight.live ? "Where it may be now" : "It went to"),
      track?.encounters?.length > 0 && note(`These are of the vehicle ${subject}.`),
      ENDINGS[track?.ended] && note(`The track ended because ${ENDINGS[track.ended]}.`),
      track?.trouble && note(track.trouble),
      track?.origins?.[0]?.probability === null &&
        note("These are only the ends of the track, which may have changed vehicles on the way."),
      track?.encounters && !track.trouble && encounterList(track),
      settle,
      track && flight.served && joinForm(track),
      track?.stops && stopList(track),
    );
    if (wasOpen) node.querySelector("details")?.toggleAttribute("open", true);
    stress();
  }

  on("track alert story", show);
  on("candidate encounter", stress);
  if (flight.live) {
    on("track history", fetchStory);
    setInterval(() => node.matches(":has(:focus-visible)") || fetchStory(), REFRESH_EVERY);
  }
  return node;
}
