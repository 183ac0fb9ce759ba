// The parts of the page that a view fills: heading, picture, notes, panels and the error banner.

import { html } from "./dom.js";

const part = (id) => document.getElementById(id);

/** Opening a Screen closes the one before: its `signal` aborts, and it can draw no more. */
export class Screen {
  static #current = null;
  #lifetime = new AbortController();
  #waiting = null;
  signal = this.#lifetime.signal;

  constructor(title) {
    Screen.close();
    Screen.#current = this;
    this.#fill("title", [title]);
    for (const id of ["facts", "actions", "view", "notes", "panels"]) this.#fill(id, []);
    this.clearProblem();
  }

  static close() {
    Screen.#current?.#lifetime.abort();
  }

  #fill(id, children) {
    if (!this.signal.aborted) part(id).replaceChildren(...children);
  }

  setFacts(...facts) {
    const text = facts.filter(Boolean).join(" · ");
    if (text !== part("facts").textContent) this.#fill("facts", [text]);
  }

  setActions(...elements) {
    this.#fill("actions", elements);
  }

  setPanels(...elements) {
    this.#fill("panels", elements);
  }

  setNotes(notes) {
    this.#fill(
      "notes",
      notes.map((note) => html("li", {}, note)),
    );
  }

  show(element) {
    this.#waiting = null;
    if (!element.isConnected) this.#fill("view", [element]);
  }

  showMessage(text) {
    this.show(html("div", { class: "stage waiting" }, html("p", {}, text)));
  }

  /** Shows a progress bar in place of the picture. Without a `fraction`, it is indeterminate. */
  wait(text, fraction) {
    if (!this.#waiting) {
      const [label, bar] = [html("p"), html("progress", { "aria-label": "Progress" })];
      this.show(html("div", { class: "stage waiting" }, label, bar));
      this.#waiting = { label, bar };
    }
    const { label, bar } = this.#waiting;
    label.textContent = text;
    if (Number.isFinite(fraction)) bar.value = fraction;
    else bar.removeAttribute("value");
  }

  /** Runs a task. If it fails, shows why, with a button that runs it again. */
  async attempt(task) {
    try {
      await task();
    } catch (error) {
      if (error?.name !== "AbortError") this.fail(error, () => this.attempt(task));
    }
  }

  fail({ message }, retry) {
    if (this.signal.aborted) return;
    if (this.#waiting) this.showMessage("Drop an HDR still or clip here, or try a sample.");
    const banner = part("problem");
    banner.hidden = false;
    banner.querySelector("p").textContent = message[0].toUpperCase() + message.slice(1);
    banner.querySelector("button").onclick = () => {
      this.clearProblem();
      retry();
    };
  }

  clearProblem() {
    if (!this.signal.aborted) part("problem").hidden = true;
  }
}
