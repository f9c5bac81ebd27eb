// What an empty daemon shows: commands that send it its first snapshots.

import { hasToken } from "./api.js";
import { byId, setText } from "./dom.js";

export function showFirstSteps() {
  const lines = [
    `curl ${new URL("v1/streams/tank/snapshots", location.href)}`,
    ...(hasToken() ? ['-H "Authorization: Bearer $DMDC_TOKEN"'] : []),
    "-H 'Content-Type: application/json'",
    `-d '${JSON.stringify({ x: [[0], [2], [1], [4.5]], u: [[1], [0], [2], [0]] })}'`,
  ];
  setText(byId("first-push"), lines.join(" \\\n  "));
}
