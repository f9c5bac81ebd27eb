// Keeps what is known of one stream up to date.

import { asApiError, getHistory, getModel, getModes, getResponse, getStatus } from "./api.js";
import { extended, historyLength } from "./history.js";
import { Poll } from "./poll.js";

/** @typedef {import("./api.js").ApiError} ApiError */
/** @typedef {"status" | "model" | "history" | "response" | "shapes"} Part */

// Mode shapes can be megabytes, so they are fetched at this average pace, and above a size only on request.
const shapeNumbersPerSecond = 5000;
const mostShapeNumbersUnasked = 1e6;
const responsePoints = 160;

/**
 * Frequencies up to Nyquist's, from a decade below the slowest mode. Those of the modes are among
 * them, because a lightly damped peak would fall between the others.
 * @param {Model} model
 */
function responseFrequencies({ dt, spectrum }) {
  const nyquist = 0.5 / (dt ?? 1);
  const corners = spectrum.map(({ re, im, magnitude }) =>
    (nyquist / Math.PI) * Math.hypot(Math.log(magnitude || 1e-9), Math.atan2(im ?? 0, re ?? 0)));
  const decades = Math.min(6, Math.max(2, Math.ceil(Math.log10(nyquist / Math.min(nyquist, ...corners)) + 1)));
  const even = Array.from({ length: responsePoints }, (_, i) => nyquist / 10 ** (decades * i / (responsePoints - 1)));
  const peaks = spectrum.map(({ frequency }) => frequency ?? 0).filter((f) => f > nyquist / 10 ** decades);
  return [...even, ...peaks.filter((f) => f < nyquist)].sort((a, b) => a - b);
}

export class Feed {
  /**
   * @param {string} stream
   * @param {(part: Part) => void} changed
   */
  constructor(stream, changed) {
    this.stream = stream;
    this.changed = changed;
    /** @type {StreamStatus | null} */
    this.status = null;
    /** @type {Model | null} */
    this.model = null;
    /** @type {string | null} */
    this.tag = null;
    /** @type {ApiError | null} Why there is no model. */
    this.refusal = null;
    this.derived = Feed.nothingDerived();
    this.polls = {
      model: new Poll(() => this.pollModel(), 0.5),
      status: new Poll(() => this.pollStatus(), 3),
      history: new Poll(() => this.pollHistory(), 2),
      response: new Poll(() => this.pollResponse(), 2),
      shapes: new Poll(() => this.pollShapes(), 2),
    };
  }

  /** What belongs to one life of a stream. It is replaced whole, so a late reply lands in the discarded one. */
  static nothingDerived() {
    return {
      /** @type {import("./history.js").Entry[]} */
      history: [],
      /** @type {{version: number, frequencies: number[], gains: Real[][], refusal?: ApiError} | null} */
      response: null,
      /** @type {ModelWithModes | null} */
      shapes: null,
      /** @type {ApiError | null} */
      shapesRefusal: null,
      shapesFetchedAt: -Infinity,
      shapesWanted: false,
    };
  }

  stop() {
    this.changed = () => {};
    for (const poll of Object.values(this.polls)) poll.stop();
  }

  async pollModel() {
    try {
      const reply = await getModel(this.stream, this.tag);
      if (!reply) return;
      const [before, model] = [this.model, reply.model];
      Object.assign(this, { model, tag: reply.tag, refusal: null });
      if (!before || model.version < before.version || model.pairs < before.pairs || model.n !== before.n) {
        this.derived = Feed.nothingDerived();
        for (const poll of [this.polls.status, this.polls.history, this.polls.response, this.polls.shapes]) poll.now();
        this.changed("response");
      }
    } catch (error) {
      const refusal = asApiError(error);
      // The last model stays on show through an outage, under the page's banner.
      if (refusal.status === 0) return;
      Object.assign(this, { model: null, tag: null, refusal });
    }
    this.changed("model");
  }

  async pollStatus() {
    try {
      this.status = await getStatus(this.stream);
    } catch (error) {
      if (asApiError(error).status !== 0) this.status = null;
    }
    this.changed("status");
  }

  async pollHistory() {
    const { model, derived } = this;
    const last = derived.history[derived.history.length - 1];
    if (!model || last?.version === model.version) return;
    try {
      // Rows give their times in whole milliseconds.
      const rows = await getHistory(this.stream, last ? last.time - 0.001 : 0, historyLength);
      derived.history = extended(derived.history, rows);
    } catch (error) {
      // The next poll asks for the same rows again.
      asApiError(error);
    }
    this.changed("history");
  }

  async pollResponse() {
    const { model, derived } = this;
    if (!model || model.l === 0 || model.r === 0) return;
    if (derived.response?.version === model.version && !derived.response.refusal) return;
    const frequencies = responseFrequencies(model);
    try {
      derived.response = { version: model.version, frequencies, gains: await getResponse(this.stream, frequencies) };
    } catch (error) {
      const refusal = asApiError(error);
      if (refusal.status !== 0) derived.response = { version: model.version, frequencies, gains: [], refusal };
    }
    this.changed("response");
  }

  /** Seconds between fetches of the mode shapes. */
  shapesInterval() {
    const numbers = this.model ? 2 * this.model.n * this.model.r * (this.status?.config.delays ?? 1) : 0;
    return numbers > mostShapeNumbersUnasked ? Infinity : numbers / shapeNumbersPerSecond;
  }

  requestShapes() {
    this.derived.shapesWanted = true;
    this.polls.shapes.now();
    this.changed("shapes");
  }

  async pollShapes() {
    const { model, derived } = this;
    if (!model || model.r === 0) return;
    const due = performance.now() > derived.shapesFetchedAt + 1000 * this.shapesInterval();
    if (!derived.shapesWanted && (!due || derived.shapes?.version === model.version)) return;
    try {
      derived.shapes = await getModes(this.stream);
      derived.shapesRefusal = null;
    } catch (error) {
      derived.shapesRefusal = asApiError(error);
    }
    derived.shapesFetchedAt = performance.now();
    derived.shapesWanted = false;
    this.changed("shapes");
  }
}
