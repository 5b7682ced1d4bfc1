// The slider, with the alerts and the spells along it, the play button and the clock.

import { goToAlert } from "../core/choosing.js";
import { byId, element, fill, setText } from "../core/dom.js";
import { colourOf, flight, isOpen, nameOf } from "../core/flight.js";
import { indexAt, usualStep } from "../core/path.js";
import { isGrave, spellNow, spellText } from "../core/spells.js";
import { on, state } from "../core/state.js";
import { first, goToNow, last, playOrPause, seek, setSpeed } from "../core/time.js";
import { clock, day, duration, span } from "../core/words.js";

const SPEEDS = [1, 2, 5, 10, 20, 50, 100, 500];
const WIDEST_GAP = 0.2; // Of the time that has scans. So a clock that jumps by years leaves room for the rest.

/** The slider's value at each scan. It counts seconds, but for gaps that are cut short. */
let stops = [];

function measure() {
  const usual = usualStep(flight.looks);
  const longest = Math.max(WIDEST_GAP * usual * flight.looks.length, 5 * usual, 60);
  let value = 0;
  stops = flight.looks.map(({ time }, index) => ({
    time,
    value: (value += Math.min(time - (flight.looks[index - 1]?.time ?? time), longest)),
  }));
}

function convert(given, from, to) {
  const index = stops.findIndex((stop) => stop[from] > given);
  if (index <= 0) return stops.at(index)?.[to] ?? 0;
  const [before, after] = [stops[index - 1], stops[index]];
  return before[to] + ((after[to] - before[to]) * (given - before[from])) / (after[from] - before[from]);
}

/** How far along the slider a time is, in per cent. */
export const alongSlider = (time) => (100 * convert(time, "time", "value")) / (stops.at(-1)?.value || 1);

function showMarks() {
  const alerts = flight.alerts.filter((alert) => isOpen(alert) && indexAt(flight.looks, alert.time) >= 0);
  const mark = (alert) =>
    element("button", {
      title: `${clock(alert.time)}: ${alert.class}, ${alert.raised_on.map(nameOf).join(" and ")}`,
      tabIndex: -1,
      style: { left: `${alongSlider(alert.time)}%`, background: colourOf(alert.class) },
      onpointerdown: () => goToAlert(alert, { back: true }),
    });
  fill(byId("marks"), alerts.slice(-500).map(mark));
  const band = (spell) =>
    element(`i.${isGrave(spell) ? "grave" : "mild"}`, {
      title: `${span(spell.start, spell.end)}: ${spellText(spell)}`,
      style: { left: `${alongSlider(spell.start)}%`, width: `${alongSlider(spell.end) - alongSlider(spell.start)}%` },
    });
  fill(byId("spells"), flight.spells.filter(({ end }) => end >= first()).map(band));
  fill(
    byId("ends"),
    flight.looks.length > 0 &&
      [clock(first()), `${clock(last())}${flight.finished ? "" : " · unfinished"}`].map((words) =>
        element("span", {}, words),
      ),
  );
}

function showTime() {
  const [time, below] = byId("clock").children;
  setText(time, state.look ? clock(state.time) : "–:––");
  setText(below, flight.live && !state.atNow ? `${duration(last() - state.time)} ago` : day(state.time));
  const max = stops.at(-1)?.value ?? 0;
  Object.assign(byId("time"), {
    max,
    value: state.atNow ? max : convert(state.time, "time", "value"),
    ariaValueText: time.textContent,
  });
  byId("play").ariaLabel = state.playing || state.atNow ? "Pause" : "Play";
  byId("now").className = state.atNow ? "live" : "primary";
  setText(byId("now"), state.atNow ? "Live" : "Back to now");
  byId("speed").hidden = state.atNow;
  document.body.classList.toggle("looking-back", flight.live && !state.atNow);
  const spell = spellNow();
  byId("spell").hidden = !spell;
  setText(byId("spell"), spell ? `${span(spell.start, spell.end)}: ${spellText(spell)}` : "");
}

export function setUpPlayer() {
  const speed = flight.live ? 2 : (SPEEDS.slice(0, 4).find((factor) => (last() - first()) / factor <= 60) ?? 10);
  setSpeed(speed);
  byId("speed").append(...SPEEDS.map((factor) => new Option(`${factor}×`, factor, false, factor === speed)));
  byId("speed").onchange = ({ target }) => setSpeed(Number(target.value));
  byId("time").oninput = ({ target }) => seek(convert(Number(target.value), "value", "time"));
  byId("play").onclick = playOrPause;
  Object.assign(byId("now"), { hidden: !flight.live, onclick: goToNow });
  on("looks", measure);
  on("looks alerts spells", showMarks);
  on("look looks playing atNow spells", showTime);
  on("time", () => state.atNow || showTime()); // The console's slider stays at its end.
  [measure, showMarks, showTime].forEach((show) => show());
}
