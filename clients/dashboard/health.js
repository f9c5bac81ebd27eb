// How a stream is doing, for the list and for the line on its page.

import { count, duration, moment } from "./format.js";

/** @typedef {{tone: string, word: string, detail: string}} HealthLine */

/** @type {Record<Health, string>} Worst first. */
export const healthTones = {
  alarm: "bad", silent: "caution", outside: "caution", learning: "unknown", normal: "good", unwatched: "unknown",
};
const worstFirst = Object.keys(healthTones);
// A condition that is accepted as normal joins the reference this many snapshots after its onset: `rows_to_teach`.
const conditionSnapshots = 256;

/** @param {StreamDetails | undefined} details */
export function isSilent(details) {
  if (!details) return false;
  return details.age === null ? details.snapshots > 0 : details.age > details.silent_after;
}

/**
 * The daemon calls only a watched stream silent, and gives each one a while after a start. The page does neither.
 * @param {Health} health
 * @param {StreamDetails | undefined} details
 * @returns {Health}
 */
export const shownHealth = (health, details) => (health !== "alarm" && isSilent(details) ? "silent" : health);

/**
 * Silence is less pressing in a stream that nobody watches, which may be a file that was sent once.
 * @param {StreamDetails} details
 */
function rank(details) {
  const health = shownHealth(details.health, details);
  return health === "silent" && details.health === "unwatched"
    ? worstFirst.indexOf("outside") + 0.5
    : worstFirst.indexOf(health);
}

/** @param {StreamDetails[]} streams */
export const byHealth = (streams) => [...streams].sort((a, b) => rank(a) - rank(b));

/**
 * The share of the snapshots that the daemon waits for that has come.
 * @param {StreamStatus} status
 */
export function learnt({ learning_until: until = 0, snapshots, pairs, reference, config }) {
  const left = Math.max(0, until - snapshots);
  // The first reference starts with the stream. The status does not say where a later one does, but the model starts
  // again with it.
  const awaited = reference ? conditionSnapshots : until === config.watch ? until : left + pairs;
  return 1 - left / Math.max(1, left, awaited);
}

/** @param {Reference | undefined} reference */
function describeReference(reference) {
  if (!reference) return "No reference is pinned, so no alarm can be raised.";
  const { snapshots, from, from_time: fromTime, to, to_time: toTime } = reference;
  const span = `from ${moment(from, fromTime)} to ${moment(to, toTime)}`;
  const added = snapshots - (to - from + 1);
  return added > 0
    ? `The reference runs ${span}, and has ${count(added, "snapshot")} accepted since.`
    : `The reference has ${count(snapshots, "snapshot")}, ${span}.`;
}

/** @param {StreamDetails | undefined} details */
function describeSilence(details) {
  if (details?.age === null) return "Nothing has arrived since the daemon started.";
  if (details && isSilent(details)) return `Nothing has arrived for ${duration(details.age)}.`;
  return "No whole snapshot has arrived lately.";
}

/**
 * @param {StreamStatus} status
 * @param {StreamDetails | undefined} details
 * @returns {HealthLine}
 */
export function healthLine(status, details) {
  const health = shownHealth(status.health, details);
  const line = (/** @type {string} */ word, /** @type {string[]} */ ...sentences) =>
    ({ tone: healthTones[health], word, detail: sentences.filter(Boolean).join(" ") });
  const { outside, learning_until: until } = status;
  const reference = describeReference(status.reference);
  const left = until === undefined ? "" : `${count(Math.max(0, until - status.snapshots), "snapshot")} to go.`;
  const subject = status.reference ? "the accepted condition" : "a reference";
  const learning = left && `It is learning ${subject}, with ${left}`;
  if (health === "silent") {
    return line("Silent", describeSilence(details), "The page shows how things last stood.", learning || reference);
  }
  if (health === "alarm") {
    return isSilent(details)
      ? line("In alarm, and silent", describeSilence(details), reference)
      : line("In alarm", reference);
  }
  if (health === "learning") return line("Learning", learning);
  if (outside) {
    return line("Outside the reference",
      `${outside.channel} has been out of the reference's range since ${moment(outside.since, outside.since_time)}.`,
      "The plant cannot be judged there.");
  }
  if (health === "normal") return line("Normal", "The plant behaves as its reference does.", reference);
  return line("Not watched", "Pin a reference while the plant is healthy, and a change will raise an alarm.");
}
