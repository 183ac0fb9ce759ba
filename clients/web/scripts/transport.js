// The bar under a clip: play or pause, the position, and sound.

import { html, svg } from "./dom.js";

const SPEAKER = "M2 9v6h4l6 5V4L6 9z";
const ICONS = {
  Play: "M7 4v16l13-8z",
  Pause: "M6 4h4v16H6zM14 4h4v16h-4z",
  "Turn sound on": `${SPEAKER}M15 8l-1 1 3 3-3 3 1 1 3-3 3 3 1-1-3-3 3-3-1-1-3 3z`,
  "Turn sound off": `${SPEAKER}M14 8v8a4 4 0 0 0 0-8zm0-5v2a7 7 0 0 1 0 14v2a9 9 0 0 0 0-18z`,
};

function name(button, label) {
  if (button.title === label) return;
  button.title = button.ariaLabel = label;
  const icon = svg("svg", { viewBox: "0 0 24 24", "aria-hidden": true });
  icon.append(svg("path", { d: ICONS[label] }));
  button.replaceChildren(icon);
}

function clock(seconds) {
  const tenths = Math.floor(10 * seconds + 0.01);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

export class Transport {
  #play = html("button", { class: "icon" });
  #sound = html("button", { class: "icon" });
  #position = html("input", { type: "range", "aria-label": "Position", step: "any", value: 0 });
  #time = html("span", { class: "time" });
  element = html("div", { class: "transport" });

  constructor({ togglePlaying, toggleSound, seek }) {
    this.element.append(this.#play, this.#position, this.#time, this.#sound);
    this.#play.addEventListener("click", togglePlaying);
    this.#sound.addEventListener("click", toggleSound);
    this.#position.addEventListener("input", () => seek(this.#position.valueAsNumber));
  }

  show({ isPlaying, hasSound, muted, time, length }) {
    this.#sound.hidden = !hasSound;
    name(this.#play, isPlaying ? "Pause" : "Play");
    name(this.#sound, muted ? "Turn sound on" : "Turn sound off");
    Object.assign(this.#position, { max: length, value: time, ariaValueText: clock(time) });
    this.#time.textContent = `${clock(time)} / ${clock(length)}`;
  }
}
