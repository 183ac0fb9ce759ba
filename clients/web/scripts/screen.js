// The parts of the page that a view fills: heading, picture, notes, panels and the error banner.

import { html } from "./dom.js";
import { withRemedies } from "./remedies.js";

const part = (id) => document.getElementById(id);

/** On a phone the picture is pinned over the options, and the styles need its height. */
export function keepClearOfPicture() {
  const picture = document.querySelector(".picture");
  const note = () => document.body.style.setProperty("--pinned", `${picture.offsetHeight}px`);
  new ResizeObserver(note).observe(picture);
}

/** Opening a Screen closes the one before: its `signal` aborts, and it can draw no more. */
export class Screen {
  static #current = null;
  #lifetime = new AbortController();
  #waiting = null;
  #notes = "[]";
  signal = this.#lifetime.signal;
  form = null; // whose controls the notes and errors lead to

  constructor(title) {
    Screen.close();
    Screen.#current = this;
    this.#fill("title", [title]);
    part("title").title = title;
    for (const id of ["facts", "actions", "deliver", "view", "notes", "panels"]) this.#fill(id, []);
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

  /** The main button, which stays beside the title. */
  setDelivery(...elements) {
    this.#fill("deliver", elements);
  }

  setPanels(...elements) {
    this.#fill("panels", elements);
  }

  setNotes(notes) {
    if (this.#notes === (this.#notes = JSON.stringify(notes))) return;
    const item = (note) => html("li", {}, ...withRemedies(note, this.form));
    this.#fill("notes", [...new Set(notes)].map(item));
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

  /** Runs a task. If it fails, shows why, and offers to run it again if that may help. */
  async attempt(task) {
    try {
      await task();
    } catch (error) {
      if (error?.name !== "AbortError") this.fail(error, () => this.attempt(task));
    }
  }

  fail({ message, isFinal }, retry) {
    if (this.signal.aborted) return;
    if (this.#waiting) this.showMessage("No picture yet.");
    const banner = part("problem");
    banner.hidden = false;
    banner.querySelector("p").replaceChildren(...withRemedies(message, this.form));
    part("retry").hidden = Boolean(isFinal);
    part("retry").onclick = () => {
      this.clearProblem();
      retry();
    };
  }

  clearProblem() {
    if (!this.signal.aborted) part("problem").hidden = true;
  }
}
