// Getting a file from the user, and telling a clip from a still.

const HEIF_STILL = /^....ftyp(avif|hei[cxms]|mif[12])/s;
const MP4_OR_MATROSKA = /^(....(ftyp|styp|moov|mdat|wide|free|skip)|\x1a\x45\xdf\xa3)/s;
const TRANSPORT_STREAM = /^(G.{187}){3}|^(.{4}G.{187}){3}/s;

/** By content, as on the server, which has the last word. This only chooses the route. */
export async function isClip(file) {
  const head = String.fromCharCode(...new Uint8Array(await file.slice(0, 600).arrayBuffer()));
  return !HEIF_STILL.test(head) && (MP4_OR_MATROSKA.test(head) || TRANSPORT_STREAM.test(head));
}

/** Calls `open` with each file that is picked or dropped. */
export function onFile(open) {
  const picker = document.querySelector("#file");
  const overlay = document.querySelector("#drop");
  document.querySelector("#open").addEventListener("click", () => picker.click());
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
