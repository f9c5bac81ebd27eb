// The chosen mode's shape: bars for a few states, lines for many, and images on a grid.

import { byId, setText } from "./dom.js";
import { clock, eigenvalue, frequency, sentence } from "./format.js";
import { showHeatMaps } from "./heat_map.js";
import { Plot, axis, series } from "./plot.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";

const mostBars = 24;
const longestLabel = 16;
// When shapes are fetched less often than this, the page says how old they are and offers a button.
const slowSeconds = 5;
const plot = new Plot("shape-chart");
const image = new Surface("shape-image");

/**
 * A mode's size and phase are arbitrary. The first large entry is made real, not the largest, because
 * the picture would jump between models when two are nearly equal.
 * With delays, only the first n rows are of the present states.
 * @param {ModelWithModes} model
 * @param {number} column
 */
function shapeOf({ n, modes }, column) {
  const [re, im] = [modes.re, modes.im].map((part) => part.slice(0, n).map((row) => row[column] ?? 0));
  const sizes = re.map((a, i) => Math.hypot(a, im[i]));
  const norm = sizes.reduce((a, b) => Math.max(a, b), 0) || 1;
  const first = sizes.findIndex((size) => size > 0.6 * norm);
  const phase = first < 0 ? 0 : Math.atan2(im[first], re[first]);
  const [cos, sin] = [Math.cos(phase), Math.sin(phase)];
  return [re.map((a, i) => (a * cos + im[i] * sin) / norm), im.map((b, i) => (b * cos - re[i] * sin) / norm)];
}

/**
 * @param {number[][]} parts The real part, and the imaginary one if there is any.
 * @param {StreamStatus["config"] | undefined} config
 */
function draw(parts, config) {
  const n = parts[0]?.length ?? 0;
  const grid = config?.grid && config.grid[0] * config.grid[1] === n ? config.grid : null;
  const [titles, colours] = [["Real", "Imaginary"], [palette.first, palette.second]];
  byId("shape-image").parentElement?.toggleAttribute("hidden", !grid);
  byId("shape-chart").parentElement?.toggleAttribute("hidden", Boolean(grid));
  byId("shape-legend").hidden = Boolean(grid) || parts.length < 2;
  const y = axis({ min: -1, max: 1 });
  if (grid) {
    const [rows, columns] = grid;
    showHeatMaps(image, parts.map((values, i) => ({ title: titles[i], rows, columns, values, limit: 1 })));
  } else if (n > mostBars) {
    const lines = parts.map((values, i) => series(titles[i], colours[i], values.map((y, j) => ({ x: j + 1, y }))));
    plot.show(lines, axis({ min: 1, max: n }), y);
  } else {
    const names = Array.isArray(config?.states) ? config?.states : undefined;
    const labels = Array.from({ length: n }, (_, i) => names?.[i] ?? `x${i + 1}`);
    const short = (/** @type {number} */ i) =>
      (labels[i].length > longestLabel ? `${labels[i].slice(0, longestLabel - 1)}…` : labels[i]);
    const bars = parts.map((data, i) =>
      ({ type: "bar", label: titles[i], data, backgroundColor: colours[i], maxBarThickness: 36, borderRadius: 2 }));
    const ticks = { maxRotation: 60, maxTicksLimit: mostBars };
    plot.show(bars, axis({ type: "category", offset: true, grid: { display: false } }, ticks, short), y, { labels });
  }
}

/** @type {unknown[]} What the picture was last made from. Wide shapes are too slow to draw at every poll. */
let drawnFrom = [];

/**
 * @param {import("./feed.js").Feed} feed
 * @param {number | null} id The chosen eigenvalue's.
 */
export function showModeShape(feed, id) {
  const { shapes, shapesRefusal, shapesWanted } = feed.derived;
  const config = feed.status?.config;
  const column = shapes?.spectrum.findIndex((value) => value.id === id) ?? -1;
  const value = shapes?.spectrum[column];
  const sources = [shapes, column, palette.card, JSON.stringify([config?.grid, config?.states])];
  if (sources.some((source, i) => source !== drawnFrom[i])) {
    drawnFrom = sources;
    draw(shapes && value ? shapeOf(shapes, column).slice(0, value.im ? 2 : 1) : [], config);
  }

  const slow = feed.shapesInterval() > slowSeconds;
  let note = "Loading…";
  if (id === null) {
    note = "The model has no modes.";
  } else if (shapesRefusal && !shapesWanted) {
    note = sentence(shapesRefusal.message);
  } else if (shapes && value) {
    const rate = value.frequency ? `, ${frequency(value.frequency)}` : "";
    note = `λ = ${eigenvalue(value)}${rate}, scaled to a largest magnitude of 1.`;
    if (slow) note += ` As of ${clock(shapes.time)}.`;
  } else if (!shapesWanted && (shapes ? slow : feed.shapesInterval() === Infinity)) {
    note = "The shapes of this stream are large. Refresh to fetch them.";
  }
  setText(byId("shape-note"), note);
  byId("load-shape").hidden = !slow;
  byId("load-shape").toggleAttribute("disabled", shapesWanted);
}
