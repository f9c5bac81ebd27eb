// Light or dark, and the style sheet's colours for what is drawn on a canvas.

import { byId } from "./dom.js";
import { stored } from "./storage.js";

const choice = stored("localStorage", "dmdcd-theme");
const root = document.documentElement;

function readPalette() {
  const style = getComputedStyle(root);
  const read = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`).trim();
  return {
    card: read("card"), line: read("line"), text: read("text"), muted: read("muted"), faint: read("faint"),
    bad: read("bad"), caution: read("caution"), first: read("first"), second: read("second"),
    negative: read("negative"), zero: read("zero"), positive: read("positive"),
    series: read("series").split(/\s+/), font: style.fontFamily,
  };
}

export const palette = readPalette();

/**
 * Follows the system's theme until the button says otherwise.
 * @param {() => void} redraw
 */
export function startTheme(redraw) {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const system = () => (prefersDark.matches ? "dark" : "light");
  const apply = () => {
    root.dataset.theme = choice.get() ?? system();
    byId("theme").textContent = root.dataset.theme === "dark" ? "Light theme" : "Dark theme";
    Object.assign(palette, readPalette());
    redraw();
  };
  prefersDark.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    const other = root.dataset.theme === "dark" ? "light" : "dark";
    choice.set(other === system() ? null : other);
    apply();
  });
  apply();
}
