// What is drawn over the streets: whole tracks and blocks, and what the radar and the tracker had at the chosen time.

const TRAIL_SECONDS = 20;
const PREDICTED = "#e8c500";
const ELLIPSE_95 = 2.448; // The radius, in standard deviations, that holds 95% of a Gaussian in the plane.
const paths = sheet("paths", 350);
const moment = sheet("moment", 450);
const layers = Object.fromEntries(
  ["blocks", "truth", "tracks", "predicted", "uncertainty", "detections", "aircraft", "vehicles"].map((name) => [
    name, L.layerGroup().addTo(map),
  ]));
layers.names = streetNames.addTo(map);

const placeOf = (path, row) => L.latLng(path.y[row], path.x[row]);

/** The lines through a path's rows from `first` to `last`, broken at its gaps. */
function linesOf(path, first = 0, last = path.t.length - 1) {
  const lines = [];
  for (let row = first; row <= last; row++) {
    if (row === first || path.t[row] - path.t[row - 1] > longestStep(path)) lines.push([]);
    lines.at(-1).push(placeOf(path, row));
  }
  return lines;
}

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
const dotPool = (layer, style) => pool(layer, (place) => L.circleMarker(place, { ...moment, fillOpacity: 1, ...style }));
const show = {
  covered: areaPool(layers.aircraft, { color: INK, weight: 1, opacity: 0.4, fillOpacity: 0.04 }),
  sight: linePool(layers.aircraft, { color: INK, weight: 1, opacity: 0.35, dashArray: "2 5" }),
  predicted: linePool(layers.predicted, { ...sheet("predicted", 330), color: PREDICTED, lineCap: "butt" }),
  trails: linePool(layers.vehicles, { ...sheet("trails", 400), weight: 3.5 }),
  ellipses: areaPool(layers.uncertainty, { ...sheet("ellipses", 410), weight: 1, fillOpacity: 0.2 }),
  vehicles: dotPool(layers.vehicles, { ...sheet("vehicles", 440), color: "#fff", weight: 1.5 }),
  truth: dotPool(layers.truth, { color: INK, weight: 1.2, fill: false, radius: data.truth.length > 12 ? 5.5 : 8 }),
  detections: dotPool(layers.detections, { fillColor: "#000", stroke: false, radius: 2.2 }),
};

// Drawn once.
const flown = data.looks.filter((look) => look.aircraft).map((look) => at(look.aircraft));
L.polyline(flown, { ...paths, color: INK, weight: 1, opacity: 0.3, dashArray: "8 6" }).addTo(layers.aircraft);
const blocks = data.blocks.map((block) => ({
  ...block,
  shape: L.polygon(block.ring.map(at), { ...ground, color: colourOf(block.class), stroke: false }).addTo(layers.blocks),
}));
for (const track of data.tracks.toSorted((a, b) => (b.class === "normal") - (a.class === "normal"))) {
  track.lines = linesOf(track);
  track.shape = L.polyline(track.lines, { ...paths, color: colourOf(track.class) }).addTo(layers.tracks);
}
const truePath = L.polyline([], { ...sheet("truth", 360), color: INK, weight: 1, dashArray: "1 4" }).addTo(layers.truth);
for (const alert of data.alerts) {
  const style = { ...paths, radius: 4, weight: 2.5, color: colourOf(alert.class), fillColor: "#fff", fillOpacity: 1 };
  L.circleMarker(at(alert.position), style).addTo(layers.blocks);
}
const tags = L.layerGroup().addTo(layers.vehicles);
const plane = svgElement("svg", { viewBox: "-12 -12 24 24" }, svgElement("path", {
  d: "M11 0 8-1.5H3L-3-11H-5.5L-2.5-1.5H-7L-9-4.5H-11L-9.5 0-11 4.5H-9L-7 1.5H-2.5L-5.5 11H-3L3 1.5H8Z",
}));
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
  const few = live.length <= 12;
  for (const one of live) {
    one.leading = leadingClass(one.track, one.row);
    one.color = colourOf(one.leading);
    one.marked = few || one.track === state.track || one.leading !== "normal";
  }
  const trailStart = ({ track, row }) => Math.min(lastAtOrBefore(track.t, state.time - TRAIL_SECONDS) + 1, row);
  show.trails(live.map((one) => [
    linesOf(one.track, trailStart(one), one.row), { color: one.color, weight: one.marked ? 4 : 2 }]));
  show.ellipses(live.filter(({ track }) => track.cov.length === 3).map(({ track, row, color }) => [
    ellipse(track, row), { color }]));
  show.vehicles(live.map(({ track, row, color, marked }) => [
    placeOf(track, row), { fillColor: color, radius: marked ? 6 : 4 }]));
  show.predicted(live.filter((one) => one.marked || map.getZoom() > -0.5).flatMap(({ track }) => predictedRoads(track)));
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
  const beyond = Math.max(1, Math.abs(offset.x) / Math.max(middle.x - 45, 1), Math.abs(offset.y) / Math.max(middle.y - 65, 1));
  aircraft.setLatLng(map.containerPointToLatLng(middle.add(offset.divideBy(beyond)))).addTo(layers.aircraft);
  const [before, after] = [-1, 1].map((step) => data.looks[state.frame + step]?.aircraft ?? position);
  plane.style.transform = `rotate(${-Math.atan2(after[1] - before[1], after[0] - before[0])}rad)`;
  planeLabel.textContent = beyond > 1 ? `${(map.distance(map.getCenter(), at(position)) / 1000).toFixed(1)} km away` : "";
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

