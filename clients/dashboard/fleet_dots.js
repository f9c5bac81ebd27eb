// Paints the machines on a figure's plot. Chart.js would take too long over thousands, and cannot name them.

import { palette } from "./theme.js";

/**
 * A machine, in pixels.
 * @typedef {object} Dot
 * @property {Machine} machine
 * @property {number} x
 * @property {number} y
 * @property {"plain" | "hollow" | "unlike" | "moved"} shape
 * @property {number | null} from The height of the reference that it has moved from.
 */
/** @typedef {Chart["chartArea"]} Box */

const markRadius = 5;
const labelHeight = 13;
const mostLabels = 12;
// A name keeps further from other marks than from its own, so that it is not taken for theirs.
const clearance = 13;

export const isMark = (/** @type {Dot} */ { shape }) => shape === "unlike" || shape === "moved";

/**
 * @param {CanvasRenderingContext2D} context
 * @param {number} x
 * @param {number} y
 * @param {number} radius
 */
function circle(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Dot} dot
 */
function drawMark(context, { x, y, shape, from }) {
  context.strokeStyle = context.fillStyle = shape === "unlike" ? palette.bad : palette.caution;
  context.beginPath();
  if (from !== null) {
    context.moveTo(x, y);
    context.lineTo(x, from);
    context.moveTo(x - markRadius, from);
    context.lineTo(x + markRadius, from);
    context.stroke();
    context.beginPath();
  }
  if (shape === "unlike") {
    for (const [dx, dy] of [[-1, 0], [0, -1], [1, 0], [0, 1]]) context.lineTo(x + markRadius * dx, y + markRadius * dy);
  } else {
    context.rect(x - 3.5, y - 3.5, 7, 7);
  }
  context.fill();
}

/**
 * Each name takes the first free place beside its mark. One that has none is left to the list and the pointer.
 * @param {CanvasRenderingContext2D} context
 * @param {Box} area
 * @param {Dot[]} marks
 * @param {(name: string) => string} shorten
 */
function drawLabels(context, area, marks, shorten) {
  /** @type {Box[]} */
  const taken = marks.map(({ x, y }) =>
    ({ left: x - clearance, right: x + clearance, top: y - clearance, bottom: y + clearance }));
  const isFree = (/** @type {Box} */ box, /** @type {number} */ own) =>
    box.left >= area.left && box.right <= area.right && box.top >= area.top && box.bottom <= area.bottom &&
    !taken.some(({ left, right, top, bottom }, i) =>
      i !== own && left < box.right && box.left < right && top < box.bottom && box.top < bottom);
  Object.assign(context, { font: `11px ${palette.font}`, textAlign: "left", textBaseline: "middle", lineWidth: 3 });
  Object.assign(context, { fillStyle: palette.text, strokeStyle: palette.card, lineJoin: "round" });
  for (const [i, { machine, x, y }] of marks.slice(0, mostLabels).entries()) {
    const label = shorten(machine.stream);
    const { width } = context.measureText(label);
    const centred = Math.max(area.left, Math.min(x - width / 2, area.right - width));
    const box = [[x + 8, y], [x - 8 - width, y], [centred, y - labelHeight], [centred, y + labelHeight]]
      .map(([left, middle]) =>
        ({ left, right: left + width, top: middle - labelHeight / 2, bottom: middle + labelHeight / 2 }))
      .find((place) => isFree(place, i));
    if (!box) continue;
    taken.push(box);
    context.strokeText(label, box.left, box.top + labelHeight / 2);
    context.fillText(label, box.left, box.top + labelHeight / 2);
  }
}

/**
 * @param {Chart} chart
 * @param {Dot[]} dots
 */
export function drawCrowd({ ctx: context }, dots) {
  const radius = dots.length > 1000 ? 1.2 : dots.length > 200 ? 1.8 : 2.6;
  context.save();
  Object.assign(context, { fillStyle: palette.first, strokeStyle: palette.muted, lineWidth: 1 });
  context.globalAlpha = dots.length > 1000 ? 0.45 : 0.85;
  for (const dot of dots) {
    if (isMark(dot)) continue;
    circle(context, dot.x, dot.y, radius);
    if (dot.shape === "hollow") context.stroke();
    else context.fill();
  }
  context.restore();
}

/**
 * @param {Chart} chart
 * @param {Dot[]} marks Worst first.
 * @param {(name: string) => string} shorten
 */
export function drawMarks({ ctx: context, chartArea: area }, marks, shorten) {
  context.save();
  context.lineWidth = 1.3;
  for (const mark of marks) drawMark(context, mark);
  drawLabels(context, area, marks, shorten);
  context.restore();
}
