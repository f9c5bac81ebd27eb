// One stream's part of the page.

import { byId, element, setChildren, setText } from "./dom.js";
import { downloadModel } from "./download.js";
import { Feed } from "./feed.js";
import { count, number, sentence } from "./format.js";
import { upTo } from "./history.js";
import { showModeShape } from "./mode_shape.js";
import { ModeSet, showModeTable } from "./modes.js";
import { showMatrices, showResponse, showSingularValues } from "./structure.js";
import { showTimelines } from "./timelines.js";
import { showUnitCircle } from "./unit_circle.js";
import { change, stability, trust, warningTitle } from "./verdicts.js";

const mostNames = 8;

/** @type {Record<string, string>} */
const refusalTitles = {
  not_ready: "No model yet",
  unknown_stream: "No such stream",
  bad_request: "No such stream",
  unauthorized: "This token may not read this stream",
};

/**
 * @param {string} id
 * @param {import("./verdicts.js").Verdict} verdict
 */
function showVerdict(id, { tone, word, detail }) {
  const card = byId(id);
  card.dataset.tone = tone;
  setText(card.children[1], word);
  setText(card.children[2], detail);
}

/**
 * @param {number | string[] | null | undefined} channels
 * @param {string} noun
 */
function describeChannels(channels, noun) {
  if (!Array.isArray(channels)) return channels == null ? "" : count(channels, noun);
  const names = channels.slice(0, mostNames).join(", ") + (channels.length > mostNames ? ", …" : "");
  return count(channels.length, noun) + (names && `: ${names}`);
}

/** @param {Feed} feed */
function showHeading({ stream, model, status, refusal }) {
  const join = (/** @type {unknown[]} */ ...parts) => parts.filter(Boolean).join(" · ");
  setText(byId("name"), stream);
  setText(byId("facts"), join(
    model ? count(model.pairs, "pair") : status && count(status.snapshots, "snapshot"),
    model && `order ${model.r}`,
    model && `dt ${number(model.dt, 4)} s`,
    status?.gaps && count(status.gaps, "gap"),
    status?.missing && `${count(status.missing, "snapshot")} missing`));
  setText(byId("channels"),
    join(describeChannels(status?.config.states, "state"), describeChannels(status?.config.inputs, "input")));
  byId("model").hidden = byId("download").hidden = !model;
  byId("no-model").hidden = !refusal;
  if (!refusal) return;
  setText(byId("no-model-title"), refusalTitles[refusal.code] ?? "The model is not available");
  setText(byId("no-model-detail"), sentence(refusal.message));
}

/** @param {Model} model */
function showWarnings({ warnings }) {
  byId("warnings").hidden = warnings.length === 0;
  setChildren(byId("warnings"), warnings.map(({ code, message, cure }) =>
    element("li", "", element("b", "", warningTitle(code)), sentence(message),
      ...(cure ? [" The cure for configure is ", element("code", "", JSON.stringify(cure)), "."] : []))));
}

export class StreamView {
  constructor() {
    /** @type {Feed | null} */
    this.feed = null;
    this.modes = new ModeSet();
    this.zoomed = false;
    /** @type {Real} Seconds since the stream's last push. */
    this.age = 0;
    this.choose = (/** @type {number} */ id) => {
      this.modes.chosenId = id;
      this.show("history");
    };
    byId("zoom").addEventListener("click", () => {
      this.zoomed = !this.zoomed;
      byId("zoom").setAttribute("aria-pressed", String(this.zoomed));
      this.show("history");
    });
    byId("load-shape").addEventListener("click", () => this.feed?.requestShapes());
    byId("download").addEventListener("click", () => this.feed && downloadModel(this.feed.stream));
  }

  /** @param {string | null} stream Null for none. */
  open(stream) {
    if (stream === (this.feed?.stream ?? null)) return;
    this.feed?.stop();
    this.feed = stream === null ? null : new Feed(stream, (part) => this.show(part));
    this.modes = new ModeSet();
    document.title = stream === null ? "dmdcd" : `${stream} · dmdcd`;
    setText(byId("download-note"), "");
    this.show("model");
  }

  /** @param {Real} age */
  setAge(age) {
    this.age = age;
    this.show("status");
  }

  /** @param {import("./feed.js").Part | "all"} part What has changed. */
  show(part) {
    const { feed } = this;
    if (!feed) return;
    showHeading(feed);
    const { model, derived } = feed;
    if (!model) return;
    const touches = (/** @type {string[]} */ ...parts) => part === "all" || parts.includes(part);
    const modes = this.modes.of(model);
    const entries = upTo(derived.history, model);
    showVerdict("stability", stability(model));
    showVerdict("change", change(entries, model.dt, this.age));
    showVerdict("trust", trust(model));
    showWarnings(model);
    showModeShape(feed, this.modes.chosenId);
    if (touches("model", "history")) {
      showModeTable(modes, this.choose);
      showUnitCircle(modes, entries, this.zoomed, this.choose);
      showTimelines(modes, entries);
    }
    if (touches("model")) {
      showSingularValues(model);
      showMatrices(model);
    }
    if (touches("response") || (touches("model") && model.r === 0)) showResponse(model, derived.response);
  }
}
