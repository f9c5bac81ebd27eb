// What the model is made of: its singular values and its matrices.

import { byId, setText } from "./dom.js";
import { showHeatMaps } from "./heat_map.js";
import { Plot, axis, logAxis, positive, series } from "./plot.js";
import { Surface } from "./surface.js";
import { palette } from "./theme.js";

const singularPlot = new Plot("singular-values");
const matrices = new Surface("matrices");

/** @param {Model} model */
export function showSingularValues({ p, r, singular_values: { omega, x_next: next } }) {
  const length = Math.max(omega.length, next.length, 1);
  /** @type {(label: string, colour: string, values: Real[], kept: number) => object} */
  const cut = (label, colour, values, kept) =>
    series(label, colour, values.map((value, i) => ({ x: i + 1, y: positive(value) })), {
      borderWidth: 1, pointRadius: length > 50 ? 2 : 3.5,
      pointBackgroundColor: values.map((_, i) => (i < kept ? colour : palette.card)),
    });
  const afterBuildTicks = (/** @type {{ticks: {value: number}[]}} */ scale) => {
    const step = Math.ceil(length / 8);
    scale.ticks = Array.from({ length: Math.floor(length / step) }, (_, i) => ({ value: (i + 1) * step }));
  };
  // The cuts stand a little apart, so that both show when p equals r.
  const marks = [
    { x: p + 0.55, colour: palette.first, label: `p = ${p}` },
    { x: r + 0.45, colour: palette.second, label: `r = ${r}` },
  ];
  singularPlot.show([cut("Ω", palette.first, omega, p), cut("X′", palette.second, next, r)],
    axis({ min: 0.3, max: length + 0.8, afterBuildTicks }, { autoSkip: false, maxTicksLimit: 20 }),
    logAxis(), { marks });
  setText(byId("singular-note"), `The model keeps p = ${p} of Ω and r = ${r} of X′. A cut is best in a clear gap.`);
}

/** @param {Model} model */
export function showMatrices({ A_tilde: A, B_tilde: B }) {
  showHeatMaps(matrices, Object.entries({ "Ã": A, "B̃": B }).map(([name, matrix]) => {
    const [rows, columns] = [matrix.length, matrix[0]?.length ?? 0];
    return { title: `${name}  ${rows} × ${columns}`, rows, columns, values: matrix.flat() };
  }));
}
