// The list of streams, with rate, freshness and health.

import { byId, element, inputById, keyedChildren, setText } from "./dom.js";
import { ago, dotted, number } from "./format.js";
import { warningTitle } from "./verdicts.js";

// Nobody reads further than this; the filter finds the rest.
const mostRows = 200;

/** @param {StreamDetails} details */
function health({ r, verdict, stable, marginal }) {
  if (verdict === undefined) return { tone: "unknown", word: "no model" };
  if (!stable && !marginal) return { tone: "bad", word: `${verdict}, unstable` };
  if (verdict === "doubtful") return { tone: "caution", word: verdict };
  if (marginal) return { tone: "caution", word: `${verdict}, marginal` };
  if (r === 0) return { tone: "unknown", word: "no dynamics" };
  return verdict === "sound" ? { tone: "good", word: "sound, stable" } : { tone: "unknown", word: verdict };
}

/** @param {StreamDetails} details */
function activity({ rate, age, grade }) {
  const pace = age === null ? "no data lately" : `${number(rate !== null && rate < 0.01 ? 0 : rate)}/s · ${ago(age)}`;
  return dotted(pace, grade && `${grade} fit`);
}

/** @param {string} stream */
function makeRow(stream) {
  const link = element("a", "", element("b", "", stream), element("span", "status"), element("span", "note"));
  link.href = `?${new URLSearchParams({ stream })}`;
  link.title = stream;
  return element("li", "", link);
}

/**
 * @param {StreamDetails[]} streams
 * @param {string | undefined} open The name of the one on show.
 */
export function showStreams(streams, open) {
  const filter = inputById("filter").value.trim().toLowerCase();
  // Health matches from the start of a word, so that "stable" does not find the unstable.
  const matches = streams.filter((details) =>
    details.stream.toLowerCase().includes(filter) || ` ${health(details).word}`.includes(` ${filter}`));
  const shown = matches.slice(0, mostRows);
  keyedChildren(byId("streams"), shown.map(({ stream }) => stream), makeRow).forEach((row, i) => {
    const link = row.children[0];
    const [, status, note] = link.children;
    const { tone, word } = health(shown[i]);
    link.setAttribute("aria-current", String(shown[i].stream === open));
    status.setAttribute("data-tone", tone);
    status.setAttribute("title", (shown[i].warnings ?? []).map(warningTitle).join("\n"));
    setText(status, word);
    setText(note, activity(shown[i]));
  });

  const unstable = streams.filter(({ stable, marginal }) => stable === false && !marginal).length;
  const doubtful = streams.filter(({ verdict }) => verdict === "doubtful").length;
  const total = streams.length.toLocaleString("en");
  setText(byId("stream-count"), dotted(total, unstable && `${unstable} unstable`, doubtful && `${doubtful} doubtful`));
  let note = "";
  if (matches.length > shown.length) note = `${matches.length - shown.length} more; use the filter to find them.`;
  if (matches.length === 0 && filter) note = "No stream matches.";
  setText(byId("streams-note"), note);
}
