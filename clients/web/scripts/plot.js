// A card with axes: output codes from 0 to 255 up the side, and anything along the bottom.

import { card, html, svg } from "./dom.js";

const MARGIN = { left: 28, right: 6, top: 6, bottom: 20 };
const PIXELS_PER_TICK = 70;

function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => decade * factor >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

export class Plot {
  #svg = svg("svg", { role: "img" });
  #content = null;

  /** `legend` maps a mark's class to its name. */
  constructor(title, legend, signal) {
    const keys = Object.entries(legend).map(([kind, name]) =>
      html("span", { class: `legend ${kind}` }, name),
    );
    this.element = card("plot", title, keys, this.#svg);
    this.#svg.setAttribute("aria-label", title);
    const resizes = new ResizeObserver(() => this.#render());
    resizes.observe(this.element);
    signal.addEventListener("abort", () => resizes.disconnect());
  }

  /** `marks` is given the scales, and returns SVG elements. It is called again on a resize. */
  draw({ low, high, tickLabel, description, marks }) {
    this.#content = { low, high: Math.max(high, low + 0.001), tickLabel, marks };
    this.#svg.setAttribute("aria-label", description);
    this.#render();
  }

  #render() {
    const { width, height } = this.#svg.getBoundingClientRect();
    if (!this.#content || !width) return;
    const { low, high, tickLabel, marks } = this.#content;
    const [across, up] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
    const x = (value) => MARGIN.left + (across * (value - low)) / (high - low);
    const y = (code) => MARGIN.top + up * (1 - code / 255);
    const points = (pairs) =>
      pairs.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" ");
    const upright = (kind, at) =>
      svg("line", { class: kind, x1: x(at), x2: x(at), y1: y(0), y2: y(255) });

    const side = [0, 128, 255].flatMap((code) => [
      svg("line", { class: "grid", x1: x(low), x2: x(high), y1: y(code), y2: y(code) }),
      svg("text", { x: MARGIN.left - 6, y: y(code) + 4, "text-anchor": "end" }, code),
    ]);
    const bottom = ticks(low, high, across / PIXELS_PER_TICK).flatMap((at) => [
      upright("grid", at),
      svg("text", { x: x(at), y: height - 3, "text-anchor": "middle" }, tickLabel(at)),
    ]);
    this.#svg.replaceChildren(...side, ...bottom, ...marks({ x, y, points, upright }));
  }
}
