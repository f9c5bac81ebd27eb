// Chart.js in the page's style.

import { canvasById } from "./dom.js";
import { number } from "./format.js";
import { palette } from "./theme.js";

/** @typedef {{x: number, colour: string, label?: string, solid?: boolean}} Mark An upright line, as a rule dashed. */
/** @typedef {Record<"min" | "max" | "width" | "maxWidth" | "maxHeight", number>} Extent */
/** @typedef {Extent & {ticks: {value: number}[], isHorizontal(): boolean}} Scale */
/** @typedef {{write: (value: number) => string, options: object}} Axis */
/** @typedef {(chart: Chart) => void} Painter Draws over the data sets. Its owner also sees to the pointer. */

/**
 * @param {object} options Those of a Chart.js scale.
 * @param {object} ticks
 * @param {(value: number) => string} write
 * @returns {Axis}
 */
export function axis(options = {}, ticks = {}, write = (value) => number(value, 6)) {
  return {
    write,
    options: {
      type: "linear",
      grid: { color: palette.line, drawBorder: false, tickLength: 5, tickColor: "transparent" },
      ticks: { color: palette.muted, maxRotation: 0, maxTicksLimit: 6, callback: write, ...ticks },
      ...options,
    },
  };
}

/**
 * With ticks at round numbers only, where Chart.js would crowd in nine to a decade.
 * @param {object} options
 * @param {(value: number) => string} [write]
 * @param {object} ticks
 */
export function logAxis(options = {}, write = undefined, ticks = {}) {
  const afterBuildTicks = (/** @type {Scale} */ scale) => {
    const [low, high] = [Math.log10(scale.min), Math.log10(scale.max)];
    if (!Number.isFinite(high - low)) return;
    const factors = high - low > 1.9 ? [1] : high - low > 0.7 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 6, 8];
    const values = [];
    const room = Math.min(6, Math.max(2, scale.isHorizontal() ? scale.maxWidth / 75 : scale.maxHeight / 26));
    for (let power = Math.floor(low); power <= high; power += Math.ceil((high - low) / room) || 1) {
      values.push(...factors.map((factor) => Number(`${factor}e${power}`)));
    }
    const inside = values.filter((value) => value >= scale.min && value <= scale.max);
    scale.ticks = (inside.length > 1 ? inside : [scale.min, scale.max]).map((value) => ({ value }));
  };
  return axis({ type: "logarithmic", afterBuildTicks, ...options },
    { autoSkip: false, maxTicksLimit: 20, ...ticks }, write);
}

/**
 * @param {string} label
 * @param {string} colour
 * @param {{x: number, y: Real}[]} points
 * @param {object} options Those of a Chart.js data set.
 */
export function series(label, colour, points, options = {}) {
  // A point without neighbours has no line to show it.
  const alone = points.map((_, i) => points[i - 1]?.y == null && points[i + 1]?.y == null);
  // `Plot.show` reuses data sets, so whatever some of them set has its default here.
  return {
    label, data: points.map(({ x, y }) => ({ x, y: y ?? NaN })), borderColor: colour, backgroundColor: colour,
    borderWidth: 1.6, clip: 5, borderJoinStyle: "round", pointRadius: alone.map((is) => (is ? 2.5 : 0)),
    borderDash: [], fill: false, showLine: true, stepped: false, pointStyle: "circle", pointBorderWidth: 1, ...options,
  };
}

/**
 * The two edges of a shaded band. They have no label, and so no tooltip.
 * @param {string} colour
 * @param {{x: number, low: Real, high: Real}[]} points
 */
export function band(colour, points) {
  return /** @type {const} */ (["high", "low"]).map((side) => {
    const edge = series("", colour, points.map((point) => ({ x: point.x, y: point[side] })), {
      borderWidth: 0, backgroundColor: `${colour}30`, fill: side === "high" && "+1", pointStyle: "line", clip: 0,
    });
    return { ...edge, pointRadius: edge.pointRadius.map((radius) => 2 * radius) };
  });
}

