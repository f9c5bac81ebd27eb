// The fleet's part of the page: the pattern, the summary, and a card for each group.

import { asApiError, getFleet } from "./api.js";
import { byId, element, inputById, keepingPlace, keyedViews, setChildren, setText } from "./dom.js";
import { FleetCard } from "./fleet_card.js";
import { groupsOf } from "./fleet_groups.js";
import { summary } from "./fleet_summary.js";
import { clock, count, duration, sentence } from "./format.js";

// A large fleet's reply is long, and costs the daemon up to a second, so it is fetched at this average pace at most.
const machinesPerSecond = 200;
const leastSeconds = 2;
// A reply is old once the next is overdue by this much, as it is when the tab has been hidden.
const graceSeconds = 15;
const groupsAtATime = 6;

export const fleetAddress = (/** @type {string} */ pattern) => `?${new URLSearchParams({ fleet: pattern })}`;

export class FleetView {
  /** @param {(address: string) => void} go */
  constructor(go) {
    this.go = go;
    /** It is kept while a stream is open, and so is all below, so that Back finds the page as it was left. */
    this.pattern = "*";
    /** @type {{fleet: Fleet, groups: import("./fleet_groups.js").Group[], time: number} | null} */
    this.reply = null;
    this.refusal = "";
    /** Whether the last request brought no answer. */
    this.failed = false;
    this.mostGroups = groupsAtATime;
    /** @type {Map<string, FleetCard>} */
    this.cards = new Map();
    byId("fleet-form").addEventListener("submit", (event) => {
      event.preventDefault();
      go(fleetAddress(inputById("pattern").value.trim() || "*"));
    });
    byId("more-groups").addEventListener("click", () => {
      this.mostGroups += groupsAtATime;
      this.show();
    });
  }

  /** Between requests. */
  get seconds() {
    return Math.max(leastSeconds, this.failed ? 0 : (this.reply?.fleet.total ?? 0) / machinesPerSecond);
  }

  get inAlarm() {
    return this.reply?.fleet.streams.some(({ health }) => health === "alarm") ?? false;
  }

  /** @param {string} pattern */
  open(pattern) {
    inputById("pattern").value = pattern;
    if (pattern === this.pattern) return;
    this.pattern = pattern;
    this.clear();
  }

  clear() {
    this.reply = null;
    this.refusal = "";
    this.mostGroups = groupsAtATime;
    this.show();
  }

  /** It shows a refusal of the pattern itself. Other errors are the whole page's, and go on. */
  async refresh() {
    const { pattern } = this;
    this.showSummary();
    try {
      const fleet = await getFleet(pattern);
      if (pattern !== this.pattern) return;
      this.reply = { fleet, groups: groupsOf(fleet), time: Date.now() / 1000 };
      this.refusal = "";
      this.failed = false;
    } catch (error) {
      const { status, message } = asApiError(error);
      if (pattern !== this.pattern) return;
      this.failed = ![400, 403, 413].includes(status);
      if (this.failed) throw error;
      this.reply = null;
      this.refusal = sentence(message);
    }
  }

  showSummary() {
    const { reply, refusal, failed, pattern, seconds } = this;
    const isOld = reply !== null && (failed || Date.now() / 1000 - reply.time > seconds + graceSeconds);
    let line = { tone: "unknown", text: failed ? "Nothing is known of this fleet yet." : "Comparing…" };
    if (refusal) {
      line = { tone: "bad", text: refusal };
    } else if (reply?.fleet.total === 0) {
      const hint = pattern.includes("*") ? "" : ` For the names that begin so, write ${pattern}*`;
      line = { tone: "caution", text: `No stream matches ${pattern}.${hint}` };
    } else if (reply) {
      line = summary(reply.fleet.streams, reply.fleet.pending);
    }
    byId("fleet-state").dataset.tone = isOld && line.tone === "good" ? "unknown" : line.tone;
    // A narrow screen breaks the line between its parts.
    setChildren(byId("fleet-summary"), line.text.split(" · ")
      .map((part, i, parts) => element("span", "", i + 1 < parts.length ? `${part} · ` : part)));
    byId("groups").classList.toggle("old", isOld);
    byId("fleet-time").classList.toggle("overdue", isOld);
    const when = reply && clock(reply.time);
    setText(byId("fleet-time"),
      !when ? "" : isOld ? `Old data, from ${when}` : `As of ${when}, renewed every ${duration(seconds)}`);
  }

  show() {
    this.showSummary();
    const groups = this.reply?.groups ?? [];
    const shown = groups.slice(0, this.mostGroups);
    const rest = groups.slice(shown.length);
    keepingPlace(byId("groups"), ".rows", () => {
      keyedViews(byId("groups"), this.cards, shown.map(({ key }) => key), () => new FleetCard(this.go))
        .forEach((card, i) => card.show(shown[i], groups.length === 1));
    });
    byId("groups-left").hidden = rest.length === 0;
    setText(byId("groups-note"), rest.length === 0 ? ""
      : `${count(rest.length, "more group")}: ${summary(rest.flatMap(({ machines }) => machines)).text}`);
  }
}
