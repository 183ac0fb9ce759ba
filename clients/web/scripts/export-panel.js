// The download button, and the curl command that gives the same file.

import { card, html } from "./dom.js";

export const outputName = (name, extension) =>
  `${name.replace(/(?<=.)\.[^.]*$/, "")}-sdr.${extension}`;

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000); // browsers do not say when they have read it
}

export class ExportPanel {
  #command = html("pre");

  constructor(download, ...choices) {
    const copyButton = html("button", { "aria-live": "polite" }, "Copy curl");
    copyButton.addEventListener("click", async () => {
      copyButton.textContent = (await this.#copy()) ? "Copied" : "Selected";
      setTimeout(() => (copyButton.textContent = "Copy curl"), 1500);
    });
    const downloadButton = html("button", { class: "primary" }, "Download");
    downloadButton.addEventListener("click", async () => {
      if (downloadButton.textContent !== "Download") return;
      downloadButton.textContent = "Preparing…";
      await download();
      downloadButton.textContent = "Download";
    });
    this.element = card(
      "export",
      "Export",
      [copyButton, ...choices, downloadButton],
      this.#command,
    );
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
