// A track's figures against time. A line marks the chosen time, and dragging it moves the slider.

import { fill, svgElement } from "../core/dom.js";
import { alertsOn, colourOf, flight } from "../core/flight.js";
import { on, state } from "../core/state.js";
import { seek } from "../core/time.js";
import { clock, percent } from "../core/words.js";
import { INK } from "../map/pen.js";

const DASHES = ["", "", "7 3", "", "2 3"]; // So that lines differ by more than colour.
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const [WIDTH, LEFT, RIGHT, TOP] = [300, 34, 284, 10];

/**
 * Returns a chart's `node`, and `plot(track, series, ticks)`.
 * Each of `series` has a `valueOf` a row, a `colour` and a `dash`. `ticks` are the [value, label] of the y axis.
 */
function timeChart(label, height) {
  const node = svgElement("svg", {
    class: "chart",
    viewBox: `0 0 ${WIDTH} ${height}`,
    role: "img",
    "aria-label": label,
  });
  const [bottom, cursor] = [height - 17, svgElement("path", { stroke: INK })];
  let [start, length] = [0, 1];
  const x = (time) => LEFT + ((RIGHT - LEFT) * (time - start)) / length;

  function moveCursor() {
    const within = state.time >= start - 1e-3 && state.time <= start + length + 1e-3;
    cursor.setAttribute("d", within ? `M${x(state.time)} ${TOP - 4}V${bottom + 3}` : "");
  }

  function plot({ id, rows, longestStep }, series, ticks) {
    [start, length] = [rows[0].time, Math.max(rows.at(-1).time - rows[0].time, 1e-3)];
    const y = (value) => bottom - (bottom - TOP) * Math.min(value / ticks.at(-1)[0], 1);
    const step = TIME_STEPS.find((seconds) => length / seconds <= 4.9) ?? length / 3;
    const times = Array.from({ length: 5 }, (_, index) => (Math.ceil(start / step) + index) * step).filter(
      (time) => time <= start + length,
    );
    const curve = ({ valueOf, colour, dash = "", width = 2 }) => {
      const joined = (row, before) => before && valueOf(before) != null && row.time - before.time <= longestStep;
      const d = rows.map((row, index) =>
        valueOf(row) == null
          ? ""
          : `${joined(row, rows[index - 1]) ? "L" : "M"}${x(row.time).toFixed(1)} ${y(valueOf(row)).toFixed(1)}`,
      );
      return svgElement("path", { d: d.join(""), stroke: colour, "stroke-width": width, "stroke-dasharray": dash });
    };
    const flag = (alert) =>
      svgElement("path", {
        d: `M${Math.min(x(alert.time), RIGHT)} ${TOP - 2}l-5-8h10z`,
        fill: colourOf(alert.class),
        class: "flag",
      });
    fill(
      node,
      ticks.map(([value, words]) => [
        svgElement("path", { d: `M${LEFT} ${y(value)}H${RIGHT}`, stroke: "#e1e6eb" }),
        svgElement("text", { x: LEFT - 4, y: y(value) + 3, "text-anchor": "end" }, words),
      ]),
      times.map((time) =>
        svgElement("text", { x: Math.min(x(time), WIDTH - 24), y: height - 3, "text-anchor": "middle" }, clock(time)),
      ),
      series.map(curve),
      alertsOn(id)
        .filter(({ time }) => time >= start)
        .map(flag),
      cursor,
    );
    moveCursor();
  }

  node.onpointerdown = node.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    node.setPointerCapture(event.pointerId);
    const box = node.getBoundingClientRect();
    const share = (((event.clientX - box.left) * WIDTH) / box.width - LEFT) / (RIGHT - LEFT);
    seek(start + length * Math.max(0, Math.min(share, 1)));
  };
  on("look", moveCursor);
  return { node, plot };
}

export function posteriorChart() {
  const { node, plot } = timeChart("The probability of each class against time", 104);
  const curveOf = (name, index) => ({
    valueOf: ({ p }) => p?.[name] ?? 0,
    colour: colourOf(name),
    dash: DASHES[index % DASHES.length],
  });
  return {
    node,
    plot: (track) =>
      plot(
        track,
        flight.classes.map(curveOf),
        [0, 0.5, 1].map((chance) => [chance, percent(chance)]),
      ),
  };
}

export function errorChart() {
  const { node, plot } = timeChart("The position error against time", 70);
  function plotErrors(track) {
    const worst = track.rows.reduce((most, { error }) => Math.max(most, error), 0);
    const top = [2, 4, 10, 20, 30].find((limit) => limit >= worst) ?? flight.accuracy.gate;
    plot(
      track,
      [{ valueOf: ({ error }) => error, colour: INK, width: 1 }],
      [0, top / 2, top].map((value) => [value, `${value} m`]),
    );
  }
  return { node, plot: plotErrors };
}
