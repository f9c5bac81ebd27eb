import { isDisturbance } from "./modes.js";

const responsePoints = 160;

/**
 * Frequencies up to Nyquist's, from a decade below the plant's slowest mode. Those of the modes are among
 * them, because a lightly damped peak would fall between the others.
 * @param {Model} model
 */
export function responseFrequencies({ dt, spectrum: all }) {
  const spectrum = all.filter((value) => !isDisturbance(value));
  const nyquist = 0.5 / (dt ?? 1);
  const corners = spectrum.map(({ re, im, magnitude }) =>
    (nyquist / Math.PI) * Math.hypot(Math.log(magnitude || 1e-9), Math.atan2(im ?? 0, re ?? 0)));
  const decades = Math.min(6, Math.max(2, Math.ceil(Math.log10(nyquist / Math.min(nyquist, ...corners)) + 1)));
  const even = Array.from({ length: responsePoints }, (_, i) => nyquist / 10 ** (decades * i / (responsePoints - 1)));
  const peaks = spectrum.map(({ frequency }) => frequency ?? 0).filter((f) => f > nyquist / 10 ** decades);
  return [...even, ...peaks.filter((f) => f < nyquist)].sort((a, b) => a - b);
}
