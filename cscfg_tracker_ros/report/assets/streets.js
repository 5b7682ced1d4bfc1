// The Leaflet map and its streets. Its plane is the map frame, so a "latitude" is y and a "longitude" is x.

const map = L.map("map", { crs: L.CRS.Simple, minZoom: -14, maxZoom: 8, zoomSnap: 0.25, zoomDelta: 0.75 });
map.setView([0, 0], 0);
map.attributionControl.setPrefix("Leaflet");
if (/\bosm|\.pbf|osmnx/i.test(data.settings["map.source"])) {
  map.attributionControl.addAttribution("© OpenStreetMap contributors");
}
L.control.scale({ imperial: false }).addTo(map);

const at = ([x, y]) => L.latLng(y, x);
const streets = Object.values(data.roads).filter((road) => road.points);
streets.forEach((street) => (street.line = street.points.map(at)));
const lineOfRoad = (number) => data.roads[data.roads[number]?.twin ?? number]?.line ?? [];

/** Options for shapes on a canvas of their own, so that drawing them again leaves the other canvases alone. */
function sheet(name, zIndex) {
  map.createPane(name).style.zIndex = zIndex;
  return { renderer: L.canvas({ pane: name, padding: 0.15 }), interactive: false };
}

const icon = (className, ...children) =>
  L.divIcon({ className, iconSize: [0, 0], html: element("div", {}, ...children) });
const ground = sheet("ground", 300);
const [kerbs, asphalt] = ["#ccd3db", "#fff"].map((color) =>
  L.polyline(
    streets.map((street) => street.line),
    { ...ground, color },
  ).addTo(map),
);
const streetNames = L.layerGroup();
map.createPane("names").style.zIndex = 430;

/** Streets are about nine metres wide, within what can be seen. */
function sizeStreets() {
  const width = Math.max(1.5, Math.min(9 * 2 ** map.getZoom(), 40));
  kerbs.setStyle({ weight: width + 1.5 });
  asphalt.setStyle({ weight: width });
}

/** Name each street in view once, on a straight stretch where the name overlaps no other, and far from the middle. */
function nameStreets() {
  const view = map.getBounds().pad(0.5);
  const middle = map.getSize().divideBy(2);
  const places = [];
  for (const { name, line } of streets.filter((street) => street.name && view.contains(street.line[0]))) {
    const points = L.LineUtil.simplify(
      line.map((point) => map.latLngToContainerPoint(point)),
      3,
    );
    for (let index = 1; index < points.length; index++) {
      const [a, b] = [points[index - 1], points[index]];
      const centre = a.add(b).divideBy(2);
      const inView = ["x", "y"].every((axis) => Math.abs(centre[axis] - middle[axis]) < middle[axis] - 50);
      if (inView && a.distanceTo(b) > 4.5 * name.length) {
        places.push({ name, centre, angle: Math.atan((b.y - a.y) / (b.x - a.x)) });
      }
    }
  }
  places.sort((one, other) => other.centre.distanceTo(middle) - one.centre.distanceTo(middle));
  const named = [];
  streetNames.clearLayers();
  for (const place of places) {
    const clashes = ({ name, centre }) =>
      name === place.name || centre.distanceTo(place.centre) < 3 * (name.length + place.name.length);
    if (named.length >= 60 || named.some(clashes)) continue;
    named.push(place);
    const transform = `translate(-50%, -50%) rotate(${place.angle}rad) translateY(${-7 - kerbs.options.weight / 2}px)`;
    const label = icon("street", element("span", { style: { transform } }, place.name));
    const options = { icon: label, pane: "names", interactive: false, keyboard: false };
    L.marker(map.containerPointToLatLng(place.centre), options).addTo(streetNames);
  }
}

/** The item whose line passes nearest to a place on the map, within a few pixels. */
function nearest(items, linesOf, place) {
  const flat = ({ lat, lng }) => L.point(lng, lat);
  const point = flat(place);
  let [best, least] = [null, 10 / 2 ** map.getZoom()];
  for (const item of items) {
    for (const line of linesOf(item)) {
      line.forEach((end, index) => {
        const distance = L.LineUtil.pointToSegmentDistance(point, flat(line[index - 1] ?? end), flat(end));
        if (distance < least) [best, least] = [item, distance];
      });
    }
  }
  return best;
}

function describePlace({ latlng }) {
  const street = nearest(streets, (road) => [road.line], latlng);
  const words = [
    street?.name,
    street?.oneWay && "one-way",
    `x ${latlng.lng.toFixed(0)} m, y ${latlng.lat.toFixed(0)} m`,
  ];
  Object.assign(byId("place"), { hidden: false, textContent: words.filter(Boolean).join(" · ") });
}

map.on("zoomend", sizeStreets).on("moveend", nameStreets);
map.on("mousemove", L.Util.throttle(describePlace, 80)).on("mouseout", () => (byId("place").hidden = true));
sizeStreets();
