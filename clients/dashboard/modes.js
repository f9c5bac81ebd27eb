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

/**
 * @param {Mode[]} modes
 * @param {(id: number) => void} choose
 */
export function showModeTable(modes, choose) {
  const makeRow = (/** @type {string} */ id) => {
    const name = element("td", "", element("span", "swatch"), element("span", ""));
    const cells = ["optional", "", "", "optional", "extra", "extra"].map((kind) => element("td", kind));
    const row = element("tr", "", name, ...cells);
    row.tabIndex = 0;
    row.addEventListener("click", () => choose(Number(id)));
    row.addEventListener("keydown", (event) => event.key === "Enter" && choose(Number(id)));
    return row;
  };
  keyedChildren(byId("modes"), modes.map(({ value }) => String(value.id)), makeRow).forEach((row, i) => {
    const { value, colour, chosen } = modes[i];
    const [name, ...cells] = row.children;
    const error = value.std_error === null ? "" : ` ± ${format.fixed(2 * value.std_error, 4)}`;
    const texts = [
      format.fixed(value.magnitude, 4) + error, format.hertz(value.frequency), format.percent(value.damping_ratio),
      format.seconds(value.growth_rate ? 1 / Math.abs(value.growth_rate) : null),
      format.number(value.amplitude), format.percent(value.residual),
    ];
    /** @type {HTMLElement} */ (name.children[0]).style.color = colour;
    setText(name.children[1], format.eigenvalue(value));
    cells.forEach((cell, column) => setText(cell, texts[column]));
    row.setAttribute("aria-current", String(chosen));
    row.classList.toggle("growing", (value.magnitude ?? 0) > 1 + 1e-9);
  });
  setText(byId("modes-note"), modes.length === 0 ? "The model has no modes." : "");
}
