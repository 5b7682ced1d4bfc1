// What is drawn over the streets for the whole run: tracks, blocks and alerts. And the controls of the map.

const PREDICTED = "#e8c500";
const [LEAP, FASTEST] = [30, 60]; // m, and m/s.
const crowded = data.tracks.length > 12;
const paths = sheet("paths", 350);
const layers = Object.fromEntries(
  ["blocks", "truth", "tracks", "predicted", "uncertainty", "detections", "aircraft", "vehicles"].map((name) => [
    name,
    L.layerGroup().addTo(map),
  ]),
);
layers.names = streetNames.addTo(map);

const placeOf = (path, row) => L.latLng(path.y[row], path.x[row]);

/** Whether no vehicle could have driven to a row from the one before it. */
function leaps(path, row) {
  const metres = Math.hypot(path.x[row] - path.x[row - 1], path.y[row] - path.y[row - 1]);
  return metres > LEAP + FASTEST * (path.t[row] - path.t[row - 1]);
}

/** The lines through a path's rows from `first` to `last`, broken at its gaps and its leaps. */
function linesOf(path, first = 0, last = path.t.length - 1) {
  const lines = [];
  for (let row = first; row <= last; row++) {
    if (row === first || path.t[row] - path.t[row - 1] > longestStep(path) || leaps(path, row)) lines.push([]);
    lines.at(-1).push(placeOf(path, row));
  }
  return lines;
}

const flown = data.looks.filter((look) => look.aircraft).map((look) => at(look.aircraft));
L.polyline(flown, { ...paths, color: "#b5c1cd", weight: 1, dashArray: "8 6" }).addTo(layers.aircraft);
const blocks = data.blocks.map((block) => ({
  ...block,
  shape: L.polygon(block.ring.map(at), { ...ground, color: colourOf(block.class), stroke: false }).addTo(layers.blocks),
}));
for (const track of data.tracks.toSorted((a, b) => (b.class === "normal") - (a.class === "normal"))) {
  track.lines = linesOf(track);
  track.shape = L.polyline(track.lines, { ...paths, color: colourOf(track.class) }).addTo(layers.tracks);
}
const truePath = L.polyline([], { ...sheet("truth", 360), color: INK, weight: 1, dashArray: "1 4" }).addTo(
  layers.truth,
);
for (const alert of data.alerts) {
  const style = { ...paths, radius: 4, weight: 2.5, color: colourOf(alert.class), fillColor: "#fff", fillOpacity: 1 };
  L.circleMarker(at(alert.position), style).addTo(layers.blocks);
}
function stressChosenTrack() {
  for (const track of data.tracks) {
    const chosen = track === state.track;
    const faint = !crowded ? 0.5 : track.class === "normal" ? 0.14 : 0.35;
    track.shape.setStyle({ weight: chosen ? 2.5 : 1.8, opacity: chosen ? 0.85 : faint });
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
  const choices = [
    data.tracks.flatMap((track) => track.lines),
    data.looks.map((look) => look.detections.map(at)),
    streets.map((street) => street.line),
  ];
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
    byId("layers").append(
      element("label", {}, box, words, sign && element("i", { className: sign, style: { color } })),
    );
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
map.on("click", chooseAt);
on("track", stressChosenTrack);