/** Gives the plots of a stack the same left edge. */
export const aligned = { afterFit: (/** @type {{width: number}} */ scale) => Object.assign(scale, { width: 58 }) };

/** A value for a logarithmic axis, which has no place for zero. */
export const positive = (/** @type {Real} */ value) => (value !== null && value > 0 ? value : null);

export class Plot {
  /** @param {string | HTMLCanvasElement} canvas Or its id. */
  constructor(canvas) {
    /** @type {Mark[]} */
    this.marks = [];
    /** @type {Painter | undefined} */
    this.paint = undefined;
    Object.assign(Chart.defaults.font, { family: palette.font, size: 11 });
    this.chart = new Chart(typeof canvas === "string" ? canvasById(canvas) : canvas, {
      type: "line",
      options: { animation: false, maintainAspectRatio: false },
      plugins: [{
        id: "marks",
        beforeDatasetsDraw: (/** @type {Chart} */ chart) => this.drawMarks(chart),
        afterDatasetsDraw: (/** @type {Chart} */ chart) => this.paint?.(chart),
      }],
    });
  }

  /** @param {Chart} chart */
  drawMarks({ ctx: context, chartArea: area, scales }) {
    context.save();
    context.font = `11px ${palette.font}`;
    context.textBaseline = "top";
    let i = -1;
    this.marks.forEach(({ x: value, colour, label, solid }) => {
      const x = scales.x.getPixelForValue(value);
      context.strokeStyle = context.fillStyle = colour;
      context.lineWidth = solid ? 1.5 : 1;
      context.setLineDash(solid ? [] : [4, 4]);
      context.beginPath();
      context.moveTo(x, area.top);
      context.lineTo(x, area.bottom);
      context.stroke();
      if (!label) return;
      ++i;
      // Labels take turns at the sides, to keep clear of a neighbouring line.
      const right = i % 2 === 0 ? x + 50 < area.right : x - 50 < area.left;
      context.textAlign = right ? "left" : "right";
      context.fillText(label, x + (right ? 5 : -5), area.top + 3 + 14 * i);
    });
    context.restore();
  }

  /**
   * @param {object[]} datasets
   * @param {Axis} x
   * @param {Axis} y
   * @param {{marks?: Mark[], labels?: string[], paint?: Painter}} extras
   */
  show(datasets, x, y, { marks = [], labels = [], paint } = {}) {
    const rounded = (/** @type {number} */ value) => Number(value.toPrecision(4));
    /** @typedef {{dataset: {label: string}, parsed: {x: number, y: number}}} Item */
    const callbacks = {
      title: (/** @type {Item[]} */ [item]) => (item ? labels[item.parsed.x] ?? x.write(item.parsed.x) : ""),
      label: (/** @type {Item} */ item) => `${item.dataset.label}: ${y.write(rounded(item.parsed.y))}`,
    };
    const filter = (/** @type {Item} */ item) => item.dataset.label !== "";
    this.marks = marks;
    this.paint = paint;
    this.chart.data.labels = labels;
    // Chart.js knows a data set by its identity, and keeps the tooltip only for one that it knows.
    const old = this.chart.data.datasets;
    const kind = (/** @type {{type?: string}} */ dataset) => dataset.type;
    this.chart.data.datasets = datasets.map((dataset, i) =>
      (old[i] && kind(old[i]) === kind(dataset) ? Object.assign(old[i], dataset) : dataset));
    const display = datasets.length > 0;
    this.chart.options = {
      animation: false,
      maintainAspectRatio: false,
      ...(paint && { events: [] }),
      interaction: { mode: "nearest", axis: "x", intersect: false },
      plugins: { legend: { display: false }, tooltip: { callbacks, filter } },
      scales: { x: { ...x.options, display }, y: { ...y.options, display } },
    };
    this.chart.update();
  }
}
