// Streams' names. Like machines differ in a digit or two, so a name is wrapped and never cut.

import { element } from "./dom.js";

const shortEnough = 14;

/** Puts pump.9 before pump.10. */
export const naturally = new Intl.Collator("en", { numeric: true }).compare;

export const streamAddress = (/** @type {string} */ stream) => `?${new URLSearchParams({ stream })}`;

const partsOf = (/** @type {string} */ name) => name.match(/[^._:-]*[._:-]|[^._:-]+/g) ?? [];

/**
 * The name, with a chance to break the line after each of its parts.
 * @param {string} name
 */
export const breakable = (name) => partsOf(name).flatMap((part, i) => (i ? [element("wbr", ""), part] : [part]));

/** @param {string} stream */
export function streamLink(stream) {
  return Object.assign(element("a", "name", ...breakable(stream)), { href: streamAddress(stream) });
}

/**
 * For labels that cannot wrap. It drops only whole parts that all the names begin or end with, so they stay distinct.
 * @param {string[]} names
 * @returns {(name: string) => string}
 */
export function shortener(names) {
  if (names.length < 2 || names.every((name) => name.length <= shortEnough)) return (name) => name;
  const split = names.map(partsOf);
  const [first] = split;
  const spare = split.reduce((least, parts) => Math.min(least, parts.length), Infinity) - 1;
  let [start, end] = [0, 0];
  while (start < spare && split.every((parts) => parts[start] === first[start])) ++start;
  const endsAlike = (/** @type {string[]} */ parts) => parts[parts.length - 1 - end] === first[first.length - 1 - end];
  while (start + end < spare && split.every(endsAlike)) ++end;
  return (name) => `${start ? "…" : ""}${partsOf(name).slice(start, -end || undefined).join("")}${end ? "…" : ""}`;
}
