import { canvasById } from "./dom.js";
import { palette } from "./theme.js";

/** @typedef {(context: CanvasRenderingContext2D, width: number, height: number) => void} Painter */

/** A canvas that is drawn in CSS pixels, stays sharp, and is painted again when its size changes. */
export class Surface {
  /** @param {string} id */
  constructor(id) {
    this.canvas = canvasById(id);
    /** @type {Painter} */
    this.painter = () => {};
    new ResizeObserver(() => this.paint(this.painter)).observe(this.canvas);
  }

  /** @param {Painter} painter */
  paint(painter) {
    this.painter = painter;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const context = this.canvas.getContext("2d");
    if (!context || width === 0 || height === 0) return;
    // Setting the size also clears the canvas and its state.
    this.canvas.width = Math.round(width * devicePixelRatio);
    this.canvas.height = Math.round(height * devicePixelRatio);
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `11px ${palette.font}`;
    context.textBaseline = "middle";
    painter(context, width, height);
  }
}
