// Drawing and moving an outline on the map, for a zone or for a question.

import { button, byId, element, fill } from "../core/dom.js";
import { boxOf, cornersOf, distance, middleOf } from "../core/geometry.js";
import { boxInView, fromLeaflet, map, pixelsPerMetre, toLeaflet } from "./view.js";

const MOST_HANDLES = 40; // An outline with more corners is only moved whole.
const STEP = 10; // Pixels by which an arrow key moves a handle.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

let cancel = null;

export const isOutlining = () => cancel !== null;
export const cancelOutline = () => cancel?.();

/** A marker that belongs at `place()`. It calls `move(dx, dy)` when it is dragged, or moved by the arrow keys. */
function handle(place, className, title, move) {
  const pixels = className === "corner" ? 14 : 26;
  const icon = L.divIcon({ className, iconSize: [pixels, pixels] });
  const marker = L.marker(toLeaflet(place()), { draggable: true, title, icon });
  marker.on("drag", ({ latlng }) => move(...fromLeaflet(latlng).map((value, axis) => value - place()[axis])));
  marker.on("keydown", ({ originalEvent: event }) => {
    if (!ARROWS[event.key]) return;
    L.DomEvent.stop(event);
    move(...ARROWS[event.key].map((step) => (step * STEP) / pixelsPerMetre()));
  });
  return { marker, place };
}

/**
 * Lets the reader draw an outline, or change the one `given`. `fields` stand beside the buttons.
 * `finish(rings)` resolves to a complaint, if it has one, and then the outline stays as it is.
 */
export function editOutline({ given = null, fields = [], action, finish }) {
  cancelOutline();
  let rings = structuredClone(given) ?? [[]];
  let adding = !given;
  const shape = L.polygon([], { color: "#1769d1", weight: 2, fillOpacity: 0.12, interactive: false }).addTo(map);
  const handles = L.layerGroup().addTo(map);
  const [help, complaint] = [element("p.soft"), element("p.trouble", { role: "alert" })];
  let placed = [];

  function moveCorners(corners, dx, dy) {
    for (const corner of corners) corner.splice(0, 2, corner[0] + dx, corner[1] + dy);
    shape.setLatLngs(rings.map((ring) => ring.map(toLeaflet)));
    placed.forEach(({ marker, place }) => marker.setLatLng(toLeaflet(place())));
  }

  function show() {
    const corners = rings.flat();
    const middle = () => middleOf(boxOf(corners));
    const cornerHandle = (corner) =>
      handle(
        () => corner,
        "corner",
        "Corner",
        (dx, dy) => moveCorners([corner], dx, dy),
      );
    placed = corners.length > MOST_HANDLES ? [] : corners.map(cornerHandle);
    if (!adding)
      placed.push(handle(middle, "whole", "Move the whole outline", (dx, dy) => moveCorners(corners, dx, dy)));
    handles.clearLayers();
    placed.forEach(({ marker }) => marker.on("click", close).addTo(handles));
    moveCorners([], 0, 0);
    byId("map").classList.toggle("drawing", adding);
    help.textContent = adding ? "Click each corner on the map." : "Drag a corner, or the middle to move it all.";
  }

  function add({ latlng }) {
    const [corner, before] = [fromLeaflet(latlng), rings[0].at(-1)];
    if (!adding || (before && distance(corner, before) * pixelsPerMetre() < 4)) return;
    rings[0].push(corner);
    show();
  }

  function close() {
    if (!adding || rings[0].length < 3) return;
    adding = false;
    show();
  }

  function useView() {
    const [west, south, east, north] = boxInView();
    const [dx, dy] = [(east - west) / 4, (north - south) / 4];
    [rings, adding] = [[cornersOf([west + dx, south + dy, east - dx, north - dy])], false];
    show();
  }

  async function submit(event) {
    event.preventDefault();
    close();
    const rounded = rings.map((ring) => ring.map((corner) => corner.map((value) => Math.round(10 * value) / 10)));
    complaint.textContent = (adding ? "An outline needs three corners or more." : await finish(rounded)) ?? "";
    if (!complaint.textContent && cancel === end) end();
  }

  function end() {
    map.off("click", add).removeLayer(shape).removeLayer(handles);
    byId("map").classList.remove("drawing");
    byId("outline").hidden = true;
    cancel = null;
  }

  const buttons = [
    element("button.primary", {}, action),
    !given && button("Box the middle", useView, { title: "Take the middle of the view, with no need of a mouse" }),
    button("Cancel", end),
  ];
  fill(byId("outline"), help, element("div.line", {}, fields, buttons), complaint);
  Object.assign(byId("outline"), { hidden: false, onsubmit: submit });
  byId("outline").querySelector("input, button").focus();
  map.on("click", add);
  cancel = end;
  show();
}
