// What the radar and the tracker had at the chosen time.

const TRAIL_SECONDS = 20;
const ELLIPSE_95 = 2.448; // The radius, in standard deviations, that holds 95% of a Gaussian in the plane.
const moment = sheet("moment", 450);

/** Returns a function that shows a list of [place, style] in a layer. Shapes are kept from one time to the next. */
function pool(layer, make) {
  const shapes = [];
  return (items) => {
    shapes.splice(items.length).forEach((shape) => layer.removeLayer(shape));
    items.forEach(([place, style = {}], index) => {
      const shape = (shapes[index] ??= make(place).addTo(layer));
      (shape.setLatLngs ? shape.setLatLngs(place) : shape.setLatLng(place)).setStyle(style);
    });
  };
}

const linePool = (layer, style) => pool(layer, (line) => L.polyline(line, { ...moment, ...style }));
const areaPool = (layer, style) => pool(layer, (ring) => L.polygon(ring, { ...moment, smoothFactor: 0.3, ...style }));
const dotPool = (layer, style) =>
  pool(layer, (place) => L.circleMarker(place, { ...moment, fillOpacity: 1, ...style }));
const show = {
  covered: areaPool(layers.aircraft, { color: INK, weight: 1, opacity: 0.4, fillOpacity: 0.04 }),
  sight: linePool(layers.aircraft, { color: INK, weight: 1, opacity: 0.35, dashArray: "2 5" }),
  predicted: linePool(layers.predicted, { ...sheet("predicted", 330), color: PREDICTED, lineCap: "butt" }),
  trails: linePool(layers.vehicles, { ...sheet("trails", 400), weight: 3.5 }),
  ellipses: areaPool(layers.uncertainty, { ...sheet("ellipses", 410), weight: 1, fillOpacity: 0.2 }),
  vehicles: dotPool(layers.vehicles, { ...sheet("vehicles", 440), color: "#fff", weight: 1.5 }),
  truth: dotPool(layers.truth, { color: INK, weight: 1.2, fill: false, radius: crowded ? 5.5 : 8 }),
  detections: dotPool(layers.detections, { fillColor: "#000", stroke: false, radius: 2.2 }),
};

const tags = L.layerGroup().addTo(layers.vehicles);
const plane = svgElement(
  "svg",
  { viewBox: "-12 -12 24 24" },
  svgElement("path", {
    d: "M11 0 8-1.5H3L-3-11H-5.5L-2.5-1.5H-7L-9-4.5H-11L-9.5 0-11 4.5H-9L-7 1.5H-2.5L-5.5 11H-3L3 1.5H8Z",
  }),
);
const planeLabel = element("span");
const aircraft = L.marker([0, 0], { icon: icon("aircraft", plane, planeLabel), interactive: false, keyboard: false });

function ellipse(track, row) {
  const [xx, xy, yy] = track.cov.map((series) => series[row]);
  const a = Math.sqrt(Math.max(xx, 1e-6)); // The Cholesky factor is [[a, 0], [b, c]].
  const b = xy / a;
  const c = Math.sqrt(Math.max(yy - b * b, 0));
  return Array.from({ length: 24 }, (_, step) => {
    const [u, v] = [Math.cos, Math.sin].map((wave) => ELLIPSE_95 * wave((step * Math.PI) / 12));
    return at([track.x[row] + a * u, track.y[row] + b * u + c * v]);
  });
}

function predictedRoads(track) {
  const [, roads = [], chances] = track.predicted[lastAtOrBefore(track.predicted, state.time, ([time]) => time)] ?? [];
  const width = asphalt.options.weight + 3;
  return roads
    .map((road, index) => [lineOfRoad(road), { opacity: 0.9 * chances[index], weight: width }])
    .filter(([line, style]) => line.length && style.opacity > 0.04);
}

function drawVehicles() {
  const live = data.tracks.map((track) => ({ track, row: rowNow(track) })).filter(({ row }) => row >= 0);
  for (const one of live) {
    one.leading = leadingClass(one.track, one.row);
    one.color = colourOf(one.leading);
    one.marked = !crowded || one.track === state.track || one.leading !== "normal";
  }
  const trailStart = ({ track, row }) => Math.min(lastAtOrBefore(track.t, state.time - TRAIL_SECONDS) + 1, row);
  show.trails(
    live.map((one) => [linesOf(one.track, trailStart(one), one.row), { color: one.color, weight: one.marked ? 4 : 2 }]),
  );
  show.ellipses(
    live.filter(({ track }) => track.cov.length === 3).map(({ track, row, color }) => [ellipse(track, row), { color }]),
  );
  show.vehicles(
    live.map(({ track, row, color, marked }) => [placeOf(track, row), { fillColor: color, radius: marked ? 6 : 4 }]),
  );
  show.predicted(
    live.filter((one) => one.marked || map.getZoom() > -0.5).flatMap(({ track }) => predictedRoads(track)),
  );
  tags.clearLayers();
  for (const { track, row, color, leading } of live.filter((one) => one.marked).slice(0, 60)) {
    const label = icon("tag", element("span", { style: { borderColor: color } }, `${track.id} · ${leading}`));
    L.marker(placeOf(track, row), { icon: label, interactive: false, keyboard: false }).addTo(tags);
  }
}

/** An aircraft that is out of view is drawn at the edge, in its direction, with its distance. */
function drawAircraft() {
  const position = data.looks[state.frame]?.aircraft;
  if (!position) {
    layers.aircraft.removeLayer(aircraft);
    return show.sight([]);
  }
  const middle = map.getSize().divideBy(2);
  const offset = map.latLngToContainerPoint(at(position)).subtract(middle);
  const beyond = Math.max(
    1,
    Math.abs(offset.x) / Math.max(middle.x - 45, 1),
    Math.abs(offset.y) / Math.max(middle.y - 65, 1),
  );
  aircraft.setLatLng(map.containerPointToLatLng(middle.add(offset.divideBy(beyond)))).addTo(layers.aircraft);
  const [before, after] = [-1, 1].map((step) => data.looks[state.frame + step]?.aircraft ?? position);
  plane.style.transform = `rotate(${-Math.atan2(after[1] - before[1], after[0] - before[0])}rad)`;
  planeLabel.textContent =
    beyond > 1 ? `${(map.distance(map.getCenter(), at(position)) / 1000).toFixed(1)} km away` : "";
  const row = state.track ? rowNow(state.track) : -1;
  show.sight(row < 0 || beyond > 1 ? [] : [[[at(position), placeOf(state.track, row)]]]);
}

function drawMoment() {
  const look = data.looks[state.frame] ?? { detections: [] };
  show.covered(look.covered ? [[look.covered.map(at)]] : []);
  show.detections(look.detections.map((point) => [at(point)]));
  show.truth(data.truth.filter((path) => rowNow(path) >= 0).map((path) => [placeOf(path, rowNow(path))]));
  for (const { shape, time } of blocks) {
    const fillOpacity = time <= state.time + 1e-4 ? 0.3 : 0.1;
    if (shape.options.fillOpacity !== fillOpacity) shape.setStyle({ fillOpacity });
  }
  drawVehicles();
  drawAircraft();
}

map.on("move", drawAircraft).on("zoomend", drawVehicles);
on("time", drawMoment);
