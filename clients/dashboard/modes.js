// The modes as the page shows them: a conjugate pair is one mode, with one colour everywhere.

import { byId, element, keyedChildren, setText } from "./dom.js";
import * as format from "./format.js";
import { isMode } from "./history.js";
import { palette } from "./theme.js";

/** @typedef {{value: ModelEigenvalue, colour: string, coloured: boolean, chosen: boolean}} Mode */

/** Whether no input moves a mode. */
export const isDisturbance = (/** @type {Eigenvalue} */ { source }) => source === "disturbance";

export class ModeSet {
  constructor() {
    /** @type {Map<number, number>} The palette's index for an id, kept while that eigenvalue lasts. */
    this.slots = new Map();
    /** @type {number | null} */
    this.chosenId = null;
  }

  /**
   * @param {Model} model
   * @returns {Mode[]} The plant's first.
   */
  of(model) {
    const values = model.spectrum.map((value, i) => ({ ...value, ...model.spectrum_intervals[i] }))
      .filter((value) => isMode(value) && (value.im ?? 0) >= 0)
      .sort((a, b) => Number(isDisturbance(a)) - Number(isDisturbance(b)));
    const ids = new Set(values.map(({ id }) => id));
    for (const id of this.slots.keys()) if (!ids.has(id)) this.slots.delete(id);
    if (this.chosenId === null || !ids.has(this.chosenId)) this.chosenId = values[0]?.id ?? null;
    return values.map((value) => {
      const taken = [...this.slots.values()];
      const slot = this.slots.get(value.id) ?? palette.series.findIndex((_, i) => !taken.includes(i));
      if (slot >= 0) this.slots.set(value.id, slot);
      const colour = palette.series[slot] ?? palette.faint;
      return { value, colour, coloured: slot >= 0, chosen: value.id === this.chosenId };
    });
  }
}

/** Whether a mode swings, as one with a negative eigenvalue does too. */
export const oscillates = (/** @type {Eigenvalue} */ { im, re }) => Boolean(im) || (re ?? 0) < 0;

/** @typedef {{value: Real, error: Real}} Estimate With one standard error. */

/**
 * The time to decay, or grow, by a factor of e.
 * @param {Eigenvalue} mode
 * @param {Real} dt
 * @returns {Estimate}
 */
export function timeConstant({ growth_rate: rate, std_error: error, magnitude }, dt) {
  const value = rate ? 1 / Math.abs(rate) : null;
  return { value, error: value && error !== null && magnitude && dt ? value ** 2 * error / (magnitude * dt) : null };
}

/**
 * Of a frequency, or of the period where `format.frequency` shows that.
 * @param {ModelEigenvalue} mode
 */
function frequencyRange({ frequency, frequency_interval: [low, high] }) {
  if (!frequency) return "";
  if (frequency >= format.leastFrequency) return format.range([low, high], " Hz");
  return format.timeRange([high && 1 / high, low !== null && low > 0 ? 1 / low : null], 1 / frequency);
}

/**
 * Each figure of a mode, and its interval.
 * @param {ModelEigenvalue} mode
 * @param {Real} dt
 */
function figuresOf(mode, dt) {
  const { magnitude, std_error: error, time_constant_interval: [low, high] } = mode;
  const seconds = timeConstant(mode, dt).value;
  const times = format.timeRange((mode.growth_rate ?? 0) > 0 ? [high && -high, low && -low] : [low, high], seconds);
  const dampingFigure = [format.percent(mode.damping_ratio), format.range(mode.damping_interval, "%", 0.01)];
  // Less than this is only round-off.
  const hasMargin = magnitude && error && error >= 1e-7 * magnitude;
  return [
    [format.fixed(magnitude, 4), hasMargin ? `± ${format.number(2 * error, 2)}` : ""],
    [format.frequency(mode.frequency), frequencyRange(mode)],
    oscillates(mode) ? dampingFigure : [format.percent(null), ""],
    mode.may_integrate ? ["may integrate", low || high ? times : ""] : [format.time(seconds), seconds ? times : ""],
    [format.number(mode.amplitude), ""],
    [format.percent(mode.residual), ""],
  ];
}

/**
 * @param {Mode[]} modes
 * @param {Real} dt
 * @param {(id: number) => void} choose
 */
export function showModeTable(modes, dt, choose) {
  const makeRow = (/** @type {string} */ id) => {
    const name = element("td", "", element("span", "swatch"), element("span", ""), element("span", "margin"));
    const cells = ["extra", "swing", "swing", "decay", "optional", "extra"]
      .map((kind) => element("td", kind, element("span", ""), element("span", "margin")));
    const row = element("tr", "", name, ...cells);
    row.tabIndex = 0;
    row.addEventListener("click", () => choose(Number(id)));
    row.addEventListener("keydown", (event) => event.key === "Enter" && choose(Number(id)));
    return row;
  };
  keyedChildren(byId("modes"), modes.map(({ value }) => String(value.id)), makeRow).forEach((row, i) => {
    const { value, colour, chosen } = modes[i];
    const [name, ...cells] = row.children;
    /** @type {HTMLElement} */ (name.children[0]).style.color = colour;
    setText(name.children[1], format.eigenvalue(value));
    setText(name.children[2], isDisturbance(value) ? "disturbance" : "");
    figuresOf(value, dt).forEach((texts, column) => {
      texts.forEach((text, part) => setText(cells[column].children[part], text));
    });
    row.setAttribute("aria-current", String(chosen));
    row.classList.toggle("disturbance", isDisturbance(value));
    row.classList.toggle("growing", !isDisturbance(value) && (value.magnitude ?? 0) > 1 + 1e-9);
  });
  byId("mode-table").classList.toggle("swinging", modes.some(({ value }) => oscillates(value)));
  const disturbed = modes.some(({ value }) => isDisturbance(value));
  byId("circle-rings").hidden = !disturbed;
  const note = disturbed ? "No input moves a mode of the disturbance. Something that is not measured does." : "";
  setText(byId("modes-note"), modes.length === 0 ? "The model has no modes." : note);
}
