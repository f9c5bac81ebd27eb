// Requests to the daemon. URLs are relative, so the page works under a proxy's prefix.

import { stored } from "./storage.js";

const token = stored("sessionStorage", "dmdcd-token");
const patienceSeconds = 10;
const bulkPatienceSeconds = 120;

/** A refusal by the daemon, or with status 0 a failure to reach it. */
export class ApiError extends Error {
  /**
   * @param {number} status
   * @param {string} code
   * @param {string} message
   */
  constructor(status, code, message) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/**
 * Lets any other error go on, so that a bug is not shown as the daemon's fault.
 * @param {unknown} error
 */
export function asApiError(error) {
  if (error instanceof ApiError) return error;
  throw error;
}

export const hasToken = () => token.get() !== null;
export const setToken = (/** @type {string} */ text) => token.set(text);
export const forgetToken = () => token.set(null);

/** A stronger token than the page's, which the user gave for a change. It is not stored. */
export const secondToken = { key: /** @type {string | null} */ (null) };

/**
 * @param {number} status
 * @param {string} text
 */
function refusal(status, text) {
  try {
    const { code, message } = JSON.parse(text).error;
    return new ApiError(status, code, message);
  } catch {
    // A proxy answers in its own way when the daemon is down.
    return new ApiError(0, "unreachable", `the reply had HTTP status ${status}`);
  }
}

/**
 * @param {string} path What follows v1/.
 * @param {{method?: string, body?: object, tag?: string | null, bulk?: boolean, key?: string | null}} options
 *   `key` is a token to send in place of the page's.
 */
async function request(path, { body, method = body ? "POST" : "GET", tag, bulk, key } = {}) {
  // So all the pages that show a busy stream share one model a second.
  const headers = new Headers({ "Cache-Control": "max-stale=1" });
  if (key || hasToken()) headers.set("Authorization", `Bearer ${key || token.get()}`);
  if (body) headers.set("Content-Type", "application/json");
  if (tag) headers.set("If-None-Match", tag);
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), 1000 * (bulk ? bulkPatienceSeconds : patienceSeconds));
  let response, text;
  try {
    response = await fetch(`v1/${path}`, {
      method, headers, body: JSON.stringify(body), cache: "no-store", signal: abort.signal,
    });
    text = await response.text();
  } catch {
    throw new ApiError(0, "unreachable", "the daemon does not answer");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok && response.status !== 304) throw refusal(response.status, text);
  return { text, tag: response.headers.get("ETag"), unchanged: response.status === 304 };
}

/** @param {{text: string}} reply */
function parse({ text }) {
  try {
    return JSON.parse(text);
  } catch {
    throw new ApiError(0, "unreachable", "the reply was not JSON");
  }
}

const pathOf = (/** @type {string} */ stream) => `streams/${encodeURIComponent(stream)}`;

/** @returns {Promise<StreamDetails[]>} */
export async function getStreams() {
  return parse(await request("streams?details=true")).details;
}

/**
 * @param {string} pattern
 * @returns {Promise<Fleet>}
 */
export async function getFleet(pattern) {
  return parse(await request(`fleet?pattern=${encodeURIComponent(pattern)}`, { bulk: true }));
}

/**
 * @param {string} stream
 * @returns {Promise<StreamStatus>}
 */
export async function getStatus(stream) {
  return parse(await request(pathOf(stream))).status;
}

/**
 * @param {string} stream
 * @param {string | null} tag The ETag of the model at hand.
 * @returns {Promise<{model: Model, tag: string | null} | null>} Null if that model is still the latest.
 */
export async function getModel(stream, tag) {
  const reply = await request(`${pathOf(stream)}/model`, { tag });
  return reply.unchanged ? null : { model: parse(reply), tag: reply.tag };
}

/**
 * @param {string} stream
 * @returns {Promise<ModelWithModes>}
 */
export async function getModes(stream) {
  return parse(await request(`${pathOf(stream)}/model?include=modes`, { bulk: true }));
}

/**
 * The model exactly as the daemon wrote it.
 * @param {string} stream
 * @param {string} include
 */
export async function getModelText(stream, include) {
  return (await request(`${pathOf(stream)}/model?include=${include}`, { bulk: true })).text;
}

/**
 * @param {string} stream
 * @param {number} from Seconds from 1970.
 * @param {number} limit
 * @returns {Promise<HistoryRow[]>}
 */
export async function getHistory(stream, from, limit) {
  return parse(await request(`${pathOf(stream)}/history?from=${from}&limit=${limit}`, { bulk: true }));
}

/**
 * One of the operations that answer from a stream's model.
 * @template {keyof Answers} Op
 * @param {string} stream
 * @param {Op} op
 * @param {object} body
 * @returns {Promise<Answers[Op]>}
 */
export async function getAnswer(stream, op, body) {
  return parse(await request(`${pathOf(stream)}/${op}`, { body, bulk: true }));
}

/**
 * @param {string} stream
 * @param {object} config
 * @param {{reset: boolean, key: string | null}} options With `reset`, the stream's snapshots are dropped.
 * @returns {Promise<number>} The stream's version afterwards.
 */
export async function changeSettings(stream, config, { reset, key }) {
  const path = pathOf(stream) + (reset ? "/reset" : "");
  return parse(await request(path, { method: reset ? "POST" : "PATCH", body: { config }, key, bulk: true })).version;
}

/**
 * @param {string} stream
 * @param {string} query
 * @returns {Promise<Alarm[]>} Oldest first.
 */
export async function getAlarms(stream, query) {
  return parse(await request(`${pathOf(stream)}/alarms?${query}`)).alarms;
}

/**
 * @param {string} stream
 * @returns {Promise<Change[]>}
 */
export async function getChanges(stream) {
  return parse(await request(`${pathOf(stream)}/model?include=changes`, { bulk: true })).changes;
}

/**
 * @param {string} stream
 * @param {"pin" | "unpin" | "accept"} op
 * @param {object} body
 * @param {string | null} key
 */
export async function changeWatch(stream, op, body, key) {
  await request(`${pathOf(stream)}/${op}`, { body, key, bulk: true });
}

/**
 * Passes on the name of each of a stream's events, until the connection ends. `EventSource` cannot send a token.
 * @param {string} stream
 * @param {AbortSignal} signal
 * @param {(event: string) => void} heard
 */
export async function listen(stream, signal, heard) {
  const headers = new Headers(hasToken() ? { Authorization: `Bearer ${token.get()}` } : {});
  const response = await fetch(`v1/${pathOf(stream)}/events`, { headers, signal, cache: "no-store" })
    .catch(() => null);
  const reader = response?.ok && response.body?.getReader();
  if (!reader) return;
  const decoder = new TextDecoder();
  for (let rest = ""; ;) {
    const part = await reader.read().catch(() => null);
    if (!part || part.done) return;
    const lines = (rest + decoder.decode(part.value, { stream: true })).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) if (line.startsWith("event: ")) heard(line.slice("event: ".length));
  }
}
