// A path is a track or a true vehicle. It has `rows` in order of time, each with `time`, `x` and `y`.
// Rows more than `longestStep` seconds apart have a gap between them.

const SAME_TIME = 1e-3;
const [LEAP, FASTEST] = [30, 60]; // m, and m/s.

export const placeOf = ({ x, y }) => [x, y];

/** The index of the last item whose `time` is not after this one, or -1. */
export function indexAt(items, time) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle].time <= time + SAME_TIME) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** The median time from one item to the next. */
export function usualStep(items) {
  const steps = items.slice(1).map((item, index) => item.time - items[index].time);
  return steps.sort((a, b) => a - b)[(steps.length - 1) >> 1] ?? 0;
}

/** Whether a vehicle can have driven straight from one row to the next, with no gap and no leap. */
function joined(path, from, to) {
  const seconds = to.time - from.time;
  return seconds <= path.longestStep && Math.hypot(to.x - from.x, to.y - from.y) <= LEAP + FASTEST * seconds;
}

/** The `row` that holds at a time, and `x` and `y` on the way to the next one. Null in a gap and beyond the ends. */
export function sampleAt(path, time) {
  const index = indexAt(path.rows, time);
  const [row, next] = [path.rows[index], path.rows[index + 1]];
  if (!row) return null;
  if (time - row.time <= SAME_TIME) return { row, x: row.x, y: row.y };
  if (!next || next.time - row.time > path.longestStep) return null;
  const share = joined(path, row, next) ? (time - row.time) / (next.time - row.time) : 0;
  return { row, x: row.x + share * (next.x - row.x), y: row.y + share * (next.y - row.y) };
}

export const rowsBetween = ({ rows }, start, end) =>
  rows.slice(indexAt(rows, start - 3 * SAME_TIME) + 1, indexAt(rows, end) + 1);

/** The rows between two times, as runs that are broken at gaps and leaps. */
export function runsOf(path, start = -Infinity, end = Infinity) {
  const runs = [];
  rowsBetween(path, start, end).forEach((row, index, rows) => {
    if (!index || !joined(path, rows[index - 1], row)) runs.push([]);
    runs.at(-1).push(row);
  });
  return runs;
}

export const linesOf = (path, start, end) => runsOf(path, start, end).map((run) => run.map(placeOf));
