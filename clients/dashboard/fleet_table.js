// A group's table, which sorts by any column and draws a page of rows at a time.

import { element, keyedChildren, setChildren, setText, within } from "./dom.js";
import { fieldsOf } from "./fleet_cells.js";
import { naturally } from "./names.js";

/** @typedef {import("./fleet_cells.js").Field} Field */

const pageRows = 100;

/**
 * Ties stay worst first.
 * @param {Machine[]} machines
 * @param {Field} field
 * @param {number} direction 1 or -1.
 */
function sorted(machines, field, direction) {
  return machines.map((machine) => ({ machine, key: field.order(machine) })).sort(({ key: a }, { key: b }) => {
    if (a == null || b == null) return Number(a == null) - Number(b == null);
    return direction * (typeof a === "string" ? naturally(a, String(b)) : a - Number(b));
  }).map(({ machine }) => machine);
}

export class FleetTable {
  /** @param {HTMLElement} card The group's. */
  constructor(card) {
    this.part = (/** @type {string} */ selector) => within(card, selector);
    /** @type {Machine[]} Worst first. */
    this.machines = [];
    /** @type {Field[]} */
    this.fields = [];
    /** @type {{key: string, direction: number} | null} Null for the daemon's order. */
    this.sort = null;
    this.page = 0;
    this.part(".previous").addEventListener("click", () => this.turnTo(this.page - 1));
    this.part(".next").addEventListener("click", () => this.turnTo(this.page + 1));
    this.part(".worst-first").addEventListener("click", () => {
      this.sort = null;
      this.turnTo(0);
    });
  }

  /** @param {import("./fleet_groups.js").Group} group */
  show({ machines, columns }) {
    this.machines = machines;
    this.fields = fieldsOf(columns);
    this.draw();
  }

  /** @param {number} page */
  turnTo(page) {
    this.page = page;
    this.draw();
    this.part(".rows").scrollTop = 0;
  }

  /** @param {string} key */
  makeHeading(key) {
    const button = element("button", "", element("span", "title"), element("span", "margin"));
    button.addEventListener("click", () => {
      this.sort = { key, direction: this.sort?.key === key ? -this.sort.direction : 1 };
      this.turnTo(0);
    });
    return Object.assign(element("th", "", button), { scope: "col" });
  }

  draw() {
    const { fields, machines, sort } = this;
    const keys = fields.map(({ key }) => key);
    // A column goes when its values become the same for all, and its sort waits for it to come back.
    const chosen = fields.find(({ key }) => key === sort?.key);
    keyedChildren(this.part("thead tr"), keys, (key) => this.makeHeading(key)).forEach((heading, i) => {
      const { style, title, detail = "" } = fields[i];
      const order = sort?.direction === 1 ? "ascending" : "descending";
      heading.className = style;
      heading.setAttribute("aria-sort", fields[i] === chosen ? order : "none");
      [title, detail].forEach((text, part) => setText(heading.children[0].children[part], text));
    });

    const lastPage = Math.ceil(machines.length / pageRows) - 1;
    this.page = Math.max(0, Math.min(this.page, lastPage));
    const first = this.page * pageRows;
    const shown = (sort && chosen ? sorted(machines, chosen, sort.direction) : machines).slice(first, first + pageRows);
    keyedChildren(this.part("tbody"), shown.map(({ stream }) => stream), () => element("tr", "")).forEach((row, i) => {
      keyedChildren(row, keys, () => element("td", "")).forEach((cell, j) => {
        cell.className = fields[j].style;
        setChildren(cell, [fields[j].show(shown[i])]);
      });
    });

    const [from, to, all] = [first + 1, first + shown.length, machines.length].map((n) => n.toLocaleString("en"));
    setText(this.part(".span"), `${from} to ${to} of ${all}`);
    this.part(".pager").hidden = lastPage === 0;
    this.part(".worst-first").hidden = machines.length === 1;
    this.part(".worst-first").setAttribute("aria-pressed", String(!chosen));
    // A button that is truly disabled would lose the focus.
    this.part(".previous").setAttribute("aria-disabled", String(this.page === 0));
    this.part(".next").setAttribute("aria-disabled", String(this.page === lastPage));
  }
}
