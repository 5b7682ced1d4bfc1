// What the operator must not miss: a new alert is seen and heard, and a stale picture says that it is stale.

import { goToAlert } from "../core/choosing.js";
import { byId, setText } from "../core/dom.js";
import { flight, nameOf } from "../core/flight.js";
import { change, on } from "../core/state.js";
import { duration } from "../core/words.js";
import { heard } from "../sources/link.js";

const [ALERT_TONES, STALE_TONES] = [
  [880, 1175, 880, 1175],
  [440, 330],
]; // Hz.
const TONE = 0.14; // Seconds.
const REMIND_EVERY = 30_000; // Milliseconds, while an alert is new.

const audio = new AudioContext();
const announced = new Set();
let [muted, sounded, wasStale] = [false, -Infinity, true];

const newAlerts = () => flight.alerts.filter(({ state }) => state === "new");

function sound(tones) {
  if (muted || audio.state !== "running") return;
  sounded = performance.now();
  tones.forEach((frequency, index) => {
    const [start, tone, volume] = [
      audio.currentTime + index * TONE,
      new OscillatorNode(audio, { frequency }),
      new GainNode(audio),
    ];
    volume.gain.setValueAtTime(0.25, start).exponentialRampToValueAtTime(0.01, start + TONE);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + TONE);
  });
}

/** Browsers play nothing until the page has been clicked or typed in, and the button says so. */
function showSound() {
  const [words, className] = muted
    ? ["Sound off", "off"]
    : audio.state === "running"
      ? ["Sound on", ""]
      : ["Click for sound", "off"];
  Object.assign(byId("sound"), { hidden: false, textContent: words, className });
}

function showNews() {
  const alerts = newAlerts();
  const newest = alerts.at(-1);
  const lead = alerts.length > 1 ? `${alerts.length} new alerts, the latest` : "New alert";
  setText(byId("news"), newest ? `${lead}: ${newest.class}, ${newest.tracks.map(nameOf).join(" and ")}` : "");
  byId("news").hidden = !newest;
  document.title = `${newest ? `(${alerts.length}) ` : ""}${flight.title} · console`;
  if (alerts.some(({ id }) => !announced.has(id))) sound(ALERT_TONES);
  announced.clear();
  alerts.forEach(({ id }) => announced.add(id));
}

function staleness() {
  const { age, stale } = flight.status ?? {};
  const old = duration((age ?? 0) + (performance.now() - heard) / 1000);
  if (!flight.linked)
    return flight.looks.length ? `Stale picture: the link is down. This is ${old} old.` : "Connecting to the console…";
  if (age == null) return flight.looks.length && !flight.status ? "" : "Waiting for the first scan.";
  return stale ? `Stale picture: no scan has come for ${old}.` : "";
}

function showStaleness() {
  const words = staleness();
  setText(byId("stale"), words);
  byId("stale").hidden = !words;
  document.body.classList.toggle("stale", Boolean(words));
  if (words && !wasStale) sound(STALE_TONES);
  wasStale = Boolean(words);
}

export function setUpAttention() {
  let wasSilent = true;
  for (const event of ["pointerdown", "keydown"]) {
    addEventListener(event, () => ((wasSilent = audio.state !== "running"), audio.resume()), true);
  }
  audio.onstatechange = showSound;
  byId("sound").onclick = () => {
    muted = !muted && !wasSilent;
    showSound();
    sound(ALERT_TONES.slice(0, 1));
  };
  byId("news").onclick = () => {
    change({ tab: "alerts" });
    goToAlert(newAlerts().at(-1));
  };
  on("alerts marks roads", showNews);
  on("status linked", showStaleness);
  setInterval(() => {
    showStaleness();
    if (newAlerts().length && performance.now() - sounded > REMIND_EVERY) sound(ALERT_TONES.slice(0, 2));
  }, 1000);
  showSound();
  showStaleness();
}
