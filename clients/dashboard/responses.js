// How one state answers one input: to a step, and to sines.

import { byId, element, setChildren, setText } from "./dom.js";
import { leastFrequency, number, range, sentence, time, timeUnit } from "./format.js";
import { responseFrequencies } from "./frequencies.js";
import { chosenPath, unitNames } from "./paths.js";
import { Plot, aligned, axis, band, logAxis, positive, series } from "./plot.js";
import { palette } from "./theme.js";

/** @typedef {import("./feed.js").Feed["choice"]} Choice */
/** @typedef {import("./feed.js").Fetched<"frequency_response">} FetchedResponse */

const mostGains = 4;
// If a path's formula misses the step response by less than this share, the transfer function adds nothing to it.
const leastMiss = 0.001;
// The limit of the phase axis, in degrees. The unbounded lag of a dead time would flatten the rest.
const mostPhaseShown = 540;
// How far the step response's axis follows its band, beyond the curve, in heights of the curve.
const mostBandShown = 1;
const stepPlot = new Plot("step");
const magnitudePlot = new Plot("magnitude");
const phasePlot = new Plot("phase");
const singularPlot = new Plot("response");

const frequencyUnits = [
  { from: leastFrequency, symbol: "Hz", name: "frequency", seconds: 1 },
  { from: leastFrequency / 20, symbol: "/min", name: "cycles a minute", seconds: 60 },
  { from: 0, symbol: "/h", name: "cycles an hour", seconds: 3600 },
];

/**
 * Why there is nothing to plot, if that is so.
 * @param {Model} model
 * @param {{answer?: object, refusal?: Error} | undefined} fetched
 */
function absence({ l, r }, fetched) {
  if (l === 0) return "This stream has no inputs, so it has no response to them.";
  if (r === 0) return "The model has no modes.";
  if (fetched?.refusal) return sentence(fetched.refusal.message);
  return fetched?.answer ? "" : "Loading…";
}

/**
 * What the table of paths does not say of the chosen one.
 * @param {Model} model
 * @param {import("./feed.js").Fetched<"step_response"> | undefined} step
 * @param {Choice} choice
 */
export function showChannelFigures(model, step, choice) {
  const { state, input } = choice;
  const path = chosenPath(model, choice);
  const { gain, states, method, transfer_function: transfer, no_continuous: reason } = model;
  const value = (states ? gain?.[Number(state)] : step?.answer?.gain[0])?.[input];
  const deadTime = (model.n > 1 || method !== "auto" ? "at least " : "") + time(model.dead_time[input] ?? null);
  const formula = transfer?.text[Number(state)]?.[input];
  const isTold = formula === path?.text || (path?.process?.error ?? 1) < leastMiss;
  const figures = model.l === 0 || model.r === 0 ? [] : [
    !path && (states || step?.answer) && ["Gain", value == null ? "none, as it may not settle" : number(value, 4)],
    !path && ["Dead time", deadTime],
    formula && !isTold && [`Transfer function, with times in ${unitNames[transfer.time_unit]}`, formula],
    reason && ["No continuous model", sentence(reason)],
  ];
  setChildren(byId("figures"), figures.flatMap((figure) =>
    (figure ? [element("div", "", element("dt", "", figure[0]), element("dd", "", figure[1]))] : [])));
  const point = model.operating_point;
  const names = [...states ?? [], ...model.inputs];
  const values = [...point?.x ?? [], ...point?.u ?? []].map((level, i) => `${names[i]} ${number(level, 4)}`);
  const scope = "The model is a polynomial. Its stability, responses and modes hold for small changes about";
  setText(byId("point-note"), point ? `${scope} ${values.join(", ")}.` : "");
  byId("response-plots").hidden = figures.length === 0;
}

/**
 * The band of a step response, and the limits of its axis, which cut a band that would flatten the curve.
 * @param {{x: number, low: Real, high: Real}[]} points
 * @param {number[]} curve The values that must show, with 0 among them.
 */
function fittedBand(points, curve) {
  const [bottom, top] = [Math.min(...curve), Math.max(...curve)];
  const ends = points.flatMap(({ low, high }) => [low ?? 0, high ?? 0]);
  const [lowest, highest] = [Math.min(bottom, ...ends), Math.max(top, ...ends)];
  const height = top - bottom || highest - lowest || 1;
  const [room, rim] = [mostBandShown * height, 0.08 * height];
  const min = Math.max(lowest - rim, bottom - room);
  const max = Math.min(highest + rim, top + room);
  const isCut = points.some(({ low, high }) => (low ?? -Infinity) < min || (high ?? Infinity) > max);
  const cut = points.map(({ x, low, high }) =>
    ({ x, low: Math.max(low ?? min, min), high: Math.min(high ?? max, max) }));
  return { datasets: band(palette.first, cut), min, max, isCut };
}

/**
 * @param {{low: Real, high: Real} | undefined} last The band's end.
 * @param {boolean} isCut
 */
function describeBand(last, isCut) {
  if (!last) return "";
  if (last.low === null && last.high === null) return " The data does not bound the response, so the band is open.";
  const cut = isCut ? ` It runs off the plot, and at the end it is ${range([last.low, last.high])}.` : "";
  return ` The band holds the truth 95 times in 100.${cut}`;
}

/**
 * @param {Model} model
 * @param {import("./feed.js").Fetched<"step_response"> | undefined} fetched
 * @param {Choice} choice
 */
