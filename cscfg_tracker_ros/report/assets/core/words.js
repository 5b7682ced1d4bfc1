// Numbers and times as people read them. Every time on the page is told by `clock`.

const DATED = 1e9; // As in common/stamps.py.
const DAY = 86400;
const two = (number) => String(number).padStart(2, "0");

export const isDated = (stamp) => stamp >= DATED && stamp < 1e12;

/** Seconds as m:ss, or as h:mm:ss from an hour on. */
function counted(seconds) {
  const whole = Math.floor(Math.abs(seconds) + 1e-3);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${seconds < 0 ? "-" : ""}${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

const iso = (stamp) => new Date(1000 * Math.floor(stamp + 1e-3)).toISOString();

/** A stamp that is a date as its time of day in UTC, and any other as minutes and seconds. */
export const clock = (stamp) => (isDated(stamp) ? iso(stamp).slice(11, 19) : counted(stamp));
export const day = (stamp) => (isDated(stamp) ? `${iso(stamp).slice(0, 10)} UTC` : "");
export const span = (start, end) => (clock(start) === clock(end) ? clock(start) : `${clock(start)}–${clock(end)}`);

/** The stamp that `clock` shows so, or NaN. A time of day is taken on the day that puts it nearest to `near`. */
export function parseClock(text, near) {
  if (!/^\d+(:[0-5]?\d){0,2}(\.\d+)?$/.test(text.trim())) return NaN;
  const parts = text.split(":").map(Number);
  if (!isDated(near) || parts.length === 1) return parts.reduce((sum, part) => 60 * sum + part, 0);
  const seconds = 3600 * parts[0] + 60 * parts[1] + (parts[2] ?? 0);
  return seconds < DAY ? seconds + DAY * Math.round((near - seconds) / DAY) : NaN;
}

export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 120) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min${whole % 60 ? ` ${whole % 60} s` : ""}`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

export const count = (number) => number.toLocaleString("en");
export const several = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (chance) => (chance > 0 && chance < 0.005 ? "<1%" : `${Math.round(100 * chance)}%`);
export const metres = (value) => (value == null ? "–" : `${value.toFixed(1)} m`);
export const sentence = (text) =>
  text.replace(/^[a-z](?=[a-z]*[ ,:])/, (first) => first.toUpperCase()).replace(/(?<=[^.!?])$/, ".");

/** An explanation without the name of its class, which stands beside it. */
export const reason = ({ explanation, class: name }) => (explanation ?? "").replace(`${name}: `, "");

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").replace(/\s+/g, " ").toLowerCase();

/** Returns a test of whether a text has these words. A number must be whole: "Street 1" is not in "Street 10". */
export function finder(words) {
  const wanted = plain(words.trim());
  const escaped = wanted.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const pattern = new RegExp(`${/^\d/.test(wanted) ? "(?<!\\d)" : ""}${escaped}${/\d$/.test(wanted) ? "(?!\\d)" : ""}`);
  return (text) => Boolean(text) && pattern.test(plain(text));
}
