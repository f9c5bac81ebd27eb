// The modes as the page shows them: a conjugate pair is one mode, with one colour everywhere.

import { byId, element, keyedChildren, setText } from "./dom.js";
import * as format from "./format.js";
import { palette } from "./theme.js";

/** @typedef {{value: Eigenvalue, colour: string, coloured: boolean, chosen: boolean}} Mode */

export class ModeSet {
  constructor() {
    /** @type {Map<number, number>} The palette's index for an id, kept while that eigenvalue lasts. */
    this.slots = new Map();
    /** @type {number | null} */
    this.chosenId = null;
  }

  /**
   * @param {Model} model
   * @returns {Mode[]}
   */
  of(model) {
    const values = model.spectrum.filter(({ im }) => (im ?? 0) >= 0);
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
 * Two standard errors, unless they are only round-off.
 * @param {Real} value
 * @param {Real | undefined} error
 * @param {{symbol: string, seconds: number}} unit In which the value is shown, with its size.
 */
function margin(value, error, { symbol, seconds: size }) {
  if (!value || !error || error < 1e-7 * Math.abs(value)) return "";
  return ` ± ${format.number(2 * error / size, 2)}${/^[a-z]/i.test(symbol) ? " " : ""}${symbol}`;
}

/**
 * Each figure of a mode, and its margin.
 * @param {Eigenvalue} mode
 * @param {Real} dt
 */
function figuresOf(mode, dt) {
  const { magnitude, frequency, damping_ratio: damping } = mode;
  const { value: seconds, error } = timeConstant(mode, dt);
  const unit = (/** @type {string} */ symbol, size = 1) => ({ symbol, seconds: size });
  const frequencyMargin = frequency && frequency < format.leastFrequency
    ? margin(1 / frequency, (mode.frequency_error ?? 0) / frequency ** 2, format.timeUnit(1 / frequency))
    : margin(frequency, mode.frequency_error, unit("Hz"));
  const timeFigure = [format.time(seconds), margin(seconds, error, format.timeUnit(seconds ?? 1))];
  const dampingFigure = [format.percent(damping), margin(damping, mode.damping_error, unit("%", 0.01))];
  return [
    [format.fixed(magnitude, 4), margin(magnitude, mode.std_error, unit(""))],
    [format.frequency(frequency), frequencyMargin],
    oscillates(mode) ? dampingFigure : [format.percent(null), ""],
    mode.may_integrate ? ["may integrate", ""] : timeFigure,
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
    const name = element("td", "", element("span", "swatch"), element("span", ""));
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
    figuresOf(value, dt).forEach((texts, column) => {
      texts.forEach((text, part) => setText(cells[column].children[part], text));
    });
    row.setAttribute("aria-current", String(chosen));
    row.classList.toggle("growing", (value.magnitude ?? 0) > 1 + 1e-9);
  });
  byId("mode-table").classList.toggle("swinging", modes.some(({ value }) => oscillates(value)));
  setText(byId("modes-note"), modes.length === 0 ? "The model has no modes." : "");
}
