// The part of Chart.js 3 that the dashboard uses. The daemon serves it as a classic script.
declare class Chart {
  constructor(canvas: HTMLCanvasElement, config: object);
  static defaults: { font: { family: string; size: number } };
  data: { labels?: string[]; datasets: object[] };
  options: object;
  ctx: CanvasRenderingContext2D;
  chartArea: { left: number; right: number; top: number; bottom: number };
  scales: Record<string, { getPixelForValue(value: number): number }>;
  update(): void;
  destroy(): void;
}
