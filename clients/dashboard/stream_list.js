// The list of streams, with rate, freshness and health.

import { byId, element, inputById, keyedChildren, setText } from "./dom.js";
import { ago, dotted, number } from "./format.js";
import { healthTones, shownHealth } from "./health.js";
import { breakable, streamAddress } from "./names.js";
import { warningTitle } from "./verdicts.js";

// Nobody reads further than this; the filter finds the rest.
const mostRows = 200;

/** @param {StreamDetails} details */
function modelHealth({ r, verdict, stable, marginal }) {
  if (verdict === undefined) return { tone: "unknown", word: "no model" };
  if (!stable && !marginal) return { tone: "bad", word: `${verdict}, unstable` };
  if (verdict === "doubtful") return { tone: "caution", word: verdict };
  if (marginal) return { tone: "caution", word: `${verdict}, marginal` };
  if (r === 0) return { tone: "unknown", word: "no dynamics" };
  return verdict === "sound" ? { tone: "good", word: "sound, stable" } : { tone: "unknown", word: verdict };
}

/**
 * How the plant is doing comes first. With nothing to say of that, the model's health takes its place.
 * @param {StreamDetails} details
 */
function health(details) {
  const [plant, model] = [shownHealth(details.health, details), modelHealth(details)];
  if (plant === "unwatched") return { ...model, aside: "" };
  return { tone: healthTones[plant], word: plant, aside: model.word };
}

/** @param {StreamDetails} details */
function activity({ rate, age, grade }) {
  const pace = age === null ? "no data lately" : `${number(rate !== null && rate < 0.01 ? 0 : rate)}/s · ${ago(age)}`;
  return dotted(pace, grade && `${grade} fit`);
}

/** @param {string} stream */
function makeRow(stream) {
  const link = element("a", "", element("b", "", ...breakable(stream)),
    element("span", "status"), element("span", "note"), element("span", "note"));
  link.href = streamAddress(stream);
  return element("li", "", link);
}

/**
 * @param {StreamDetails[]} streams
 * @param {string | undefined} open The name of the one on show.
 */
export function showStreams(streams, open) {
  const filter = inputById("filter").value.trim().toLowerCase();
  // Health matches from the start of a word, so that "stable" does not find the unstable.
  const matches = streams.filter((details) => {
    const { word, aside } = health(details);
    return details.stream.toLowerCase().includes(filter) || ` ${word} ${aside}`.includes(` ${filter}`);
  });
  const shown = matches.slice(0, mostRows);
  keyedChildren(byId("streams"), shown.map(({ stream }) => stream), makeRow).forEach((row, i) => {
    const link = row.children[0];
    const [, status, note, model] = link.children;
    const { tone, word, aside } = health(shown[i]);
    link.setAttribute("aria-current", String(shown[i].stream === open));
    status.setAttribute("data-tone", tone);
    status.setAttribute("title", (shown[i].warnings ?? []).map(warningTitle).join("\n"));
    setText(status, word);
    setText(note, activity(shown[i]));
    setText(model, aside && (shown[i].verdict ? `model ${aside}` : aside));
  });

  const unstable = streams.filter(({ stable, marginal }) => stable === false && !marginal).length;
  const doubtful = streams.filter(({ verdict }) => verdict === "doubtful").length;
  const total = streams.length.toLocaleString("en");
  const [alarmed, silent] = ["alarm", "silent"].map((word) =>
    streams.filter((details) => shownHealth(details.health, details) === word).length);
  setText(byId("stream-count"), dotted(total, alarmed && `${alarmed} in alarm`, unstable && `${unstable} unstable`,
    doubtful && `${doubtful} doubtful`, silent && `${silent} silent`));
  let note = "";
  if (matches.length > shown.length) note = `${matches.length - shown.length} more; use the filter to find them.`;
  if (matches.length === 0 && filter) note = "No stream matches.";
  setText(byId("streams-note"), note);
}
