// What stands on the map's edges: its buttons, the switches of its layers, the legend, and the place under the pointer.

import { button, byId, element, fill } from "../core/dom.js";
import { flight, streetNear } from "../core/flight.js";
import { announce, on, state } from "../core/state.js";
import { classLabel } from "../panels/parts.js";
import { frameEverything, fromLeaflet, map, pixelsPerMetre } from "./view.js";

const FEW_TRACKS = 12; // With more, whole tracks and the truth are off at first.

// Each layer's name, its words, and whether this flight can have it.
const LAYERS = [
  ["names", "Street names", () => true],
  ["zones", "Zones", () => flight.live || Object.keys(flight.zones).length],
  ["blocks", "Circled blocks", () => true],
  ["predicted", "Predicted roads", () => true],
  ["candidates", "Origins and destinations", () => true],
  ["uncertainty", "95% ellipses", () => true],
  ["detections", "Detections", () => true],
  ["clutter", "Clutter", () => flight.live || Object.keys(flight.clutter).length],
  ["aircraft", "Aircraft and beam", () => flight.live || flight.looks.some((look) => look.aircraft)],
  ["tracks", "All whole tracks", () => !flight.live],
  ["truth", "Truth", () => flight.truth.length],
];

export const shows = (layer) => !state.hiddenLayers.has(layer);

function layerSwitch([name, words]) {
  const onchange = ({ target }) => {
    state.hiddenLayers[target.checked ? "delete" : "add"](name);
    announce("hiddenLayers");
  };
  return element(
    "label",
    {},
    element("input", { type: "checkbox", checked: shows(name), onchange }),
    words,
    element(`i.${name}`),
  );
}

function describePlace({ latlng }) {
  const [x, y] = fromLeaflet(latlng);
  const street = streetNear([x, y], Math.max(10 / pixelsPerMetre(), 5));
  const words = [street?.name, street?.oneWay && "one-way", `x ${x.toFixed(0)} m, y ${y.toFixed(0)} m`];
  Object.assign(byId("place"), { hidden: false, textContent: words.filter(Boolean).join(" · ") });
}

function credit() {
  if (/\bosm|\.pbf|osmnx/i.test(flight.settings["map.source"]))
    map.attributionControl.addAttribution("© OpenStreetMap contributors");
}

export function setUpLayers() {
  if (flight.live || flight.tracks.size > FEW_TRACKS)
    ["tracks", "truth"].forEach((name) => state.hiddenLayers.add(name));
  fill(byId("layers"), LAYERS.filter(([, , exists]) => exists()).map(layerSwitch));
  const tool = (sign, words, onclick) => button(sign, onclick, { title: words, ariaLabel: words });
  fill(
    byId("tools"),
    tool("+", "Zoom in", () => map.zoomIn()),
    tool("−", "Zoom out", () => map.zoomOut()),
    tool("⌂", "Show everything", frameEverything),
  );
  L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
  map.attributionControl.setPrefix("Leaflet");
  map.on("mousemove", L.Util.throttle(describePlace, 80)).on("mouseout", () => (byId("place").hidden = true));
  const showLegend = () => fill(byId("classes"), flight.classes.map(classLabel));
  on("classes", showLegend);
  on("roads", credit);
  showLegend();
  credit();
}
