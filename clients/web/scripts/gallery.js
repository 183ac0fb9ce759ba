// Every operator's result, side by side. Choosing one selects its operator.

import { html, paint } from "./dom.js";
import { summaryOf } from "./wording.js";

export class Gallery {
  element = html("div", { class: "gallery" });
  #tiles = new Map();
  #form;

  constructor(form, width, height) {
    this.#form = form;
    const size = { width: 320, height: Math.ceil((320 * height) / width) };
    for (const operator of form.operators) {
      const { name } = operator;
      const canvas = html("canvas", size);
      const click = () => (form.operator = name);
      const button = html("button", { title: summaryOf(operator), click }, canvas, name);
      this.#tiles.set(name, { canvas, button, drawnWith: null });
      this.element.append(button);
    }
  }

  /** Redraws the tiles whose options have changed. `render` resolves options to an ImageBitmap. */
  async update(render) {
    for (const [name, { button }] of this.#tiles) {
      button.setAttribute("aria-pressed", name === this.#form.operator);
    }
    for (const [name, tile] of this.#tiles) {
      if (!this.element.isConnected) return;
      const values = this.#form.values(name);
      if (tile.drawnWith === JSON.stringify(values)) continue;
      paint(tile.canvas, await render(values));
      tile.drawnWith = JSON.stringify(values);
    }
  }
}
