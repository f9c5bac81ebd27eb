// One figure across a group, with the machines from left to right by name.

import { copyOf, element, setChildren, setText, within } from "./dom.js";
import { drawCrowd, drawMarks, isMark } from "./fleet_dots.js";
import { marksOf, withUnit } from "./fleet_groups.js";
import { dotted, number } from "./format.js";
import { breakable, streamAddress, streamLink } from "./names.js";
import { axis, band, Plot, series } from "./plot.js";
import { palette } from "./theme.js";

/** @typedef {import("./fleet_dots.js").Dot} Dot */
/** @typedef {import("./fleet_groups.js").Column} Column */
/** @typedef {import("./fleet_groups.js").Group} Group */

const bandScatters = 2;
// A value this far out that is not marked is badly known. It must not flatten the rest, so it is drawn at the edge.
const furthestScatters = 10;
const reachPixels = 14;
// A mark is picked before a plain dot that is nearer by less than this.
const markPullPixels = 4;
const mostLinks = 5;

/**
 * The values that the plot must hold, with some room for labels.
 * @param {Column} column
 */
function extentOf({ name, values, marked, median, scatter }) {
  const held = values.filter((value) =>
    median === null || !scatter || Math.abs(value - median) <= furthestScatters * scatter);
  if (median !== null) held.push(...[-1, 1].map((side) => median + side * bandScatters * (scatter ?? 0)));
  for (const { figures: { [name]: cell }, moved } of marked) {
    if (cell) held.push(cell.value, moved.includes(name) ? cell.reference ?? cell.value : cell.value);
  }
  const [low, high] = [Math.min, Math.max].map((pick) => held.reduce((a, b) => pick(a, b)));
  const room = 0.1 * (high - low || Math.abs(high) || 1);
  return { low: low - room, high: high + room };
}

export class FleetPlot {
  /** @param {(address: string) => void} go */
  constructor(go) {
    this.root = copyOf("fleet-plot");
    this.canvas = /** @type {HTMLCanvasElement} */ (within(this.root, "canvas"));
    this.tip = within(this.root, ".tip");
    /** @type {Plot | null} Chart.js wants the canvas on the page first. */
    this.plot = null;
    /** @type {Column | null} */
    this.column = null;
    /** @type {Dot[]} */
    this.dots = [];
    /** @type {{offsetX: number, offsetY: number} | null} */
    this.pointer = null;
    const point = (/** @type {MouseEvent | null} */ event) => {
      this.pointer = event && { offsetX: event.offsetX, offsetY: event.offsetY };
      this.showTip();
    };
    this.canvas.addEventListener("mousemove", point);
    this.canvas.addEventListener("mouseleave", () => point(null));
    this.canvas.addEventListener("click", (event) => {
      const dot = this.nearest(event);
      point(null);
      if (dot) go(streamAddress(dot.machine.stream));
    });
  }

  /** @param {{offsetX: number, offsetY: number}} pointer */
  nearest({ offsetX, offsetY }) {
    let [found, least] = [/** @type {Dot | null} */ (null), reachPixels];
    for (const dot of this.dots) {
      const distance = Math.hypot(dot.x - offsetX, dot.y - offsetY) - (isMark(dot) ? markPullPixels : 0);
      if (distance < least) [found, least] = [dot, distance];
    }
    return found;
  }

  showTip() {
    const { column, tip } = this;
    const dot = this.pointer && this.nearest(this.pointer);
    const cell = column && dot?.machine.figures[column.name];
    const ring = within(this.root, ".ring");
    tip.hidden = ring.hidden = !cell;
    this.canvas.style.cursor = cell ? "pointer" : "";
    if (!column || !dot || !cell) return;
    const { unlike, moved } = marksOf(dot.machine, column.name);
    setChildren(tip, [element("b", "", ...breakable(dot.machine.stream)), element("div", "", dotted(
      withUnit(column, cell.value), unlike && "unlike peers",
      moved && `moved from ${withUnit(column, cell.reference ?? NaN)}`, !dot.machine.compared && "not compared"))]);
    const left = Math.max(0, Math.min(dot.x - tip.offsetWidth / 2, this.canvas.clientWidth - tip.offsetWidth));
    tip.style.transform = `translate(${left}px, ${dot.y - tip.offsetHeight - 12}px)`;
    ring.style.transform = `translate(${dot.x}px, ${dot.y}px)`;
  }

  /**
   * @param {Group} group
   * @param {Column} column
   */
  show(group, column) {
    this.column = column;
    this.showWords(column);
    const { median, scatter, unit: { size } } = column;
    const { low, high } = extentOf(column);
    const count = group.byName.length;
    const room = Math.max(0.5, 0.025 * count);
    const ends = [-room, count - 1 + room];
    /** @type {object[]} */
    const datasets = [series("", palette.muted, ends.map((x) => ({ x, y: median === null ? null : median / size })),
      { borderWidth: 1.2 })];
    if (median !== null && scatter !== null) {
      const [below, above] = [-1, 1].map((side) => (median + side * bandScatters * scatter) / size);
      datasets.push(...band(palette.faint, ends.map((x) => ({ x, low: below, high: above }))));
    }
    this.plot = this.plot ?? new Plot(this.canvas);
    this.plot.show(datasets,
      axis({ min: ends[0], max: ends[1], grid: { display: false, drawBorder: false } }, { display: false }),
      axis({ min: low / size, max: high / size }, { includeBounds: false }),
      { paint: (chart) => this.paint(chart, group, column, low, high) });
  }

  /** @param {Column} column */
  showWords(column) {
    const { title, path, unit, median, scatter, marked } = column;
    const heading = [title, path, unit.symbol].filter(Boolean).join(", ");
    const facts = dotted(median !== null && `median ${withUnit(column, median)}`,
      scatter === null ? "too few to compare" : `scatter ${number(scatter / unit.size, 2)} ${unit.symbol}`.trim());
    setText(within(this.root, "h3"), heading);
    setText(within(this.root, ".facts"), facts);
    this.canvas.setAttribute("aria-label", `${heading}, for each machine: ${facts}`);
    const rest = marked.length - mostLinks;
    setChildren(within(this.root, ".marked"), [
      ...marked.slice(0, mostLinks).map(({ stream }) => streamLink(stream)),
      ...(rest > 0 ? [element("span", "", `and ${rest.toLocaleString("en")} more`)] : []),
    ]);
  }

  /**
   * @param {Chart} chart
   * @param {Group} group
   * @param {Column} column
   * @param {number} low
   * @param {number} high
   */
  paint(chart, { byName, shorten }, { name, unit, marked, scatter }, low, high) {
    const height = (/** @type {number} */ value) =>
      chart.scales.y.getPixelForValue(Math.max(low, Math.min(value, high)) / unit.size);
    this.dots = byName.flatMap((machine, i) => {
      const cell = machine.figures[name];
      if (!cell) return [];
      const { unlike, moved } = marksOf(machine, name);
      const counts = machine.compared && scatter !== null && cell.value >= low && cell.value <= high;
      return {
        machine, x: chart.scales.x.getPixelForValue(i), y: height(cell.value),
        shape: unlike ? "unlike" : moved ? "moved" : counts ? "plain" : "hollow",
        from: moved && cell.reference !== undefined ? height(cell.reference) : null,
      };
    });
    const marks = new Map(this.dots.filter(isMark).map((dot) => [dot.machine, dot]));
    drawCrowd(chart, this.dots);
    drawMarks(chart, marked.flatMap((machine) => marks.get(machine) ?? []), shorten);
    this.showTip();
  }

  destroy() {
    this.plot?.chart.destroy();
  }
}
