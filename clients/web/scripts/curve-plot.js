// The input's histogram, with the tone curve drawn over it.

import { svg } from "./dom.js";
import { Plot } from "./plot.js";

const stops = (level) => (level === 0 ? "0 stops" : `${level > 0 ? "+" : "−"}${Math.abs(level)}`);

export class CurvePlot extends Plot {
  /** A stream's statistics have a curve but no histogram. */
  constructor(signal, { withHistogram }) {
    const legend = withHistogram ? { histogram: "Light in the original" } : {};
    super("Tone curve", { ...legend, trace: "Result" }, signal);
  }

  show({ curve, histogram }) {
    const [[low, darkest], [high, brightest]] = [curve[0], curve.at(-1)];
    const outline = () => {
      const tallest = Math.max(...histogram.map(([, share]) => share)) || 1;
      return [
        [low, 0],
        ...histogram.map(([at, share]) => [at, (240 * share) / tallest]),
        [high, 0],
      ];
    };
    this.draw({
      low,
      high,
      tickLabel: stops,
      description:
        `The curve maps ${(high - low).toFixed(1)} stops ` +
        `to codes ${Math.round(darkest)} to ${Math.round(brightest)}`,
      marks: ({ points }) => [
        ...(histogram ? [svg("polygon", { class: "histogram", points: points(outline()) })] : []),
        svg("polyline", { class: "trace", points: points(curve) }),
      ],
    });
  }
}