export function showStep(model, fetched, { input }) {
  const missing = absence(model, fetched);
  const answer = missing ? undefined : fetched?.answer;
  const rows = answer?.x[input] ?? [];
  const step = (answer?.dt ?? 1) * (answer?.every ?? 1);
  const unit = timeUnit(rows.length * step / 2);
  const points = rows.map(([y], j) => ({ x: j * step / unit.seconds, y }));
  const end = points[points.length - 1]?.x ?? 1;
  const gain = answer?.gain[0][input] ?? null;
  const level = gain === null ? [] : [{ x: 0, y: gain }, { x: end, y: gain }];
  const [lower, upper] = [answer?.lower?.[input], answer?.upper?.[input]];
  const bounds = lower && upper ? points.map(({ x }, j) => ({ x, low: lower[j][0], high: upper[j][0] })) : [];
  const curve = [0, gain ?? 0, ...points.map(({ y }) => y ?? 0)];
  const { datasets, min, max, isCut } = fittedBand(bounds, curve);
  stepPlot.show(answer ? [
    series(answer.states[0], palette.first, points, { borderWidth: 2 }),
    series("", palette.faint, level, { borderWidth: 1, borderDash: [4, 4] }),
    ...datasets,
  ] : [], axis({ min: 0, max: end }, { includeBounds: false }, (value) => `${number(value, 4)} ${unit.symbol}`),
  axis({ ...aligned, min, max }, { includeBounds: false }));
  const spread = describeBand(bounds[bounds.length - 1], isCut);
  const doubt = model.verdict === "doubtful" ? " The model is doubtful, so do not act on these." : "";
  const subject = `${answer?.inputs[input]} rises by 1 at time 0, and the plots show ${answer?.states[0]}.`;
  setText(byId("step-note"), missing || subject + spread + doubt);
}

/**
 * In Hz, or for a slow plant in cycles a minute or an hour.
 * @param {number[]} frequencies
 * @param {boolean} display Whether it has labels.
 */
function frequencyAxis(frequencies, display = true) {
  const [lowest, highest] = [frequencies[0] ?? 1, frequencies[frequencies.length - 1] ?? 1];
  const middle = Math.sqrt(lowest * highest);
  const unit = frequencyUnits.find(({ from }) => middle >= from) ?? frequencyUnits[0];
  const afterFit = (/** @type {object} */ scale) => Object.assign(scale, { paddingRight: 20 });
  const scale = logAxis({ min: lowest * unit.seconds, max: highest * unit.seconds, afterFit },
    (value) => `${number(value)} ${unit.symbol}`, { display });
  return { scale, name: unit.name, places: frequencies.map((frequency) => frequency * unit.seconds) };
}

/**
 * The phase as one line. What the dead time adds is known, and may be several turns between two points.
 * @param {Real[]} phases
 * @param {number[]} lags In degrees.
 */
function unwrapped(phases, lags) {
  // So a negative gain starts at −180°.
  let last = -45;
  return phases.map((phase, i) => {
    if (phase === null) return null;
    const own = phase + lags[i];
    last = own - 360 * Math.round((own - last) / 360);
    return last - lags[i];
  });
}

/**
 * @param {Model} model
 * @param {FetchedResponse | undefined} fetched
 * @param {Choice} choice
 */
export function showBode(model, fetched, choice) {
  const { input } = choice;
  const missing = absence(model, fetched);
  const answer = missing ? undefined : fetched?.answer;
  const asked = fetched?.model ?? model;
  const frequencies = responseFrequencies(asked);
  const { scale, name, places } = frequencyAxis(frequencies);
  setText(byId("bode-title"), `Bode plot: magnitude, as a ratio, and phase, against ${name}`);
  /** @type {(label: string, values: Real[], colour?: string) => object} */
  const line = (label, values, colour = palette.first) =>
    series(label, colour, values.map((y, i) => ({ x: places[i], y })), { borderWidth: 1.8 });
  const channel = (/** @type {Real[][][]} */ matrices) => matrices.map((matrix) => matrix[0][input] ?? null);

  magnitudePlot.show(answer ? [line("Magnitude", channel(answer.magnitude).map(positive))] : [],
    frequencyAxis(frequencies, false).scale, logAxis(aligned));
  const deadTime = chosenPath(asked, choice)?.dead_time ?? asked.dead_time[input] ?? 0;
  const lags = frequencies.map((frequency) => 360 * frequency * deadTime);
  const phases = unwrapped(channel(answer?.phase ?? []), lags);
  const floor = 90 * Math.round((phases[0] ?? 0) / 90) - mostPhaseShown;
  const limits = phases.some((phase) => phase !== null && phase < floor) ? { min: floor } : {};
  phasePlot.show(answer ? [line("Phase", phases)] : [], scale,
    axis({ ...aligned, ...limits }, { stepSize: 90 }, (value) => `${number(value)}°`));

  const gains = answer?.singular_values ?? [];
  singularPlot.show((gains[0] ?? []).slice(0, mostGains).map((_, k) =>
    line(`Gain ${k + 1}`, gains.map((row) => positive(row[k])), palette.series[k])), scale, logAxis());
  const caution = model.stable ? "" : " An unstable plant does not settle to this response.";
  setText(byId("response-note"),
    missing || `From all the inputs to all the states: the largest singular values of the transfer matrix.${caution}`);
}
