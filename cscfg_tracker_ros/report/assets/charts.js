// A track's figures against time. A line marks the chosen time, and dragging it moves the slider.

const DASHES = ["", "", "7 3", "", "2 3"]; // So that lines differ by more than colour.
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

/**
 * Returns the chart's element and the function that moves its line.
 * Each of `series` has `values` for the track's rows, a `colour` and a `dash`. `ticks` are the [value, label] of the y axis.
 */
function timeChart(track, { series, ticks, width, height, label }) {
  const [left, right, top, bottom] = [36, width - 14, 10, height - 18];
  const [start, span] = [track.t[0], Math.max(track.t.at(-1) - track.t[0], 1e-3)];
  const x = (time) => left + ((right - left) * (time - start)) / span;
  const y = (value) => bottom - (bottom - top) * Math.min(value / ticks.at(-1)[0], 1);
  const chart = svgElement("svg", {
    class: "chart",
    viewBox: `0 0 ${width} ${height}`,
    role: "img",
    "aria-label": label,
  });
  for (const [value, words] of ticks) {
    chart.append(
      svgElement("path", { d: `M${left} ${y(value)}H${right}`, stroke: "#e1e6eb" }),
      svgElement("text", { x: left - 5, y: y(value) + 3, "text-anchor": "end" }, words),
    );
  }
  const step = TIME_STEPS.find((seconds) => span / seconds <= 7) ?? span / 5;
  for (let time = Math.ceil(start / step) * step; time <= start + span; time += step) {
    chart.append(svgElement("text", { x: x(time), y: height - 4, "text-anchor": "middle" }, clockText(time)));
  }
  for (const { values, colour, dash = "", thickness = 2 } of series) {
    const joined = (row) => values[row - 1] != null && track.t[row] - track.t[row - 1] <= longestStep(track);
    const d = values
      .map((value, row) =>
        value === null ? "" : `${joined(row) ? "L" : "M"}${x(track.t[row]).toFixed(1)} ${y(value).toFixed(1)}`,
      )
      .join("");
    chart.append(
      svgElement("path", { d, class: "series", stroke: colour, "stroke-width": thickness, "stroke-dasharray": dash }),
    );
  }
  for (const alert of data.alerts.filter(({ tracks }) => tracks.includes(track.id))) {
    const d = `M${Math.min(x(alert.time), right)} ${top - 2}l-5-8h10z`;
    chart.append(svgElement("path", { d, style: `fill: ${colourOf(alert.class)}` }));
  }
  const cursor = svgElement("path", { class: "cursor", stroke: INK });
  chart.append(cursor);
  chart.onpointerdown = chart.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    chart.setPointerCapture(event.pointerId);
    const box = chart.getBoundingClientRect();
    const share = (((event.clientX - box.left) * width) / box.width - left) / (right - left);
    setTime(start + span * Math.max(0, Math.min(share, 1)));
  };
  const moveCursor = () => {
    const within = state.time >= start && state.time <= start + span + 1e-4;
    cursor.setAttribute("d", within ? `M${x(state.time)} ${top - 4}V${bottom + 3}` : "");
  };
  return { chart, moveCursor };
}

function posteriorChart(track, width) {
  const series = data.classes.map((name, index) => ({
    values: track.p[index],
    colour: colourOf(name),
    dash: DASHES[index % DASHES.length],
  }));
  const ticks = [0, 0.5, 1].map((chance) => [chance, percent(chance)]);
  return timeChart(track, { series, ticks, width, height: 140, label: "The posterior of each class against time" });
}

function errorChart(track, width) {
  const worst = track.error.reduce((most, error) => Math.max(most, error), 0);
  const top = [2, 4, 10, 20, 30].find((limit) => limit >= worst) ?? data.accuracy.gate;
  const ticks = [0, top / 2, top].map((value) => [value, `${value} m`]);
  const series = [{ values: track.error, colour: INK, thickness: 1 }];
  return timeChart(track, { series, ticks, width, height: 76, label: "The position error against time" });
}
