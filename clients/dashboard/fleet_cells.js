// The columns of a group's table: what each is called, what it sorts by, and what its cells show.

import { element } from "./dom.js";
import { isMarked, marksOf, withUnit } from "./fleet_groups.js";
import { dotted, number, range, sentence } from "./format.js";
import { healthTones } from "./health.js";
import { streamLink } from "./names.js";
import { warningTitle } from "./verdicts.js";

/** @typedef {import("./fleet_groups.js").Column} Column */
/**
 * @typedef {object} Field
 * @property {string} key
 * @property {string} style The class of its heading and its cells.
 * @property {string} title
 * @property {string} [detail]
 * @property {(machine: Machine) => number | string | null | undefined} order Nothing sorts last, either way.
 * @property {(machine: Machine) => HTMLElement} show
 */

const healths = Object.keys(healthTones);
const verdicts = ["doubtful", "unchecked", "sound"];

/**
 * A machine may be normal by its own reference and yet marked, in a column that is out of view. So this says it too.
 * @param {Machine} machine
 */
function showHealth(machine) {
  const word = element("span", "status", machine.health);
  word.dataset.tone = healthTones[machine.health];
  const flag = isMarked(machine) ? "marked" : machine.compared ? "" : "not compared";
  const note = element("span", "margin flag", flag);
  note.dataset.tone = machine.unlike.length > 0 ? "bad" : "caution";
  return element("div", "", word, note);
}

/** @type {Field[]} */
const leading = [
  {
    key: "stream", style: "stream", title: "Stream",
    order: ({ stream }) => stream,
    show: ({ stream }) => streamLink(stream),
  },
  {
    key: "health", style: "word", title: "Health",
    order: ({ health }) => healths.indexOf(health),
    show: showHealth,
  },
  {
    key: "verdict", style: "word", title: "Verdict",
    order: ({ verdict }) => verdict && verdicts.indexOf(verdict),
    show: ({ verdict, warnings }) => Object.assign(element("span", verdict ?? "", verdict ?? "no model"),
      { title: warnings.map(warningTitle).join("\n") }),
  },
];

/** @type {Field} */
const trailing = {
  key: "message", style: "remark", title: "Message",
  order: ({ message }) => message,
  show: ({ message }) => element("span", "", message ? sentence(message) : ""),
};

/**
 * @param {Column} column
 * @param {Machine} machine
 */
function showFigure(column, machine) {
  const cell = machine.figures[column.name];
  if (!cell) return element("div", "", number(null));
  const { value, interval, reference } = cell;
  const { unlike, moved } = marksOf(machine, column.name);
  const shown = element("div", "", element("span", "value", column.write(value)));
  shown.classList.toggle("unlike", unlike);
  shown.classList.toggle("moved", moved);
  if (unlike) shown.append(element("span", "margin", "unlike peers"));
  if (moved) shown.append(element("span", "margin", `moved from ${column.write(reference ?? NaN)}`));
  const bounds = interval.some((end) => end !== null) && range(interval, ` ${column.unit.symbol}`, column.unit.size);
  shown.title = dotted(bounds && `95% interval: ${bounds.trim()}`,
    reference !== undefined && `reference: ${withUnit(column, reference)}`);
  return shown;
}

/**
 * @param {Column[]} columns
 * @returns {Field[]}
 */
export function fieldsOf(columns) {
  const figures = columns.map((column) => ({
    key: column.name, style: "figure",
    title: column.unit.symbol ? `${column.title}, ${column.unit.symbol}` : column.title,
    detail: column.figure === "damping" ? "ratio" : column.path,
    order: (/** @type {Machine} */ { figures: own }) => own[column.name]?.value,
    show: (/** @type {Machine} */ machine) => showFigure(column, machine),
  }));
  return [...leading, ...figures, trailing];
}
