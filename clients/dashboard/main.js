// The page as a whole: the connection, the token, and which stream is open.

import { asApiError, forgetToken, getStreams, hasToken, setToken } from "./api.js";
import { byId, inputById, setText } from "./dom.js";
import { clock, sentence } from "./format.js";
import { Poll } from "./poll.js";
import { showStreams } from "./stream_list.js";
import { StreamView } from "./stream_view.js";
import { startTheme } from "./theme.js";

const view = new StreamView();
/** @type {StreamDetails[]} */
let streams = [];
/** @type {number | null} */
let lastHeard = null;
let tokenNeeded = false;

/**
 * @param {string} tone
 * @param {string} word
 * @param {string} banner
 */
function showConnection(tone, word, banner = "") {
  byId("connection").dataset.tone = tone;
  setText(byId("connection"), word);
  setText(byId("disconnected"), banner);
  byId("disconnected").hidden = !banner;
  document.body.classList.toggle("stale", Boolean(banner));
}

function showPage() {
  const asked = new URLSearchParams(location.search).get("stream");
  // With none asked for, the first is opened, and stays open when another sorts before it.
  const kept = streams.find(({ stream }) => stream === view.feed?.stream) ?? streams[0];
  const open = tokenNeeded ? null : asked || (kept?.stream ?? null);
  const asking = tokenNeeded && byId("token-form").hidden;
  byId("token-form").hidden = !tokenNeeded;
  if (asking) byId("token").focus();
  byId("forget-token").hidden = !hasToken();
  byId("empty").hidden = tokenNeeded || open !== null || lastHeard === null;
  byId("workspace").hidden = open === null;
  view.open(open);
  const details = streams.find(({ stream }) => stream === open);
  view.setAge(details ? details.age : 0);
  showStreams(streams, open ?? undefined);
}

async function refresh() {
  const sentToken = hasToken();
  try {
    streams = await getStreams();
    lastHeard = Date.now() / 1000;
    tokenNeeded = false;
    showConnection("good", "Connected");
  } catch (error) {
    const { status, message } = asApiError(error);
    if (status === 401 || (status === 403 && sentToken)) {
      streams = [];
      tokenNeeded = true;
      if (sentToken) {
        forgetToken();
        setText(byId("token-refusal"), `The token was refused. ${sentence(message)}`);
      }
      showConnection("caution", "Token needed");
    } else {
      const since = lastHeard === null ? "" : ` This is how things stood at ${clock(lastHeard)}.`;
      showConnection("bad", "Disconnected", `${sentence(message)}${since} Trying again…`);
    }
  }
  showPage();
}

startTheme(() => view.show("all"));
const poll = new Poll(refresh, 1.5);

byId("token-form").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(inputById("token").value.trim());
  inputById("token").value = "";
  setText(byId("token-refusal"), "");
  poll.now();
});
byId("forget-token").addEventListener("click", () => {
  forgetToken();
  poll.now();
});
byId("filter").addEventListener("input", showPage);
byId("streams").addEventListener("click", (event) => {
  const link = /** @type {Element} */ (event.target).closest("a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.href !== location.href) history.pushState(null, "", link.href);
  showPage();
});
addEventListener("popstate", showPage);
