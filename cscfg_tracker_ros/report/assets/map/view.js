// The Leaflet map, and moving it. Its plane is the map frame, so a "latitude" is y and a "longitude" is x.

import { byId } from "../core/dom.js";
import { flight } from "../core/flight.js";
import { boxOf, middleOf } from "../core/geometry.js";
import { placeOf } from "../core/path.js";
import { change } from "../core/state.js";

const MARGIN = 45; // Pixels around what is framed.
const CLOSEST_FRAME = 1.5;

export const map = L.map("map", {
  crs: L.CRS.Simple,
  center: [0, 0],
  zoom: 0,
  minZoom: -14,
  maxZoom: 6,
  zoomSnap: 0.25,
  zoomDelta: 0.75,
  zoomAnimation: false,
  zoomControl: false,
  doubleClickZoom: false,
  keyboard: false, // The page's own keys work wherever the focus is.
});

export const toLeaflet = ([x, y]) => L.latLng(y, x);
export const fromLeaflet = ({ lat, lng }) => [lng, lat];
export const pixelsPerMetre = () => 2 ** map.getZoom();

/** The pixels at the map's left that the chosen vehicle's panel covers. */
function covered() {
  const panel = byId("vehicle");
  return byId("card").contains(panel) && panel.offsetWidth ? panel.offsetWidth + 12 : 0;
}

/** The box of what can be seen. */
export function boxInView() {
  const corners = [L.point(covered(), 0), map.getSize()];
  return boxOf(corners.map((pixel) => fromLeaflet(map.containerPointToLatLng(pixel))));
}

export function frame(box) {
  if (!box.every(Number.isFinite)) return;
  const top = byId("card").hidden || covered() ? 0 : byId("card").offsetHeight;
  map.fitBounds([toLeaflet(box.slice(0, 2)), toLeaflet(box.slice(2))], {
    paddingTopLeft: [MARGIN + covered(), MARGIN + top],
    paddingBottomRight: [MARGIN + 20, MARGIN],
    maxZoom: CLOSEST_FRAME,
    animate: false,
  });
}

export const frameLines = (lines) => frame(boxOf(lines.flat()));

export function frameEverything() {
  const choices = [
    () => [...flight.tracks.values()].flatMap(({ rows }) => rows.map(placeOf)),
    () => flight.looks.flatMap(({ detections }) => detections),
    () => flight.streets.flatMap(({ points }) => points),
  ];
  change({ following: false });
  frame(boxOf(choices.find((points) => points().length)?.() ?? []));
}

export function centreOn([x, y]) {
  const [middleX, middleY] = middleOf(boxInView());
  const offset = L.point(x - middleX, middleY - y)
    .multiplyBy(pixelsPerMetre())
    .round();
  if (!offset.equals([0, 0])) map.panBy(offset, { animate: false });
}

/** Moves a point out from under the chosen vehicle's panel. */
export function uncover(point) {
  const hidden = covered() && covered() + MARGIN - map.latLngToContainerPoint(toLeaflet(point)).x;
  if (hidden > 0) map.panBy([-hidden, 0]);
}

map.on("dragstart", () => change({ following: false }));
new ResizeObserver(() => map.invalidateSize({ animate: false })).observe(byId("map"));
