// One group's card: its heading, its table and its plots.

import { copyOf, keyedViews, setText, within } from "./dom.js";
import { figuresInView, withUnit } from "./fleet_groups.js";
import { FleetPlot } from "./fleet_plot.js";
import { summary } from "./fleet_summary.js";
import { FleetTable } from "./fleet_table.js";
import { count, dotted } from "./format.js";

/** @typedef {import("./fleet_groups.js").Group} Group */

const mostNames = 4;

/**
 * @param {string[]} names The first of them.
 * @param {number} total
 */
function listed(names, total) {
  const shown = names.slice(0, mostNames);
  return shown.join(", ") + (total > shown.length ? ` and ${(total - shown.length).toLocaleString("en")} more` : "");
}

/** @param {FleetGroup | null} kind */
function titleOf(kind) {
  if (!kind) return "Without a model";
  return listed(kind.states, kind.n) + (kind.l > 0 ? ` from ${listed(kind.inputs, kind.l)}` : "");
}

/** @param {Group} group */
function describeConstants({ constants, machines }) {
  const told = constants.map((column) => {
    const { name, values } = column;
    const holders = values.length < machines.length ? ` (known for ${values.length.toLocaleString("en")})` : "";
    return `${name} is ${withUnit(column, values[0])}${holders}`;
  });
  return told.length > 0 ? `The same for all: ${told.join("; ")}.` : "";
}

export class FleetCard {
  /** @param {(address: string) => void} go */
  constructor(go) {
    this.go = go;
    this.root = copyOf("fleet-card");
    this.table = new FleetTable(this.root);
    /** @type {Map<string, FleetPlot>} */
    this.plots = new Map();
    /** @type {Group | null} */
    this.group = null;
    this.showsAll = false;
    within(this.root, ".all-plots").addEventListener("click", () => {
      this.showsAll = !this.showsAll;
      if (this.group) this.showPlots(this.group);
    });
  }

  /**
   * @param {Group} group
   * @param {boolean} isAlone If so, the fleet's summary is its own.
   */
  show(group, isAlone) {
    const { kind, machines } = this.group = group;
    setText(within(this.root, "h2"), titleOf(kind));
    setText(within(this.root, ".facts"), dotted(!isAlone && summary(machines).text, kind && `method ${kind.method}`));
    setText(within(this.root, ".constants"), describeConstants(group));
    within(this.root, ".rows").setAttribute("aria-label", `Machines: ${titleOf(kind)}`);
    this.table.show(group);
    this.showPlots(group);
  }

  /** @param {Group} group */
  showPlots(group) {
    const columns = group.machines.length > 1 ? group.columns : [];
    const shown = this.showsAll ? columns : columns.slice(0, figuresInView);
    const button = within(this.root, ".all-plots");
    within(this.root, ".key").hidden = within(this.root, ".plots").hidden = shown.length === 0;
    button.hidden = columns.length <= figuresInView;
    setText(button, this.showsAll ? "Plot fewer figures" : `Plot all ${count(columns.length, "figure")}`);
    keyedViews(within(this.root, ".plots"), this.plots, shown.map(({ name }) => name), () => new FleetPlot(this.go))
      .forEach((plot, i) => plot.show(group, shown[i]));
  }

  destroy() {
    for (const plot of this.plots.values()) plot.destroy();
  }
}
