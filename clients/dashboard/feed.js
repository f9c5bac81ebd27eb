// Keeps what is known of one stream up to date.

import { asApiError, getAnswer, getHistory, getModel, getModes, getStatus } from "./api.js";
import { responseFrequencies } from "./frequencies.js";
import { extended, historyLength } from "./history.js";
import { Poll } from "./poll.js";

/** @typedef {import("./api.js").ApiError} ApiError */
/** @typedef {"status" | "model" | "history" | "shapes" | keyof Answers} Part */
/**
 * @template {keyof Answers} Op
 * @typedef {object} Fetched
 * @property {Model} model The one on show when it was asked for.
 * @property {string} choice The state and the span then.
 * @property {Answers[Op]} [answer]
 * @property {ApiError} [refusal]
 */

// Mode shapes can be megabytes, so they are fetched at this average pace, and above a size only on request.
const shapeNumbersPerSecond = 5000;
const mostShapeNumbersUnasked = 1e6;
const stepPoints = 400;
// A forecast reaches this share of the span that is on show.
const forecastShare = 0.2;
export const forecastLevel = 0.9;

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
    /** What the plots of signals and responses show. `state` is a name, or a number from 0. */
    this.choice = { state: /** @type {string | number} */ (0), input: 0, span: 500 };
    this.polls = {
      model: new Poll(() => this.pollModel(), 1),
      status: new Poll(() => this.pollStatus(), 3),
      history: new Poll(() => this.pollHistory(), 2),
      record: new Poll(() => this.pollAnswer("record", () => ({ limit: this.choice.span, fresh: false })), 2),
      forecast: new Poll(() => this.pollAnswer("predict",
        () => ({ steps: Math.round(forecastShare * this.choice.span), level: forecastLevel, fresh: false })), 2),
      step: new Poll(() => this.pollAnswer("step_response", () => ({ points: stepPoints })), 4),
      response: new Poll(() => this.pollAnswer("frequency_response",
        (model) => ({ frequencies: responseFrequencies(model), include: ["bode"] })), 4),
      shapes: new Poll(() => this.pollShapes(), 2),
    };
  }

  /** What belongs to one life of a stream. It is replaced whole, so a late reply lands in the discarded one. */
  static nothingDerived() {
    return {
      /** @type {import("./history.js").Entry[]} */
      history: [],
      /** @type {{[Op in keyof Answers]?: Fetched<Op>}} */
      answers: {},
      /** Models before this version had other settings, so a difference from them is no change of the plant. */
      comparableFrom: 0,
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

  /** @param {Partial<Feed["choice"]>} changes */
  choose(changes) {
    Object.assign(this.choice, changes);
    this.askAgain();
    for (const op of /** @type {const} */ (["record", "step_response", "frequency_response"])) this.changed(op);
  }

  askAgain() {
    for (const [name, poll] of Object.entries(this.polls)) if (name !== "model") poll.now();
  }

  async pollModel() {
    try {
      const reply = await getModel(this.stream, this.tag);
      if (!reply) return;
      const [before, model] = [this.model, reply.model];
      Object.assign(this, { model, tag: reply.tag, refusal: null });
      if (!before || model.version < before.version || model.pairs < before.pairs || model.n !== before.n) {
        this.derived = Feed.nothingDerived();
        this.choose({ input: Math.max(0, Math.min(this.choice.input, model.l - 1)) });
      } else if (model.verdict !== before.verdict || model.method !== before.method || model.r !== before.r) {
        if (model.method !== before.method) this.derived.comparableFrom = model.version;
        this.askAgain();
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

  /**
   * @template {keyof Answers} Op
   * @param {Op} op
   * @param {(model: Model) => object} fields Those of the request, beside the state.
   */
  async pollAnswer(op, fields) {
    const { model, derived: { answers }, choice: { state, span } } = this;
    if (!model || (op !== "record" && (model.r === 0 || (model.l === 0 && op !== "predict")))) return;
    const choice = JSON.stringify([state, span]);
    const last = answers[op];
    if (last?.model === model && last.choice === choice && !last.refusal) return;
    /** @type {Fetched<Op>} */
    const fetched = { model, choice };
    try {
      fetched.answer = await getAnswer(this.stream, op, { ...fields(model), states: [state] });
    } catch (error) {
      fetched.refusal = asApiError(error);
      if (fetched.refusal.status === 0) return;
    }
    Object.assign(answers, { [op]: fetched });
    this.changed(op);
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
    if (!model || model.r === 0 || model.n === 1) return;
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
