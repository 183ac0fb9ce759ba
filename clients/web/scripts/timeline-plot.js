// Brightness over time, with keyframes and cuts marked.

import { svg } from "./dom.js";
import { Plot } from "./plot.js";

const MOST_POINTS = 1000;

/** A film has far more frames than the plot has pixels. */
function thinned(frames) {
  const stride = Math.ceil(frames.length / MOST_POINTS);
  return frames.filter((_, index) => index % stride === 0);
}

function clock(seconds) {
  if (seconds < 120) return `${seconds} s`;
  return `${Math.floor(seconds / 60)}:${String(Math.round(seconds % 60)).padStart(2, "0")}`;
}

export class TimelinePlot extends Plot {
  #playhead;
  #drawPlayhead;

  constructor(signal) {
    super("Brightness over time", { keyframe: "Reading", cut: "Cut" }, signal);
  }

  /** `frames` have a time, brightness, keyframe and cut. The axis covers `span` at least. */
  show(frames, { playhead, span = 0 } = {}) {
    if (!frames.length) return;
    const keyframes = frames.filter((frame) => frame.keyframe);
    const cuts = frames.filter((frame) => frame.cut);
    const trace = thinned(frames).map((frame) => [frame.time, frame.brightness]);
    const low = frames[0].time;
    const high = Math.max(frames.at(-1).time, low + span);
    this.#playhead = playhead;
    this.draw({
      low,
      high,
      tickLabel: clock,
      description: `Frames: ${frames.length}, readings: ${keyframes.length}, cuts: ${cuts.length}`,
      marks: ({ x, y, points, upright }) => [
        ...thinned(cuts).map(({ time }) => upright("cut", time)),
        svg("polyline", { class: "trace", points: points(trace) }),
        ...thinned(keyframes).map(({ time, brightness }) =>
          svg("circle", { class: "keyframe", cx: x(time), cy: y(brightness), r: 3 }),
        ),
        ...(playhead === undefined ? [] : [this.#newPlayhead(upright, low, high)]),
      ],
    });
  }

  /** Without drawing the rest again, since this happens at every frame. */
  movePlayhead(seconds) {
    this.#playhead = seconds;
    this.element.querySelector(".playhead")?.replaceWith(this.#drawPlayhead());
  }

  #newPlayhead(upright, low, high) {
    this.#drawPlayhead = () => upright("playhead", Math.min(low + this.#playhead, high));
    return this.#drawPlayhead();
  }
}