function stressChosenTrack() {
  const faint = data.tracks.length > 12 ? 0.14 : 0.4;
  for (const track of data.tracks) {
    const chosen = track === state.track;
    track.shape.setStyle({ weight: chosen ? 2.5 : 1.8, opacity: chosen ? 0.85 : track.class === "normal" ? faint : 0.6 });
  }
  state.track?.shape.bringToFront();
  truePath.setLatLngs(data.truth.filter((path) => follows(state.track, path)).flatMap((path) => linesOf(path)));
}

/** Whether a true vehicle was beside a track for most of the track's life. */
function follows(track, path) {
  const beside = (time, row) => {
    const other = lastAtOrBefore(path.t, time);
    return other >= 0 && map.distance(placeOf(track, row), placeOf(path, other)) < data.accuracy.gate;
  };
  return track !== null && track.t.filter(beside).length > track.t.length / 3;
}

function frameLines(lines) {
  const bounds = L.latLngBounds(lines.flat());
  if (bounds.isValid()) map.fitBounds(bounds, { padding: [70, 70], maxZoom: 4, animate: false });
}

function frameEverything() {
  const choices = [data.tracks.flatMap((track) => track.lines), data.looks.map((look) => look.detections.map(at)),
    streets.map((street) => street.line)];
  frameLines(choices.find((lines) => lines.some((line) => line.length)) ?? []);
}

function addLayerSwitches() {
  const switches = [
    ["tracks", "Tracks", "line", "#6b7785", data.tracks.length],
    ["blocks", "Blocks", "area", `${colourOf(data.alerts[0]?.class)}80`, data.alerts.length + blocks.length],
    ["detections", "Detections", "dot", "#000", true],
    ["uncertainty", "95% ellipses", "oval", "#6b7785", data.tracks.length],
    ["predicted", "Predicted roads", "band", PREDICTED, data.tracks.some((track) => track.predicted.length)],
    ["aircraft", "Aircraft", "", INK, flown.length],
    ["truth", "Truth", "ring", INK, data.truth.length],
    ["names", "Street names", "", INK, streets.some((street) => street.name)],
  ];
  for (const [name, words, sign, color] of switches.filter((entry) => entry.at(-1))) {
    const onchange = ({ target }) => (target.checked ? map.addLayer(layers[name]) : map.removeLayer(layers[name]));
    const box = element("input", { type: "checkbox", checked: true, onchange });
    byId("layers").append(element("label", {}, box, words, sign && element("i", { className: sign, style: { color } })));
  }
  byId("classes").append(...data.classes.map(classLabel));
}

function addHomeButton() {
  const onclick = (event) => (L.DomEvent.stop(event), frameEverything());
  const properties = { href: "#", role: "button", title: "Show all tracks", ariaLabel: "Show all tracks", onclick };
  map.zoomControl.getContainer().append(element("a", properties, "⌂"));
}

function chooseAt({ latlng }) {
  const head = (track) => (rowNow(track) < 0 ? [] : [[placeOf(track, rowNow(track))]]);
  const track = nearest(data.tracks, head, latlng) ?? nearest(data.tracks, ({ lines }) => lines, latlng);
  if (track) setTrack(track);
}

addLayerSwitches();
addHomeButton();
map.on("click", chooseAt).on("move", drawAircraft).on("zoomend", drawVehicles);
on("time", drawMoment);
on("track", stressChosenTrack);
