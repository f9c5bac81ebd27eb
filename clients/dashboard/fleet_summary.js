// How a fleet, or a group of it, is doing, in one line.

import { isMarked } from "./fleet_groups.js";
import { count, dotted } from "./format.js";

/**
 * It is green only if every machine was compared, and nothing is amiss or still to come.
 * @param {Machine[]} machines
 * @param {number} pending
 */
export function summary(machines, pending = 0) {
  const total = machines.length;
  const howMany = (/** @type {(machine: Machine) => boolean} */ test) => machines.filter(test).length;
  const some = (/** @type {number} */ amount, /** @type {string} */ words) =>
    amount > 0 && `${amount.toLocaleString("en")} ${words}`;
  const marked = howMany(isMarked);
  const compared = howMany((machine) => machine.compared);
  const doubtful = howMany(({ verdict }) => verdict === "doubtful");
  const [alarmed, silent, outside] = ["alarm", "silent", "outside"].map((word) =>
    howMany(({ health }) => health === word));
  const isSettled = compared === total && pending === 0;
  const unmarked = compared > 0 && (isSettled ? "none marked" : `none marked of ${some(compared, "compared")}`);
  const text = dotted(
    count(total, "machine"),
    some(marked, "marked") || unmarked,
    some(alarmed, "in alarm"),
    some(silent, "silent"),
    some(outside, "outside the reference"),
    some(doubtful, "doubtful"),
    compared === 0 ? "none compared" : some(total - compared, "not compared"),
    pending > 0 && `${count(pending, "model")} pending, so marks may be missing`);
  if (marked + alarmed > 0) return { tone: "bad", text };
  return { tone: isSettled && silent + outside + doubtful === 0 ? "good" : "caution", text };
}
