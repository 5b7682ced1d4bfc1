// The keys. They work wherever the focus is, but for a field that takes typing.

import { choose, stepAlerts } from "../core/choosing.js";
import { byId, element, fill, table } from "../core/dom.js";
import { chosenAlert, flight } from "../core/flight.js";
import { change, state } from "../core/state.js";
import { goToNow, playOrPause, seek, stepScans } from "../core/time.js";
import { cancelOutline, isOutlining } from "../map/outline.js";
import { frameEverything, map } from "../map/view.js";
import { setAlert } from "../panels/alerts.js";
import { stepEncounters } from "../panels/identity.js";

const STRIDE = 10; // Seconds.
const PAN = 80; // Pixels.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const step = (sign) => (event) => (event.shiftKey ? seek(state.time + sign * STRIDE) : stepScans(sign));

function acknowledge() {
  const alert = chosenAlert()?.state === "new" ? chosenAlert() : flight.alerts.findLast((one) => one.state === "new");
  if (alert) setAlert(alert, "acknowledged");
}

function search() {
  if (state.tab !== "alerts") change({ tab: "tracks" });
  byId("search").focus();
}

// What the help calls the keys, what they do, the action of each, and whether only the console has them.
const KEYS = [
  ["Space", "Play or pause", { " ": playOrPause }],
  ["← →", `A scan back or on; with Shift, ${STRIDE} s`, { ArrowLeft: step(-1), ArrowRight: step(1) }],
  ["N", "Return to now", { n: goToNow }, true],
  ["A", "Acknowledge the chosen alert, or else the newest", { a: acknowledge }, true],
  ["[ ]", "The alert before or after", { "[": () => stepAlerts(-1), "]": () => stepAlerts(1) }],
  [", .", "The doubtful encounter before or after", { ",": () => stepEncounters(-1), ".": () => stepEncounters(1) }],
  [
    "F",
    "Keep the chosen vehicle in view",
    { f: () => change({ following: !state.following && state.track !== null }) },
  ],
  [
    "+ − 0",
    "Zoom in, zoom out, show everything",
    { "+": () => map.zoomIn(), "=": () => map.zoomIn(), "-": () => map.zoomOut(), 0: frameEverything },
  ],
  ["/", "Search", { "/": search }],
  ["Tab ↑ ↓ Enter", "Go to a list, move in it, and choose a row", {}],
  ["Esc", "Choose no vehicle", { Escape: () => choose(null) }],
  ["?", "This help", { "?": () => byId("keys").togglePopover() }],
];

const SIGNS = [
  ["moving", "A moving vehicle, in the colour of its leading class. A square one stands."],
  ["alerted", "It has raised an alert. The ring is thick while the alert is new."],
  ["marked", "It is marked. A broken ring and a ? say that it may be another vehicle."],
  ["doubt", "A doubtful encounter, where two ids may have changed vehicles."],
  ["origin", "Where the chosen vehicle may have come from. Wider is likelier."],
  ["destination", "Where it may have gone."],
];

export function setUpKeys() {
  const keys = KEYS.filter(([, , , liveOnly]) => flight.live || !liveOnly);
  const actions = Object.assign({}, ...keys.map(([, , actions]) => actions));
  let byKeyboard = false; // A control that was merely clicked does not keep Space and the arrows for itself.
  addEventListener("pointerdown", () => (byKeyboard = false), true);
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    byKeyboard ||= key === "Tab" || key === "Enter";
    if (key === "Escape" && isOutlining()) return cancelOutline();
    if (key === "Escape" && byId("keys").matches(":popover-open")) return;
    if (target.matches("textarea, input:not([type=range], [type=checkbox])"))
      return void (key === "Escape" && target.blur());
    // Some keyboards need Alt for the brackets.
    const isCommand = event.metaKey || (event.ctrlKey !== event.altKey && !/^[[\]]$/.test(key));
    if (isCommand || event.defaultPrevented) return;
    if (byKeyboard && (target.matches("select") || (key === " " && target.matches("button, summary, [type=checkbox]"))))
      return;
    const pans = byKeyboard && target === byId("map") && ARROWS[key];
    const action = pans
      ? () => map.panBy(L.point(ARROWS[key]).multiplyBy(PAN))
      : actions[key.length === 1 ? key.toLowerCase() : key];
    if (!action) return;
    event.preventDefault();
    if (key === " " && target.matches("button, summary, [type=checkbox]")) target.blur();
    action(event);
  });
  fill(
    byId("keys"),
    element("h2", {}, "Keys"),
    table(
      [],
      keys.map(([names, words]) => [names.split(" ").map((name) => element("kbd", {}, name)), words]),
    ),
    element("h2", {}, "Signs"),
    table(
      [],
      SIGNS.map(([name, words]) => [element(`i.sign.${name}`), words]),
    ),
  );
}
