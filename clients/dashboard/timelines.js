// What has happened over time: frequency, damping, prediction error and drift events.

import { byId, element, setChildren, setText } from "./dom.js";
import { clock, count, day, eigenvalue, number } from "./format.js";
import { driftEvents } from "./history.js";
import { Plot, axis, logAxis, positive, series, timeAxis } from "./plot.js";
import { palette } from "./theme.js";

/** @typedef {import("./history.js").Entry} Entry */

const frequencyPlot = new Plot("frequency-history");
const dampingPlot = new Plot("damping-history");
const errorPlot = new Plot("error-history");

/** @param {Entry[]} entries */
function showDriftEvents(entries) {
  const events = driftEvents(entries).reverse();
  const total = entries[entries.length - 1].driftEvents;
  const undated = total - events.reduce((sum, event) => sum + event.count, 0);
  const items = events.map((event) => element("li", "",
    element("span", "", `${day(event.time)} ${clock(event.time)}`),
    element("span", "note", `${event.count > 1 ? `${event.count} events ` : ""}by ${count(event.pairs, "pair")}`)));
  if (undated > 0) items.push(element("li", "note", `${count(undated, "event")} before the history on show`));
  if (items.length === 0) items.push(element("li", "", "None so far"));
  setChildren(byId("drift-events"), items);
  setText(byId("drift-count"), total > 0 ? `${total} in all` : "");
}

/**
 * @param {import("./modes.js").Mode[]} modes
 * @param {Entry[]} entries Ending with the present model.
 */
export function showTimelines(modes, entries) {
  const time = () => timeAxis(entries[0].time, entries[entries.length - 1].time);
  const marks = driftEvents(entries).map((event) => ({ x: event.time, colour: `${palette.caution}80` }));
  const points = (/** @type {(entry: Entry) => Real} */ read) => entries.map((e) => ({ x: e.time, y: read(e) }));

  // A real mode's damping is always 100%, which would flatten the lines of those that oscillate.
  const oscillating = modes.some(({ value }) => value.im);
  const shown = modes.filter(({ value, coloured, chosen }) => chosen || (coloured && (value.im || !oscillating)));
  /** @param {(value: Eigenvalue) => Real} read */
  const perMode = (read) => shown.map(({ value, colour, chosen }) =>
    series(eigenvalue(value), colour, points(({ spectrum }) => {
      const past = spectrum.get(value.id);
      return past ? read(past) : null;
    }), { borderWidth: chosen ? 2.2 : 1.3 }));
  const frequencies = perMode(({ frequency }) => (frequency === null ? null : Math.abs(frequency)));
  const dampings = perMode(({ damping_ratio: ratio }) => (ratio === null ? null : 100 * ratio));
  frequencyPlot.show(frequencies, time(), axis({ beginAtZero: true }), { marks });
  dampingPlot.show(dampings, time(), axis({ beginAtZero: true }), { marks });

  errorPlot.show([
    series("Model", palette.first, points(({ error }) => positive(error)), { borderWidth: 2 }),
    series("Repeating the last value", palette.faint, points(({ holdError }) => positive(holdError))),
  ], time(), logAxis({}, (share) => `${number(100 * share)}%`), { marks });
  showDriftEvents(entries);
}
