// A fleet's reply, arranged for reading: its groups, and the figures of each with their units.

import { fixed, leastFrequency, number, timeUnit } from "./format.js";
import { naturally, shortener } from "./names.js";

/**
 * @typedef {object} ColumnExtras
 * @property {string} title Without the path.
 * @property {string} path Empty for a mode.
 * @property {{symbol: string, size: number}} unit
 * @property {(value: number) => string} write In that unit, but without its symbol.
 * @property {number[]} values Of the machines that have the figure.
 * @property {Machine[]} marked Worst first.
 */
/** @typedef {FleetFigure & ColumnExtras} Column */
/**
 * @typedef {object} Group
 * @property {string} key The same from one reply to the next, as the index is not.
 * @property {FleetGroup | null} kind Null for the streams without a model.
 * @property {Machine[]} machines Worst first.
 * @property {Machine[]} byName
 * @property {(name: string) => string} shorten
 * @property {Column[]} columns Those in which the machines differ.
 * @property {Column[]} constants The others.
 */

/** With more figures than this, not all are in view, so the marked ones come first. */
export const figuresInView = 8;

/**
 * @param {Machine} machine
 * @param {string} figure
 */
export const marksOf = ({ unlike, moved }, figure) =>
  ({ unlike: unlike.includes(figure), moved: moved.includes(figure) });

export const isMarked = (/** @type {Machine} */ { unlike, moved }) => unlike.length + moved.length > 0;

/**
 * @param {Column} column
 * @param {number} value
 */
export const withUnit = ({ write, unit }, value) => `${write(value)} ${unit.symbol}`.trim();

/**
 * Damping stays a ratio, as it is in the daemon's message beside it.
 * @param {FleetFigure["figure"]} figure
 * @param {number} typical
 */
function unitOf(figure, typical) {
  if (figure === "frequency" && typical < leastFrequency) return { symbol: "mHz", size: 1e-3 };
  if (figure !== "dead_time" && figure !== "time_constant") {
    return { symbol: { gain: "", slope: "per s", frequency: "Hz", damping: "" }[figure], size: 1 };
  }
  const { symbol, seconds } = timeUnit(typical);
  return { symbol, size: seconds };
}

/**
 * The same decimals down a column: three digits, and up to two more if it takes them to show the scatter.
 * @param {number} typical
 * @param {number} scatter
 * @returns {(value: number) => string}
 */
function writerFor(typical, scatter) {
  if (typical < 1e-3 || typical >= 1e4) return (value) => number(value, 4);
  const [own, fine] = [typical, scatter || typical].map((size) => Math.floor(Math.log10(size)));
  const decimals = Math.max(0, 2 - own, Math.min(4 - own, 1 - fine));
  return (value) => fixed(value, decimals).replace(/^−(?=[0.]*$)/, "");
}

/**
 * @param {FleetFigure} figure
 * @param {Machine[]} machines
 * @returns {Column}
 */
function makeColumn(figure, machines) {
  const { name, state, input } = figure;
  const values = machines.flatMap(({ figures }) => figures[name]?.value ?? []);
  const sizes = Float64Array.from(values, Math.abs).filter(Boolean).sort();
  const typical = sizes[sizes.length >> 1] ?? 0;
  const unit = unitOf(figure.figure, typical);
  const write = writerFor(typical / unit.size, (figure.scatter ?? 0) / unit.size);
  const words = state === null ? name : figure.figure.replace("_", " ");
  return {
    ...figure, unit, values,
    title: words.charAt(0).toUpperCase() + words.slice(1),
    path: state === null ? "" : `${input} to ${state}`,
    write: (value) => write(value / unit.size),
    marked: machines.filter(({ unlike, moved }) => unlike.includes(name) || moved.includes(name)),
  };
}

/**
 * @param {FleetGroup | null} kind
 * @param {Machine[]} machines
 * @returns {Group}
 */
function makeGroup(kind, machines) {
  const all = (kind?.figures ?? []).map((figure) => makeColumn(figure, machines));
  const isConstant = (/** @type {Column} */ { values, marked }) =>
    machines.length > 1 && marked.length === 0 && values.every((value) => value === values[0]);
  const columns = all.filter((column) => !isConstant(column));
  if (columns.length > figuresInView) columns.sort((a, b) => Math.sign(b.marked.length) - Math.sign(a.marked.length));
  return {
    key: JSON.stringify(kind && [kind.method, kind.n, kind.l, kind.states, kind.inputs]),
    kind, machines, columns,
    byName: [...machines].sort((a, b) => naturally(a.stream, b.stream)),
    shorten: shortener(machines.map(({ stream }) => stream)),
    constants: all.filter((column) => isConstant(column) && column.values.length > 0),
  };
}

/**
 * Those with a mark or an alarm come first, and then the largest. Streams without a model come last.
 * @param {Fleet} fleet
 */
export function groupsOf({ groups, streams }) {
  /** @type {Machine[][]} */
  const members = [...groups, null].map(() => []);
  for (const machine of streams) members[machine.group ?? groups.length].push(machine);
  const rank = (/** @type {Group} */ { kind, machines: [worst] }) =>
    (isMarked(worst) || worst.health === "alarm" ? 0 : kind ? 1 : 2);
  return members.flatMap((machines, i) => (machines.length > 0 ? [makeGroup(groups[i] ?? null, machines)] : []))
    .sort((a, b) => rank(a) - rank(b) || b.machines.length - a.machines.length || naturally(a.key, b.key));
}
