// A stream's open and past alarms, and the notice of other streams' alarms.

import { byId, element, keyedChildren, setChildren, setText } from "./dom.js";
import { count, dotted, duration, moment, sentence } from "./format.js";
import { streamAddress } from "./names.js";

/** @typedef {"normal" | "new_plant" | "plot"} AlarmAction */

const mostPast = 8;
const mostElsewhere = 5;

/** @type {Record<string, string>} */
const kindTitles = {
  sensor_bias: "Sensor bias",
  sensor_drift: "Sensor drift",
  sensor_frozen: "Frozen sensor",
  sensor_noise: "Noisy sensor",
  sensor_gain: "Wrong sensor scale",
  input_gain: "Changed input effect",
  input_stuck: "Stuck input",
  dead_time: "Changed dead time",
  frequency: "Changed frequency",
  damping: "Changed damping",
  disturbance: "Disturbance",
  unknown: "Unexplained change",
};

/** @type {[AlarmAction, string, string][]} */
const buttons = [
  ["normal", "Accept as normal…", "The plant may run like this too. The reference is kept, and widened."],
  ["new_plant", "Accept as a new plant…", "It has changed for good. The model and the reference start again."],
];

export const isOpen = (/** @type {Alarm} */ { cleared }) => cleared === null;

const title = (/** @type {Alarm} */ { kind, channel }) => `${kindTitles[kind] ?? kind.replace(/_/g, " ")}: ${channel}`;

/**
 * From the onset to a later snapshot.
 * @param {Alarm} alarm
 * @param {number} snapshot
 * @param {Real} stamp
 */
function lapse({ onset, onset_time: start }, snapshot, stamp) {
  return start !== null && stamp !== null && stamp - start >= 1
    ? duration(stamp - start)
    : count(snapshot - onset, "snapshot");
}

/**
 * @param {string} id
 * @param {(action: AlarmAction, id: number) => void} act
 */
function makeCard(id, act) {
  const button = (/** @type {AlarmAction} */ action, /** @type {string} */ label) => {
    const made = element("button", "", label);
    made.dataset.action = action;
    made.addEventListener("click", () => act(action, Number(id)));
    return made;
  };
  const words = element("div", "", element("p", "note"), element("h2", ""), element("p", ""), element("p", ""));
  words.setAttribute("role", "alert");
  const choices = buttons.map(([action, label, effect]) =>
    element("div", "", button(action, label), element("span", "note", effect)));
  return element("li", "card", element("header", "", words, button("plot", "Show in the plot")),
    element("div", "choices", ...choices));
}

/**
 * The daemon's message has the size, and the other causes that fit.
 * @param {Alarm[]} alarms Oldest first.
 * @param {(action: AlarmAction, id: number) => void} act
 */
export function showOpenAlarms(alarms, act) {
  const open = alarms.filter(isOpen).reverse();
  byId("alarms").hidden = open.length === 0;
  keyedChildren(byId("alarms"), open.map(({ id }) => String(id)), (id) => makeCard(id, act)).forEach((card, i) => {
    const alarm = open[i];
    const noticed = alarm.raised > alarm.onset ? `${lapse(alarm, alarm.raised, alarm.raised_time)} later` : "at once";
    [
      `Alarm ${alarm.id} of ${alarm.stream}`,
      title(alarm),
      sentence(alarm.message),
      `Since ${moment(alarm.onset, alarm.onset_time)}, and noticed ${noticed}.`,
    ].forEach((text, line) => setText(card.children[0].children[0].children[line], text));
  });
}

/** @param {Alarm[]} alarms Oldest first. */
export function showPastAlarms(alarms) {
  const past = alarms.filter((alarm) => !isOpen(alarm)).reverse();
  byId("past-card").hidden = past.length === 0;
  setText(byId("past-count"), past.length > mostPast ? `The latest ${mostPast}` : "");
  setChildren(byId("past-alarms"), past.slice(0, mostPast).map((alarm) => {
    const end = alarm.accepted ? `accepted as ${alarm.accepted === "normal" ? "normal" : "a new plant"}` : "cleared";
    const after = lapse(alarm, alarm.cleared ?? alarm.onset, alarm.cleared_time);
    return element("li", "", element("b", "", title(alarm)), element("p", "", sentence(alarm.message)),
      element("p", "note", dotted(`From ${moment(alarm.onset, alarm.onset_time)}`, `${end} after ${after}`)));
  }));
}

/**
 * @param {StreamDetails[]} streams
 * @param {string | null} open The name of the one on show.
 */
export function showAlarmsElsewhere(streams, open) {
  const names = streams.filter(({ stream, health }) => health === "alarm" && stream !== open).map((s) => s.stream);
  const links = names.slice(0, mostElsewhere).map((stream) =>
    Object.assign(element("a", "", stream), { href: streamAddress(stream) }));
  const more = names.length > links.length ? [element("span", "", `and ${names.length - links.length} more`)] : [];
  byId("elsewhere").hidden = names.length === 0;
  setChildren(byId("elsewhere"),
    [element("b", "", `${count(names.length, "other stream")} in alarm:`), ...links, ...more]);
}
