// Matrices side by side, in colours that diverge from zero.

import { fixed, number } from "./format.js";
import { palette } from "./theme.js";

/**
 * @typedef {object} HeatMap
 * @property {string} title
 * @property {number} rows
 * @property {number} columns
 * @property {Real[]} values Row by row.
 * @property {number} [limit] The magnitude of the strongest colour; by default the largest there is.
 */

const [titleHeight, keyHeight, gap, narrowest, largestCell] = [20, 28, 24, 84, 72];

const channels = (/** @type {string} */ hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));

/**
 * An image with a pixel for each value. One that is unknown stays clear.
 * @param {HeatMap} map
 * @param {number} limit
 */
function imageOf({ rows, columns, values }, limit) {
  const [negative, zero, positive] = [palette.negative, palette.zero, palette.positive].map(channels);
  const pixels = new ImageData(columns, rows);
  values.forEach((value, i) => {
    if (value === null) return;
    const [end, share] = [value < 0 ? negative : positive, Math.abs(value) / limit];
    for (let c = 0; c < 3; ++c) pixels.data[4 * i + c] = zero[c] + share * (end[c] - zero[c]);
    pixels.data[4 * i + 3] = 255;
  });
  const image = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  image.getContext("2d")?.putImageData(pixels, 0, 0);
  return image;
}

/**
 * @param {CanvasRenderingContext2D} context With its origin at the top left of the key.
 * @param {number} width
 * @param {number} limit
 */
function drawKey(context, width, limit) {
  const gradient = context.createLinearGradient(0, 0, width, 0);
  [palette.negative, palette.zero, palette.positive].forEach((colour, i) => gradient.addColorStop(i / 2, colour));
  context.fillStyle = gradient;
  context.fillRect(0, 8, width, 5);
  context.fillStyle = palette.muted;
  context.textAlign = "left";
  context.fillText(number(-limit, 2), 0, 22, width / 2 - 2);
  context.textAlign = "right";
  context.fillText(number(limit, 2), width, 22, width / 2 - 2);
}

/**
 * @param {CanvasRenderingContext2D} context With its origin at the top left of the map's room.
 * @param {HeatMap} map
 * @param {number} room Its width.
 * @param {number} cell
 */
function drawMap(context, map, room, cell) {
  const limit = map.limit ?? (map.values.reduce((/** @type {number} */ a, b) => Math.max(a, Math.abs(b ?? 0)), 0) || 1);
  const [width, height] = [map.columns * cell, map.rows * cell];
  const left = (room - width) / 2;
  context.textAlign = "center";
  context.fillStyle = palette.text;
  context.fillText(map.title, room / 2, titleHeight / 2 - 1);
  context.imageSmoothingEnabled = cell < 1;
  context.drawImage(imageOf(map, limit), left, titleHeight, width, height);
  if (cell >= 36) {
    map.values.forEach((value, i) => {
      const [row, column] = [Math.floor(i / map.columns), i % map.columns];
      const text = limit >= 0.1 && limit < 100 ? fixed(value, 2) : number(value, 2);
      context.fillStyle = Math.abs(value ?? 0) > 0.65 * limit ? palette.card : palette.text;
      context.fillText(text, left + (column + 0.5) * cell, titleHeight + (row + 0.5) * cell, cell - 4);
    });
  }
  context.translate(0, titleHeight + height);
  drawKey(context, room, limit);
}

/**
 * @param {import("./surface.js").Surface} surface
 * @param {HeatMap[]} all Those with nothing in them are left out.
 */
export function showHeatMaps(surface, all) {
  const maps = all.filter(({ rows, columns }) => rows > 0 && columns > 0);
  surface.paint((context, width, height) => {
    const roomsFor = (/** @type {number} */ cell) => maps.map(({ columns }) => Math.max(narrowest, columns * cell));
    const widthFor = (/** @type {number} */ cell) => roomsFor(cell).reduce((sum, room) => sum + room + gap, -gap);
    let cell = Math.min(largestCell, ...maps.map(({ rows }) => (height - titleHeight - keyHeight) / rows));
    while (widthFor(cell) > width && cell > 1e-3) cell *= 0.97;
    let left = (width - widthFor(cell)) / 2;
    roomsFor(cell).forEach((room, i) => {
      context.save();
      context.translate(left, (height - titleHeight - keyHeight - maps[i].rows * cell) / 2);
      drawMap(context, maps[i], room, cell);
      context.restore();
      left += room + gap;
    });
  });
}
