// Getting a file from the user, and telling a clip from a still.

import { fetchJson, Problem } from "./api.js";

const HEAD_BYTES = 64 * 1024;

/** The server knows the formats, and tells from the first bytes, before the rest is sent. */
export async function isClip(file, signal) {
  if (!file.size) throw new Problem("invalid-input", "the file is empty");
  const { kind } = await fetchJson("kind", { body: file.slice(0, HEAD_BYTES), signal });
  return kind === "video";
}

export const pickFile = () => document.querySelector("#file").click();

/** Calls `open` with each file that is picked or dropped. */
export function onFile(open) {
  const picker = document.querySelector("#file");
  const overlay = document.querySelector("#drop");
  document.querySelector("#open").addEventListener("click", pickFile);
  picker.addEventListener("change", () => {
    if (picker.files.length) open(picker.files[0]);
    picker.value = ""; // or the same file could not be picked twice
  });

  let depth = 0; // enter and leave fire for every element that the pointer crosses
  const whileDragging = (type, handle) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      handle(event.dataTransfer);
      overlay.hidden = depth <= 0;
    });
  whileDragging("dragenter", () => depth++);
  whileDragging("dragleave", () => depth--);
  whileDragging("dragover", (transfer) => (transfer.dropEffect = "copy"));
  whileDragging("drop", ({ files }) => {
    depth = 0;
    if (files.length) open(files[0]);
  });
}
