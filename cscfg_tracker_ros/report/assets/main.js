// Starts the page, as a report of a stored flight or as the console of a live one. docs/report.md has the plan of it.

import { rememberView, restoreView } from "./controls/address.js";
import { setUpKeys } from "./controls/keys.js";
import { setUpPlayer } from "./controls/player.js";
import { choose, goToAlert } from "./core/choosing.js";
import { byId } from "./core/dom.js";
import { flight, isOpen } from "./core/flight.js";
import { on } from "./core/state.js";
import { seek } from "./core/time.js";
import { setUpGround } from "./map/ground.js";
import { setUpLayers } from "./map/layers.js";
import { setUpMoment } from "./map/moment.js";
import { setUpPicking } from "./map/picking.js";
import { frameEverything, map } from "./map/view.js";
import { setUpAlerts } from "./panels/alerts.js";
import { setUpAsk } from "./panels/ask.js";
import { setUpAttention } from "./panels/attention.js";
import { sayWhatWasCorrected } from "./panels/corrections.js";
import { setUpHeader } from "./panels/header.js";
import { setUpRecord } from "./panels/record.js";
import { setUpRules } from "./panels/rules.js";
import { setUpTabs } from "./panels/tabs.js";
import { setUpTracks } from "./panels/tracks.js";
import { setUpVehicle } from "./panels/vehicle.js";
import { goLive } from "./sources/live.js";
import { load } from "./sources/stored.js";

/** A report opens on its first alert, or else halfway through, on its only track if it has but one. */
function openReport() {
  const alert = flight.alerts.find(isOpen);
  seek(flight.looks[flight.looks.length >> 1]?.time ?? 0);
  if (alert) goToAlert(alert);
  else if (flight.tracks.size === 1) choose([...flight.tracks.keys()][0]);
  if (!alert || flight.tracks.size === 1) frameEverything();
}

/** The console frames the streets, and then the first traffic, unless the operator has taken the map by then. */
function openConsole() {
  let settled = false;
  for (const event of ["pointerdown", "keydown", "wheel"])
    addEventListener(event, () => (settled = true), { once: true });
  on("roads looks", () => {
    if (!settled) frameEverything();
    settled ||= flight.tracks.size > 0;
  });
}

const data = JSON.parse(byId("data").textContent);
byId("data").remove();
(data.live ? goLive : load)(data);

const parts = [
  setUpLayers,
  setUpGround,
  setUpMoment,
  setUpPicking,
  setUpHeader,
  setUpTabs,
  setUpAlerts,
  setUpTracks,
  setUpVehicle,
  setUpAsk,
  setUpRecord,
  setUpPlayer,
  setUpKeys,
];
for (const setUp of flight.live ? [...parts, setUpRules, setUpAttention] : parts) setUp();

map.invalidateSize({ animate: false });
if (!restoreView()) (flight.live ? openConsole : openReport)();
rememberView();
if (flight.served) sayWhatWasCorrected();
