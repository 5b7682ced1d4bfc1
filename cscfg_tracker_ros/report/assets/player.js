// The time slider and its play button. This script comes last, and opens the page on its first view.

const SPEEDS = [1, 2, 5, 10, 20, 50, 100, 500];
const LONGEST_WAIT = 3; // Seconds of play. A longer gap between scans is cut short.
let playing = null;

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").ariaLabel = "Play";
}

function play() {
  if (state.frame >= data.times.length - 1) setFrame(0);
  let [since, ahead] = [performance.now(), 0];
  const tick = () => {
    const [now, speed] = [performance.now(), Number(byId("speed").value)];
    ahead += (speed * Math.min(now - since, 500)) / 1000;
    since = now;
    let frame = lastAtOrBefore(data.times, state.time + ahead);
    if (frame === state.frame && ahead > speed * LONGEST_WAIT) frame += 1;
    if (frame > state.frame) {
      ahead = Math.max(0, state.time + ahead - data.times[frame]);
      setFrame(frame);
    }
    if (state.frame >= data.times.length - 1) pause();
    else playing = requestAnimationFrame(tick);
  };
  byId("play").ariaLabel = "Pause";
  playing = requestAnimationFrame(tick);
}

const playOrPause = () => (playing === null ? play() : pause());

/** A stamp from 2001 on is taken for a date. Another is shown as it is. */
function showTime() {
  const stamp = data.epoch + state.time;
  const dated = stamp > 1e9 && stamp < 1e11;
  const [elapsed, absolute] = byId("clock").children;
  elapsed.textContent = clockText(state.time, 1);
  absolute.textContent = dated
    ? `${new Date(1000 * stamp).toISOString().slice(0, 19).replace("T", " ")} UTC`
    : `t = ${stamp.toFixed(1)} s`;
  Object.assign(byId("time"), { value: state.frame, ariaValueText: elapsed.textContent });
}

function setUpPlayer() {
  const last = Math.max(data.times.length - 1, 0);
  const speed = SPEEDS.find((factor) => duration / factor <= 60) ?? SPEEDS.at(-1);
  byId("speed").append(...SPEEDS.map((factor) => new Option(`${factor}×`, factor, false, factor === speed)));
  Object.assign(byId("time"), { max: last, oninput: ({ target }) => setFrame(Number(target.value)) });
  byId("play").onclick = playOrPause;
  byId("marks").append(
    ...data.alerts.map((alert) =>
      element("button", {
        title: `${clockText(alert.time)}: ${alert.class}, track ${alert.tracks.join(" and ")}`,
        tabIndex: -1,
        style: {
          left: `${(100 * lastAtOrBefore(data.times, alert.time)) / (last || 1)}%`,
          background: colourOf(alert.class),
        },
        onclick: () => jumpToAlert(alert),
      }),
    ),
  );
  addEventListener("keydown", (event) => {
    if (event.key !== " " || event.target.matches("button, select, input:not([type=range])")) return;
    event.preventDefault();
    playOrPause();
  });
  on("time", showTime);
}

/** Open on the first track that raised an alert, at its last alert; or else halfway along the longest track. */
function openFirstView() {
  const alerted = tracksById.get(data.alerts[0]?.tracks[0]);
  const track =
    alerted ?? data.tracks.reduce((best, other) => (other.t.length > best.t.length ? other : best), data.tracks[0]);
  map.invalidateSize();
  frameEverything();
  setTrack(track);
  setTime(
    alerted
      ? data.alerts.findLast(({ tracks }) => tracks.includes(track.id)).time
      : (track?.t[track.t.length >> 1] ?? 0),
  );
}

setUpPlayer();
openFirstView();
