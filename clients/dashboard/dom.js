// All text reaches the page through these, as text nodes.

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

export const canvasById = (/** @type {string} */ id) => /** @type {HTMLCanvasElement} */ (byId(id));
export const inputById = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (byId(id));
export const selectById = (/** @type {string} */ id) => /** @type {HTMLSelectElement} */ (byId(id));

/**
 * @param {Element} parent
 * @param {string} selector
 */
export function within(parent, selector) {
  const found = parent.querySelector(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return /** @type {HTMLElement} */ (found);
}

/** @param {string} id Of a template with one element in it. */
export function copyOf(id) {
  const { content } = /** @type {HTMLTemplateElement} */ (byId(id));
  return /** @type {HTMLElement} */ (document.importNode(content.children[0], true));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Leaves the same text alone, so that a selection survives a poll.
 * @param {Node} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Replaces children only if they would look different, for the same reason.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function setChildren(parent, children) {
  const same = parent.children.length === children.length &&
    children.every((child, i) => child.isEqualNode(parent.children[i]));
  if (!same) parent.replaceChildren(...children);
}

/**
 * Gives `parent` a child for each key, in order. Children are reused, so they keep focus and clicks land.
 * @param {Element} parent
 * @param {string[]} keys
 * @param {(key: string) => HTMLElement} make
 */
export function keyedChildren(parent, keys, make) {
  const old = new Map([...parent.children].map((child) => [child.getAttribute("data-key") ?? "", child]));
  const wanted = new Set(keys);
  for (const [key, child] of old) if (!wanted.has(key)) child.remove();
  return keys.map((key, i) => {
    const child = old.get(key) ?? make(key);
    child.setAttribute("data-key", key);
    if (parent.children[i] !== child) parent.insertBefore(child, parent.children[i] ?? null);
    return child;
  });
}

/**
 * As `keyedChildren`, for children that each belong to an object, which is destroyed when its key goes.
 * @template {{root: HTMLElement, destroy(): void}} View
 * @param {Element} parent
 * @param {Map<string, View>} views Those of the last call, which this one brings up to date.
 * @param {string[]} keys
 * @param {() => View} make
 */
export function keyedViews(parent, views, keys, make) {
  for (const [key, view] of views) if (!keys.includes(key)) view.destroy();
  const wanted = keys.map((key) => views.get(key) ?? make());
  views.clear();
  keys.forEach((key, i) => views.set(key, wanted[i]));
  keyedChildren(parent, keys, (key) => wanted[keys.indexOf(key)].root);
  return wanted;
}

/**
 * An element that is moved loses the focus and its scroll position, and this gives them back.
 * @param {Element} parent
 * @param {string} boxes Selects those that scroll. One takes the focus of a descendant that is removed.
 * @param {() => void} change
 */
export function keepingPlace(parent, boxes, change) {
  const focused = document.activeElement;
  const heirs = parent.contains(focused) ? [focused, focused?.closest(boxes)] : [];
  const places = [...parent.querySelectorAll(boxes)].map((box) => ({ box, x: box.scrollLeft, y: box.scrollTop }));
  change();
  for (const { box, x, y } of places) if (box.scrollLeft !== x || box.scrollTop !== y) box.scrollTo(x, y);
  const heir = heirs.find((each) => each?.isConnected);
  if (heir instanceof HTMLElement && heir !== document.activeElement) heir.focus({ preventScroll: true });
}
