// A track's motion, by the same rules as results/motion.py.

import { indexAt } from "../core/path.js";

const [STANDING, SAME_STOP, LEAP, TOP_SPEED, BREAK] = [0.7, 15, 50, 70, 10];

const stride = (from, to) => Math.hypot(to.x - from.x, to.y - from.y);

export const isDriven = (from, to) => stride(from, to) <= LEAP + TOP_SPEED * (to.time - from.time);

function stood(from, to) {
  const [metres, seconds] = [stride(from, to), to.time - from.time];
  const unseen = seconds > SAME_STOP / 2 && metres < STANDING * seconds && metres < 3 * SAME_STOP;
  return unseen || (metres < SAME_STOP && [from, to].every(({ vx, vy }) => Math.hypot(vx, vy) < STANDING));
}

/** The place at any time, by straight lines between the rows. */
export function placeAt(rows, time) {
  const index = Math.max(indexAt(rows, time), 0);
  const [from, to = from] = rows.slice(index, index + 2);
  const share = Math.max(0, (time - from.time) / (to.time - from.time || Infinity));
  return [from.x + share * (to.x - from.x), from.y + share * (to.y - from.y)];
}

export function metresDriven(rows, start, end) {
  return rows.slice(1).reduce((sum, to, index) => {
    const from = rows[index];
    const share = (Math.min(to.time, end) - Math.max(from.time, start)) / (to.time - from.time);
    return share > 0 && isDriven(from, to) && !stood(from, to) ? sum + share * stride(from, to) : sum;
  }, 0);
}

/** The first and the last row of each run that `holds(row, index)`. Runs within BREAK of each other are one. */
export function spellsOf(rows, holds) {
  const spells = [];
  rows.forEach((row, index) => {
    if (!holds(row, index)) return;
    const spell = spells.at(-1);
    if (spell && (spell[1] === rows[index - 1] || row.time - spell[1].time <= BREAK)) spell[1] = row;
    else spells.push([row, row]);
  });
  return spells;
}

export const overlaps = ({ from, to }, start, end) => Math.min(to, end) >= Math.max(from, start);
export const endOf = ({ time, duration }) => Math.round(1000 * (time + duration)) / 1000;
