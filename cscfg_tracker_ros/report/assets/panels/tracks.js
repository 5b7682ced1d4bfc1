// The list of tracks, with the notable ones first.

import { alongSlider } from "../controls/player.js";
import { goToTrack } from "../core/choosing.js";
import { byId, element, fill, setText } from "../core/dom.js";
import {
  alertsOn,
  colourOf,
  flight,
  givenName,
  isOpen,
  leadingClass,
  markOf,
  nameOf,
  NORMAL,
  streetOf,
  streetsDriven,
} from "../core/flight.js";
import { on, state } from "../core/state.js";
import { last } from "../core/time.js";
import { finder, span } from "../core/words.js";
import { alertTexts } from "./alerts.js";
import { choosable, classLabel, rowList } from "./parts.js";
import { isShown, setBadge } from "./tabs.js";

const classOf = (track) => track.class ?? leadingClass(track.rows.at(-1));
const isTracked = (track) => track.rows.at(-1).time >= last();

/** A bar as long as the slider, coloured by the class that led at each time. */
function lifeBar({ rows }) {
  const stops = [];
  let colour = "transparent";
  const turn = (time, next) => {
    if (next !== colour) stops.push(`${colour} 0 ${alongSlider(time)}%`);
    colour = next;
  };
  rows.forEach((row, index) => row.p === rows[index - 1]?.p || turn(row.time, colourOf(leadingClass(row))));
  turn(rows.at(-1).time, "transparent");
  return element("div.life", {
    title: "The leading class along the slider",
    style: { backgroundImage: `linear-gradient(90deg, ${stops}, transparent 0)` },
  });
}

function whereNow(track) {
  const { vx, vy } = track.rows.at(-1);
  if (!isTracked(track)) return "ended";
  return [streetOf(track.route.at(-1)?.road)?.name, `${Math.hypot(vx, vy).toFixed(0)} m/s`].filter(Boolean).join(" · ");
}

function trackRow(track) {
  const [name, kind, flags, detail] = [element("b.who"), element("span"), element("span.badge"), element("span.soft")];
  const node = element(
    "li.track",
    {},
    element("div.top", {}, name, kind, flags),
    element("div.top", {}, detail, !flight.live && lifeBar(track)),
  );
  let shownClass = null;
  function update(track) {
    const alerted = alertsOn(track.id).some(isOpen);
    setText(name, nameOf(track.id));
    if (shownClass !== classOf(track)) fill(kind, classLabel((shownClass = classOf(track))));
    setText(
      flags,
      [markOf(track.id)?.kind, markOf(track.id)?.followed && "followed", alerted && "alert"]
        .filter(Boolean)
        .join(" · "),
    );
    flags.classList.toggle("urgent", alerted);
    setText(detail, flight.live ? whereNow(track) : span(track.rows[0].time, track.rows.at(-1).time));
    node.ariaCurrent = String(track.id === state.track);
  }
  return { node: choosable(node, () => goToTrack(track.id)), update };
}

/** A number finds that track. The console lists an ended track only if it is marked or searched for. */
function matching() {
  const [tracks, has] = [[...flight.tracks.values()], finder(state.search)];
  if (!state.search) return flight.live ? tracks.filter((track) => isTracked(track) || markOf(track.id)) : tracks;
  if (flight.tracks.has(Number(state.search))) return [flight.tracks.get(Number(state.search))];
  const texts = (track) => [
    `track ${track.id}`,
    givenName(track.id),
    markOf(track.id)?.kind,
    classOf(track),
    track.explanation,
    ...alertsOn(track.id).flatMap(alertTexts),
    ...new Set(streetsDriven(track)),
  ];
  return tracks.filter((track) => texts(track).some(has));
}

export function setUpTracks() {
  const box = byId("tracks");
  const showRows = rowList(box, ({ id }) => id, trackRow);
  let listed = [];
  function show(mayReorder = true) {
    const tracks = matching();
    setBadge("tracks", tracks.length);
    if (!isShown("tracks")) return;
    const notable = new Set([
      ...flight.marks.map(({ track }) => track),
      ...flight.alerts.filter(isOpen).flatMap((alert) => alert.tracks),
    ]);
    const rank = (track) => (notable.has(track.id) ? 0 : classOf(track) === NORMAL ? 2 : 1);
    if (mayReorder || !listed.length) listed = tracks.sort((a, b) => rank(a) - rank(b) || a.id - b.id);
    const none = flight.live ? "No vehicle is tracked now." : "No track was confirmed.";
    showRows(
      listed.filter(({ rows }) => rows.length),
      state.search ? "No track matches." : none,
    );
  }
  on("tab search", show);
  // Rows stay where they are while the pointer or the focus is on them.
  on("looks marks alerts track", () => show(!box.matches(":hover, :has(:focus-visible)")));
  show();
}
