// The three answers at the top of the page, and the warnings in plain words.

import { ago, duration, fixed, number, percent } from "./format.js";
import { driftEvents } from "./history.js";

/** @typedef {{tone: "good" | "caution" | "bad" | "unknown", word: string, detail: string}} Verdict */
/** @typedef {import("./history.js").Entry} Entry */

// Change is judged over a minute, or over this many snapshots of a slow plant.
const recentSeconds = 60;
const recentSnapshots = 10;
// Many eigenvalues are compared many times, so a move must be well past two standard errors to count.
const significantErrors = 4;
const smallestMove = 0.005;
const roundingError = 1e-9;

/** @type {Record<string, string>} */
const warningTitles = {
  few_pairs: "There is too little data so far",
  rank_reduced: "The data does not support the rank asked for",
  input_not_excited: "An input does not move",
  not_identifiable: "The inputs' effect cannot be told from the plant's own motion",
  offset_suspected: "The plant seems to work around an offset",
  rank_limit: "The plant has more structure than is being tracked",
};

export const warningTitle = (/** @type {string} */ code) => warningTitles[code] ?? code.replace(/_/g, " ");

/**
 * @param {Verdict["tone"]} tone
 * @param {string} word
 * @param {string} detail
 * @returns {Verdict}
 */
const verdict = (tone, word, detail) => ({ tone, word, detail });

/** @param {Model} model */
export function stability({ r, stable, spectral_radius: radius, spectrum }) {
  if (r === 0) return verdict("unknown", "No dynamics", "Nothing in the data stands out from zero or noise.");
  if (radius === null) return verdict("unknown", "Unknown", "The eigenvalues are not finite.");
  const size = `Spectral radius ${fixed(radius, 4)}`;
  const margin = (/** @type {Eigenvalue} */ value) => 2 * (value.std_error ?? 0) + roundingError;
  if (spectrum.some((value) => (value.magnitude ?? 0) - margin(value) > 1)) {
    return verdict("bad", "Unstable", `${size}: a mode grows by ${percent(radius - 1)} each step.`);
  }
  if (!stable || spectrum.some((value) => (value.magnitude ?? 0) + margin(value) >= 1)) {
    return verdict("caution", "Marginal", `${size}: a mode is within its error of the unit circle.`);
  }
  return verdict("good", "Stable", `${size}: every mode dies away.`);
}

/**
 * The furthest that an eigenvalue has moved, of those that moved by more than their errors explain.
 * @param {Entry} from
 * @param {Entry} to
 */
function largestMove(from, to) {
  let largest = 0;
  for (const [id, now] of to.spectrum) {
    const then = from.spectrum.get(id);
    if (!then || then.std_error === null || now.std_error === null) continue;
    const move = Math.hypot((now.re ?? 0) - (then.re ?? 0), (now.im ?? 0) - (then.im ?? 0));
    const explained = significantErrors * Math.hypot(now.std_error, then.std_error);
    if (move > Math.max(smallestMove, explained)) largest = Math.max(largest, move);
  }
  return largest;
}

/**
 * @param {Entry[]} entries Ending with the present model.
 * @param {Real} dt
 * @param {Real} age Seconds since the last push, or null if there was none since the daemon started.
 */
export function change(entries, dt, age) {
  const span = Math.max(recentSeconds, recentSnapshots * (dt ?? 0));
  if (age === null) return verdict("unknown", "No new data", "Nothing has arrived since the daemon started.");
  if (age > span) return verdict("unknown", "No new data", `The last snapshot came ${ago(age)}.`);
  const now = entries[entries.length - 1];
  const event = driftEvents(entries).pop();
  if (event && now.time - event.time + age <= span) {
    return verdict("caution", "Changed", `The prediction error jumped ${ago(now.time - event.time + age)}.`);
  }
  const earlier = entries.slice(0, -1);
  const then = earlier.find((entry) => now.time - entry.time <= span) ?? earlier.pop();
  if (!then) return verdict("unknown", "Too early to tell", "There is no earlier model to compare with.");
  const move = largestMove(then, now);
  const period = duration(Math.max(1, now.time - then.time));
  if (move > 0) {
    return verdict("caution", "Drifting", `An eigenvalue has moved by ${number(move, 2)} in ${period}.`);
  }
  return verdict("good", "Steady", `No drift event in ${period}, and no eigenvalue has clearly moved.`);
}

/** @param {Model} model */
export function trust({ r, quality: { one_step_error: error, hold_error: hold }, warnings }) {
  if (r === 0) return verdict("bad", "No", "The model has no modes, so it predicts no motion.");
  const caveat = warnings.length > 0 ? ` See the warning${warnings.length > 1 ? "s" : ""} below.` : "";
  if (error === null || hold === null) {
    return verdict(caveat ? "caution" : "unknown", "Not yet", `It has not been tried on unseen data.${caveat}`);
  }
  if (hold <= roundingError) return verdict("caution", "Untested", `The states have not moved lately.${caveat}`);
  const detail = `One-step error ${percent(error)}, against ${percent(hold)} for repeating the last value.${caveat}`;
  // On pure noise, predicting zero has an error of 1 and beats holding, so a model must beat both.
  const ratio = error / Math.min(hold, 1);
  if (ratio >= 1) return verdict("bad", "No", detail);
  return ratio > 0.8 || caveat ? verdict("caution", "With care", detail) : verdict("good", "Yes", detail);
}
