// The page as a whole: the connection, the token, and which stream or fleet is open.

import { showAlarmsElsewhere } from "./alarms.js";
import { asApiError, forgetToken, getStreams, hasToken, setToken } from "./api.js";
import { byId, inputById, setText } from "./dom.js";
import { showFirstSteps } from "./first_steps.js";
import { fleetAddress, FleetView } from "./fleet_view.js";
import { clock, dotted, sentence } from "./format.js";
import { byHealth } from "./health.js";
import { Poll } from "./poll.js";
import { showStreams } from "./stream_list.js";
import { StreamView } from "./stream_view.js";
import { startTheme } from "./theme.js";

// The list of a large daemon is long, so it is fetched at this average pace at most.
const streamsPerSecond = 400;
const listSeconds = 2;

const view = new StreamView(() => poll.now());
const fleet = new FleetView(go);
/** @type {StreamDetails[]} Worst first. */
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

/** The pattern in the address, or null if that is not a fleet's. */
function askedPattern() {
  const pattern = new URLSearchParams(location.search).get("fleet");
  return pattern === "" ? "*" : pattern;
}

const isOnFleet = () => askedPattern() !== null;

function showPage() {
  const onFleet = isOnFleet();
  const asked = new URLSearchParams(location.search).get("stream");
  // With none asked for, the worst is opened, and stays open when another sorts before it.
  const kept = streams.find(({ stream }) => stream === view.feed?.stream) ?? streams[0];
  const open = tokenNeeded || onFleet ? null : asked || (kept?.stream ?? null);
  const asking = tokenNeeded && byId("token-form").hidden;
  byId("token-form").hidden = !tokenNeeded;
  if (asking) byId("token").focus();
  byId("forget-token").hidden = !hasToken();
  byId("empty").hidden = tokenNeeded || onFleet || open !== null || lastHeard === null;
  for (const id of ["workspace", "skip", "to-list", "to-fleet"]) byId(id).hidden = open === null;
  byId("fleet").hidden = byId("to-streams").hidden = tokenNeeded || !onFleet;
  byId("to-fleet").setAttribute("href", fleetAddress(fleet.pattern));
  view.open(open);
  if (onFleet) {
    document.title = dotted(fleet.inAlarm && "Alarm", `Fleet ${fleet.pattern}`, "dmdcd");
    fleet.show();
    return;
  }
  if (open === null) showFirstSteps();
  view.setDetails(streams.find(({ stream }) => stream === open));
  document.title = dotted(streams.some(({ health }) => health === "alarm") && "Alarm", open, "dmdcd");
  showAlarmsElsewhere(streams, open);
  showStreams(streams, open ?? undefined);
}

/** Only what is on show is polled. So the list is dropped for a fleet, where it would grow old unseen. */
function followAddress() {
  const pattern = askedPattern();
  if (pattern !== null) {
    fleet.open(pattern);
    streams = [];
    lastHeard = null;
  }
  showPage();
  if (lastHeard === null) poll.now();
}

/** @param {string} address */
function go(address) {
  const wasOnFleet = isOnFleet();
  if (new URL(address, location.href).href !== location.href) history.pushState(null, "", address);
  followAddress();
  scrollTo(0, 0);
  // The link that had the focus is now hidden.
  if (wasOnFleet !== isOnFleet()) byId(wasOnFleet ? "name" : "fleet-title").focus({ preventScroll: true });
}

async function refresh() {
  const sentToken = hasToken();
  const onFleet = isOnFleet();
  try {
    if (onFleet) {
      await fleet.refresh();
    } else {
      const listed = await getStreams();
      if (isOnFleet()) return;
      streams = byHealth(listed);
      lastHeard = Date.now() / 1000;
    }
    tokenNeeded = false;
    showConnection("good", "Connected");
  } catch (error) {
    const { status, code, message } = asApiError(error);
    if (status === 401 || (status === 403 && sentToken)) {
      streams = [];
      fleet.clear();
      tokenNeeded = true;
      if (sentToken) {
        forgetToken();
        setText(byId("token-refusal"), `The token was refused. ${sentence(message)}`);
      }
      showConnection("caution", "Token needed");
    } else {
      const heard = onFleet ? fleet.reply?.time : lastHeard;
      const since = heard ? ` This is how things stood at ${clock(heard)}.` : "";
      const word = code === "unavailable" ? "Unavailable" : "Disconnected";
      showConnection("bad", word, `${sentence(message)}${since} Trying again…`);
    }
  }
  poll.seconds = onFleet ? fleet.seconds : Math.max(listSeconds, streams.length / streamsPerSecond);
  showPage();
}

startTheme(() => (isOnFleet() ? fleet.show() : view.show("all")));
const poll = new Poll(refresh, listSeconds);
if (isOnFleet()) followAddress();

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
byId("filter").addEventListener("keydown", (event) => {
  if (event.key === "Enter") byId("streams").querySelector("a")?.click();
});
byId("skip").addEventListener("click", (event) => {
  event.preventDefault();
  byId(byId("alarms").hidden ? "name" : "alarms").focus();
});
byId("to-list").addEventListener("click", () => byId("list").focus());
for (const id of ["streams", "elsewhere", "groups", "to-fleet", "to-streams"]) {
  byId(id).addEventListener("click", (event) => {
    const link = /** @type {Element} */ (event.target).closest("a");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(link.href);
  });
}
addEventListener("popstate", followAddress);
