// Canvases on the map. Leaflet's own shapes cost too much for a thousand vehicles that all move at each paint.

import { beforePaint } from "../core/dom.js";
import { boxOf } from "../core/geometry.js";
import { fromLeaflet, map, pixelsPerMetre } from "./view.js";

export const INK = "#1c2733";
export const ALARM = "#d11f2f";
const FONT = getComputedStyle(document.body).fontFamily;

/** Draws in metres, with widths and sizes in pixels. A style has any of stroke, fill, width, alpha and dash. */
class Pen {
  constructor(context, box) {
    Object.assign(this, { context, box, scale: pixelsPerMetre(), labels: [] });
  }

  pixel([x, y]) {
    return [(x - this.box[0]) * this.scale, (this.box[3] - y) * this.scale];
  }

  sees({ x, y }) {
    const [box, reach] = [this.box, 30 / this.scale];
    return x > box[0] - reach && x < box[2] + reach && y > box[1] - reach && y < box[3] + reach;
  }

  /** `trace` adds to the context's path, in pixels. */
  paint({ stroke, fill, width = 1, alpha = 1, dash = [], cap = "round", rule = "nonzero" }, trace) {
    const { context } = this;
    Object.assign(context, {
      strokeStyle: stroke,
      fillStyle: fill,
      lineWidth: width,
      globalAlpha: alpha,
      lineCap: cap,
      lineJoin: "round",
    });
    context.setLineDash(dash);
    context.beginPath();
    trace(context);
    if (fill) context.fill(rule);
    if (stroke) context.stroke();
  }

  lines(lines, style, closed = false) {
    this.paint(style, (context) => {
      for (const line of lines) {
        line.forEach((point, index) => context[index ? "lineTo" : "moveTo"](...this.pixel(point)));
        if (closed) context.closePath();
      }
    });
  }

  /** A fill of slanting lines. */
  hatching(strokeStyle) {
    const tile = Object.assign(new OffscreenCanvas(8, 8).getContext("2d"), { strokeStyle });
    tile.stroke(new Path2D("M0 8 8 0"));
    return this.context.createPattern(tile.canvas, "repeat");
  }

  area(rings, style) {
    this.lines(rings, { rule: "evenodd", ...style }, true);
  }

  dots(points, radius, style) {
    for (const point of points)
      this.paint(style, (context) => context.arc(...this.pixel(point), radius, 0, 2 * Math.PI));
  }

  /** A shape whose corners are given in pixels, turned counter-clockwise by `angle`. */
  sign(point, corners, style, angle = 0, size = 1) {
    const [[x, y], cos, sin] = [this.pixel(point), size * Math.cos(angle), size * Math.sin(angle)];
    this.paint(style, (context) => {
      for (const [u, v] of corners) context.lineTo(x + u * cos - v * sin, y - u * sin - v * cos);
      context.closePath();
    });
  }

  /** Many vehicles as small triangles. Setting the style only once makes it quicker than `sign`. */
  darts(items, size, style) {
    const { context, box, scale } = this;
    this.paint(style, () => {});
    for (const { x, y, row } of items) {
      const [left, top, angle] = [(x - box[0]) * scale, (box[3] - y) * scale, Math.atan2(-row.vy, row.vx)];
      const [u, v] = [size * Math.cos(angle), size * Math.sin(angle)];
      context.beginPath();
      context.moveTo(left + 1.2 * u, top + 1.2 * v);
      context.lineTo(left - 0.8 * u - 0.7 * v, top - 0.8 * v + 0.7 * u);
      context.lineTo(left - 0.8 * u + 0.7 * v, top - 0.8 * v - 0.7 * u);
      context.fill();
    }
  }

  /** Words in a box beside a point, at the first corner where they cover no earlier label. */
  label(point, words, { colour = INK, solid = false, gap = 11 } = {}) {
    const { context } = this;
    context.font = `600 11.5px ${FONT}`;
    const text = words.length > 44 ? `${words.slice(0, 43)}…` : words;
    const [[x, y], width, height] = [this.pixel(point), context.measureText(text).width + 12, 19];
    const corners = [
      [x + gap, y - gap - height],
      [x + gap, y + gap],
      [x - gap - width, y - gap - height],
      [x - gap - width, y + gap],
    ];
    const isFree = ([left, top]) =>
      !this.labels.some(([l, t, w]) => left < l + w && l < left + width && Math.abs(top - t) < height);
    const [right, bottom] = this.pixel([this.box[2], this.box[1]]);
    const fits = ([left, top]) => left > 0 && top > 0 && left + width < right && top + height < bottom;
    const [left, top] = corners.filter(fits).find(isFree) ?? [];
    if (left === undefined) return;
    this.labels.push([left, top, width]);
    this.paint({ fill: solid ? colour : "#fff", stroke: colour, width: 1.25 }, () =>
      context.roundRect(left, top, width, height, 5),
    );
    Object.assign(context, { fillStyle: solid ? "#fff" : INK, textAlign: "left", textBaseline: "middle" });
    context.fillText(text, left + 6, top + height / 2 + 0.5);
  }

  /** Bare words, centred on a point. */
  text(point, words, { colour = INK, angle = 0, below = 0, halo = "#fffc", weight = 400 } = {}) {
    const { context } = this;
    context.save();
    context.translate(...this.pixel(point));
    context.rotate(-angle);
    context.setLineDash([]);
    Object.assign(context, {
      font: `${weight} 11px ${FONT}`,
      textAlign: "center",
      textBaseline: "middle",
      globalAlpha: 1,
    });
    Object.assign(context, { fillStyle: colour, strokeStyle: halo, lineWidth: 3 });
    context.strokeText(words, 0, below);
    context.fillText(words, 0, below);
    context.restore();
  }
}

/**
 * Adds a canvas that `draw(pen)` fills, and returns the function that has it drawn again.
 * It reaches `margin` pixels past the view, and slides with the map until that is used up.
 */
export function addSheet(name, zIndex, margin, draw) {
  const canvas = L.DomUtil.create("canvas", "sheet", map.createPane(name));
  map.getPane(name).style.zIndex = zIndex;
  const corner = () => map.containerPointToLayerPoint([-margin, -margin]);

  function drawNow() {
    const size = map.getSize().add([2 * margin, 2 * margin]);
    const [width, height] = [size.x, size.y].map((pixels) => Math.round(pixels * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    L.DomUtil.setPosition(canvas, corner());
    const context = canvas.getContext("2d");
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    draw(
      new Pen(
        context,
        boxOf([corner(), corner().add(size)].map((pixel) => fromLeaflet(map.layerPointToLatLng(pixel)))),
      ),
    );
  }

  const redraw = beforePaint(drawNow);
  map.on("zoom viewreset resize", redraw).on("move", () => {
    const drift = corner().subtract(L.DomUtil.getPosition(canvas));
    if (Math.max(Math.abs(drift.x), Math.abs(drift.y)) > margin) redraw();
  });
  return redraw;
}
