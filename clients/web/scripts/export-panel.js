// The download button, and the curl command that gives the same file.

import { card, html } from "./dom.js";

export const outputName = (name, extension) =>
  `${name.replace(/(?<=.)\.[^.]*$/, "")}-sdr.${extension}`;

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // browsers do not say when they have read it
}

/** `download` may take a while. */
export function downloadButton(download) {
  const button = html("button", { class: "primary" }, "Download");
  button.addEventListener("click", async () => {
    if (button.textContent !== "Download") return;
    button.textContent = "Preparing…";
    await download();
    button.textContent = "Download";
  });
  return button;
}

export class ExportPanel {
  #command = html("pre");

  constructor() {
    const copyButton = html("button", { "aria-live": "polite" }, "Copy curl");
    copyButton.addEventListener("click", async () => {
      copyButton.textContent = (await this.#copy()) ? "Copied" : "Selected";
      setTimeout(() => (copyButton.textContent = "Copy curl"), 1500);
    });
    this.element = card("export", "The same from a terminal", [copyButton], this.#command);
  }

  set command(text) {
    this.#command.textContent = text;
  }

  async #copy() {
    try {
      await navigator.clipboard.writeText(this.#command.textContent);
      return true;
    } catch {
      // There is no clipboard on plain HTTP, except from loopback.
      getSelection().selectAllChildren(this.#command);
      return false;
    }
  }
}
