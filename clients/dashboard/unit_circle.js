// Eigenvalues in the complex plane, with error bars and trails.

import { number } from "./format.js";
import { isDisturbance } from "./modes.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";

/** @typedef {import("./modes.js").Mode} Mode */
/** @typedef {[number, number]} Point */

const trailLength = 60;
const clickRadius = 20;
const surface = new Surface("unit-circle");

/**
 * The centre and half-width of the square on show.
 * @param {Point[]} points In the upper half-plane, which is all that a zoom needs to show.
 * @param {boolean} zoomed
 */
function viewOf(points, zoomed) {
  if (!zoomed || points.length === 0) {
    return { re: 0, im: 0, half: 1.12 * Math.max(1, ...points.flat().map(Math.abs)) };
  }
  const [res, ims] = [points.map(([re]) => re), points.map(([, im]) => im)];
  const [left, right, low, high] = [Math.min(...res), Math.max(...res), Math.min(...ims), Math.max(...ims)];
  return { re: (left + right) / 2, im: (low + high) / 2, half: 0.7 * Math.max(right - left, high - low, 0.02) };
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Point[]} points
 */
function line(context, ...points) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.stroke();
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Point} centre
 * @param {number} radius
 */
function circle(context, [x, y], radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Point} origin
 * @param {number} scale Pixels in a unit.
 * @param {Point} size
 */
function drawPlane(context, [x, y], scale, [width, height]) {
  circle(context, [x, y], scale);
  context.fillStyle = `${palette.first}0f`;
  context.fill();
  context.strokeStyle = palette.muted;
  context.stroke();

  const rough = Math.min(width, height) / scale / 6;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = scale * decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  context.fillStyle = palette.muted;
  context.strokeStyle = `${palette.faint}38`;
  context.textAlign = "center";
  for (let i = Math.ceil((30 - x) / step); x + i * step < width - 12; ++i) {
    line(context, [x + i * step, 0], [x + i * step, height - 14]);
    context.fillText(number(i * step / scale, 6), x + i * step, height - 6);
  }
  context.textAlign = "left";
  for (let i = Math.ceil((6 - y) / step); y + i * step < height - 14; ++i) {
    const label = i === 0 ? "0" : `${number(-i * step / scale, 6)}i`;
    line(context, [context.measureText(label).width + 4, y + i * step], [width, y + i * step]);
    context.fillText(label, 0, y + i * step);
  }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Mode} mode
 * @param {Point[]} trail In pixels, ending at the eigenvalue.
 * @param {number} bar Half the length of an error bar, in pixels.
 */
function drawEigenvalue(context, { value, colour, chosen }, trail, bar) {
  const [x, y] = trail[trail.length - 1];
  context.strokeStyle = colour;
  context.lineWidth = 2;
  for (let i = 1; i < trail.length; ++i) {
    context.globalAlpha = 0.1 + 0.5 * i / trail.length;
    line(context, trail[i - 1], trail[i]);
  }
  context.globalAlpha = chosen ? 1 : 0.55;
  context.lineWidth = 1;
  for (const end of [-bar, bar]) {
    line(context, [x, y], [x + end, y]);
    line(context, [x + end, y - 3], [x + end, y + 3]);
    if (!value.im) continue;
    line(context, [x, y], [x, y + end]);
    line(context, [x - 3, y + end], [x + 3, y + end]);
  }
  context.globalAlpha = 1;
  circle(context, [x, y], 4);
  context.fillStyle = isDisturbance(value) ? palette.card : colour;
  context.fill();
  if (isDisturbance(value)) {
    context.lineWidth = 1.6;
    context.stroke();
    context.lineWidth = 1;
  }
  if (!chosen) return;
  circle(context, [x, y], 8);
  context.stroke();
}

/**
 * @param {Mode[]} modes
 * @param {import("./history.js").Entry[]} entries Ending with the present model.
 * @param {boolean} zoomed Onto the chosen mode and its trail.
 * @param {(id: number) => void} choose
 */
export function showUnitCircle(modes, entries, zoomed, choose) {
  const drawn = modes.filter(({ value }) => value.re !== null && value.im !== null).map((mode) => ({
    mode,
    trail: entries.slice(mode.coloured || mode.chosen ? -trailLength : -1).flatMap(({ spectrum }) => {
      const past = spectrum.get(mode.value.id);
      return past?.re == null || past.im === null ? [] : [/** @type {Point} */ ([past.re, Math.abs(past.im)])];
    }),
  }));
  const focus = drawn.flatMap(({ mode, trail }) => (zoomed ? (mode.chosen ? trail : []) : trail.slice(-1)));
  const view = viewOf(focus, zoomed);

  surface.paint((context, width, height) => {
    const scale = (Math.min(width, height) - 14) / 2 / view.half;
    /** @type {Point} */
    const origin = [width / 2 + 7 - view.re * scale, height / 2 - 7 + view.im * scale];
    drawPlane(context, origin, scale, [width, height]);
    /** @type {{id: number, at: Point}[]} */
    const targets = [];
    // The plant's largest modes matter most, so they go on top.
    for (const { mode, trail } of [...drawn].reverse()) {
      const bar = Math.min(2 * (mode.value.std_error ?? 0) * scale, width + height);
      for (const side of trail.some(([, im]) => im > 0) ? [1, -1] : [1]) {
        /** @type {Point[]} */
        const pixels = trail.map(([re, im]) => [origin[0] + re * scale, origin[1] - side * im * scale]);
        drawEigenvalue(context, mode, pixels, bar);
        targets.push({ id: mode.value.id, at: pixels[pixels.length - 1] });
      }
    }
    surface.canvas.onclick = ({ offsetX, offsetY }) => {
      const distance = (/** @type {{at: Point}} */ { at }) => Math.hypot(at[0] - offsetX, at[1] - offsetY);
      const [nearest] = targets.sort((a, b) => distance(a) - distance(b));
      if (nearest && distance(nearest) < clickRadius) choose(nearest.id);
    };
  });
}
