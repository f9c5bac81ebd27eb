// What a stream was sent and has not used, and what its store has lost.

import { byId, setText } from "./dom.js";
import { count, dotted, sentence } from "./format.js";

// One sensor always starts before the others, so unmatched readings are news only above this number and this share.
const usualUnmatched = 50;
const usualUnmatchedShare = 0.05;

/** @param {StreamStatus} status */
function describeLosses(status) {
  const { readings = 0, late, wild, unmatched = 0, awaiting, unusable_values: unusable } = status;
  const offGrid = dotted(
    late && `${count(late, "reading")} too late or sent again`,
    wild && `${count(wild, "reading")} stamped far ahead`,
    unmatched > Math.max(usualUnmatched, usualUnmatchedShare * readings) &&
      `${count(unmatched, "reading")} unmatched by another channel`);
  return dotted(
    offGrid,
    offGrid && `the next snapshot waits for ${awaiting}`,
    unusable && `${count(unusable, "unusable value")} (latest: ${status.last_unusable})`);
}

/** @param {StreamStatus | null} status */
export function showLosses(status) {
  const lines = { losses: status && describeLosses(status), damage: status?.damage && sentence(status.damage) };
  for (const [id, text] of Object.entries(lines)) {
    setText(byId(id), text ?? "");
    byId(id).hidden = !text;
  }
}
