// Two pictures, one over the other, with a divider to drag. A range input does the dragging.

import { html } from "./dom.js";

export class Wipe {
  before = html("canvas", { class: "before", role: "img", "aria-label": "Clipped exposure" });
  after = html("canvas", { class: "after", role: "img", "aria-label": "Tone-mapped result" });
  frame = html("div", { class: "wipe" });

  constructor() {
    const { frame } = this;
    const slider = html("input", { type: "range", "aria-label": "Divider between the pictures" });
    const divider = html("div", { class: "divider" });
    const tags = [
      html("span", { class: "tag left" }, "Before", html("span", {}, ": clipped")),
      html("span", { class: "tag right" }, "After", html("span", {}, ": Tonewave")),
    ];
    frame.append(this.after, this.before, slider, divider, ...tags);
    const move = () => frame.style.setProperty("--split", `${slider.value}%`);
    slider.addEventListener("input", move);
    move();
    this.element = html("div", { class: "stage" }, frame);
  }

  /** Width over height. */
  set shape(ratio) {
    this.frame.style.setProperty("--shape", ratio);
  }
}
