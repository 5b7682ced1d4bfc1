// The header, the chosen track, and the tables.

const PAGE_OF_ROWS = 200;
const note = (words) => element("p", { className: "soft" }, words);
const reason = ({ explanation, class: name }) => (explanation ?? "").replace(`${name}: `, "");
const count = (number) => number.toLocaleString("en");

function showHeader() {
  const thinned = data.stride > 1 && `one scan in ${data.stride} is shown`;
  const facts = [data.source, data.settings["map.source"]].map((path) => path && String(path).split(/[\\/]/).at(-1));
  byId("subtitle").textContent = [...facts, data.origin && `origin ${data.origin.join(", ")}`, thinned]
    .filter(Boolean)
    .join(" · ");
  const tally = (noun, { length }) => [length === 1 ? noun : `${noun}s`, count(length)];
  const figures = [
    ["duration", clockText(duration)],
    ["scans", count(data.scans ?? data.times.length)],
    tally("track", data.tracks),
    tally("alert", data.alerts),
    ["skipped or dropped", count(Object.values(data.counts).reduce((sum, number) => sum + number, 0))],
  ];
  if (data.accuracy) {
    const { positionError, velocityError, coverage } = data.accuracy;
    figures.push(
      ["RMS position error", metres(positionError)],
      ["RMS velocity error", velocityError === null ? "–" : `${metres(velocityError)}/s`],
      ["of truth tracked", `${(100 * coverage).toFixed(1)}%`],
    );
  }
  byId("figures").append(
    ...figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
}

let updateTrackPanel = () => {};

function showTrack() {
  const { track } = state;
  const panel = byId("track");
  if (!track) return panel.replaceChildren(note("No track was confirmed."));
  const width = panel.clientWidth - 36;
  const posteriors = posteriorChart(track, width);
  const errors = track.positionError == null ? null : errorChart(track, width);
  const chances = data.classes.map(() => element("b"));
  const [motion, error] = [element("span"), element("span")];
  const zoom = element("button", { className: "plain", onclick: () => frameLines(track.lines) }, "Zoom to track");
  const verdict = element("span", { className: "soft" }, percent(track.posterior[track.class]));
  panel.replaceChildren(
    element("h2", {}, `Track ${track.id}`, classLabel(track.class), verdict, zoom),
    track.vehicle ? note(track.vehicle) : "",
    element("p", {}, reason(track)),
    element("h3", {}, "Posterior", motion),
    posteriors.chart,
    element(
      "div",
      { id: "chances" },
      ...data.classes.map((name, index) => element("span", {}, classLabel(name), chances[index])),
    ),
    ...(errors ? [element("h3", {}, "Position error", error), errors.chart] : []),
  );
  updateTrackPanel = () => {
    const row = rowNow(track);
    chances.forEach((cell, index) => (cell.textContent = row < 0 ? "–" : percent(track.p[index][row])));
    motion.textContent =
      row < 0 ? "not tracked at this time" : `${Math.hypot(track.vx[row], track.vy[row]).toFixed(1)} m/s`;
    error.textContent = `now ${metres(track.error?.[row])}, RMS ${metres(track.positionError)}`;
    posteriors.moveCursor();
    errors?.moveCursor();
  };
  updateTrackPanel();
}

/** Fill a box with a table of `items`, a page at a time. `rowOf` gives an item's `cells`, `tracks` and `onclick`. */
function showTable(id, headings, items, rowOf, empty, most = PAGE_OF_ROWS) {
  if (!items.length) return byId(id).replaceChildren(note(empty));
  const rows = items
    .slice(0, most)
    .map(rowOf)
    .map(({ cells, tracks, onclick }) => {
      const onkeydown = (event) => event.key === "Enter" && onclick();
      const properties = onclick ? { tabIndex: 0, tracks, onclick, onkeydown } : {};
      return element("tr", properties, ...cells.map((cell) => element("td", {}, cell)));
    });
  const head = element("thead", {}, element("tr", {}, ...headings.map((words) => element("th", {}, words))));
  const onclick = () => showTable(id, headings, items, rowOf, empty, 2 * most);
  const more =
    items.length > most ? element("button", { className: "plain", onclick }, `More of ${count(items.length)}`) : "";
  byId(id).replaceChildren(element("table", {}, headings.length ? head : "", element("tbody", {}, ...rows)), more);
  markChosenRows();
}

const INSTALLATION_STATES = {
  off: "Learning was off.",
  waiting: "There was too little traffic to judge the installation.",
  "as given": "The installation fits the map as it was given.",
  searching: "No correction was found that fits the map.",
  provisional: "A correction was applied, but others fit the map about as well.",
  learnt: "A correction was learnt from the map, and applied.",
};

function showInstallation(findings) {
  if (!findings) return byId("installed").remove();
  const { share_on_roads: share, position_doubt: doubt, fault } = findings;
  const sentences = [
    INSTALLATION_STATES[findings.state],
    share !== null && `${Math.round(100 * share)}% of the latest traffic lay on roads.`,
    doubt !== null && `What is not known of it may misplace a vehicle by ${metres(doubt)}.`,
  ];
  const troubles = [...(findings.mended ?? []).map((text) => `Mended: ${text}.`), fault && `No alerts: ${fault}.`];
  byId("findings").append(
    note(sentences.filter(Boolean).join(" ")),
    ...troubles.filter(Boolean).map((words) => element("p", {}, words)),
  );
  const fixed = (value) => Number(value).toFixed(2);
  const rowOf = ([name, { applied, estimate, sigma }]) => ({
    cells: [name, fixed(applied), estimate === null ? "–" : `${fixed(estimate)} ± ${fixed(sigma)}`],
  });
  showTable("numbers", ["Number", "Applied", "Estimate"], Object.entries(findings.numbers ?? {}), rowOf, "");
}

function markChosenRows() {
  for (const row of document.querySelectorAll("tr[tabindex]")) {
    row.classList.toggle("chosen", row.tracks.includes(state.track?.id));
  }
}

function jumpToAlert(alert) {
  pause();
  setTrack(tracksById.get(alert.tracks[0]) ?? state.track);
  setTime(alert.time);
  const rings = data.blocks.filter((block) => block.tracks[0] === alert.tracks[0]).map((block) => block.ring);
  const [x, y] = alert.position;
  frameLines(
    [
      [
        [x - 120, y - 120],
        [x + 120, y + 120],
      ],
      ...rings,
    ].map((ring) => ring.map(at)),
  );
}

function showAlerts() {
  showTable(
    "alerts",
    ["Time", "Track", "Class", "Why"],
    data.alerts,
    (alert) => ({
      cells: [
        clockText(alert.time),
        alert.tracks.join(" + "),
        classLabel(alert.class),
        element("p", {}, reason(alert)),
      ],
      tracks: alert.tracks,
      onclick: () => jumpToAlert(alert),
    }),
    "No alert was raised.",
  );
}

/** A bar over the length of the slider, coloured by the class that led at each time. */
function lifeBar(track) {
  const share = (time) => `${(100 * lastAtOrBefore(data.times, time)) / Math.max(data.times.length - 1, 1)}%`;
  const stops = [];
  let colour = "#eef1f4";
  const change = (time, next) => {
    if (next !== colour) stops.push(`${colour} 0 ${share(time)}`);
    colour = next;
  };
  track.t.forEach((time, row) => change(time, colourOf(leadingClass(track, row))));
  change(track.t.at(-1), "#eef1f4");
  return element("div", { className: "life", style: { background: `linear-gradient(90deg, ${stops}, ${colour} 0)` } });
}

function jumpToTrack(track) {
  setTrack(track);
  if (rowNow(track) < 0) setTime(track.t[0]);
  frameLines(track.lines);
}

function showTracks() {
  const wanted = byId("search").value.trim().toLowerCase();
  const matches = ({ id, vehicle, class: name, explanation }) =>
    tracksById.has(Number(wanted))
      ? id === Number(wanted)
      : [vehicle, name, explanation].join(" ").toLowerCase().includes(wanted);
  const tracks = data.tracks.filter(matches).sort((a, b) => (a.class === "normal") - (b.class === "normal"));
  const headings = ["Track", "Class", "Posterior", ...(data.accuracy ? ["RMS error"] : []), "Leading class in time"];
  showTable(
    "tracks",
    headings,
    tracks,
    (track) => ({
      cells: [
        track.id,
        classLabel(track.class),
        percent(track.posterior[track.class]),
        ...(data.accuracy ? [metres(track.positionError)] : []),
        lifeBar(track),
      ],
      tracks: [track.id],
      onclick: () => jumpToTrack(track),
    }),
    "No track to list.",
  );
}

showHeader();
showAlerts();
showTracks();
showInstallation(data.installation);
showTable(
  "counts",
  [],
  Object.entries(data.counts),
  ([name, number]) => ({ cells: [name.replaceAll("_", " "), count(number)] }),
  "Nothing.",
);
showTable(
  "settings",
  [],
  Object.entries(data.settings),
  ([name, value]) => ({
    cells: [
      name,
      [value]
        .flat()
        .join(", ")
        .replace(/(?<=^.{200}).+/s, "…"),
    ],
  }),
  "None.",
);
byId("search").oninput = showTracks;
addEventListener("resize", showTrack);
on("track", showTrack);
on("track", markChosenRows);
on("time", () => updateTrackPanel());
