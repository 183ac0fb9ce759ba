// Chooses what is on the screen. It opens on the sample still, so that there is a result at once.

import { fetchBlob, fetchJson } from "./api.js";
import { showClip } from "./clip-view.js";
import { isClip, onFile } from "./files.js";
import { showLive } from "./live-view.js";
import { OptionsForm } from "./options-form.js";
import { Screen } from "./screen.js";
import { showStill } from "./still-view.js";

const SAMPLES = { still: "still.exr", clip: "clip.mp4" };
const sourceButtons = document.querySelectorAll("[data-source]");
let form = null;

function open(title, pressed, show) {
  for (const button of sourceButtons) {
    button.setAttribute("aria-pressed", button.dataset.source === pressed);
  }
  const screen = new Screen(title);
  screen.attempt(async () => {
    screen.wait("Loading…");
    form ??= new OptionsForm(await fetchJson("operators", { signal: screen.signal }));
    await show(screen);
  });
}

async function showFile(screen, file, { sample }) {
  const show = (await isClip(file)) ? showClip : showStill;
  screen.signal.throwIfAborted();
  await show(screen, form, { file, name: file.name, sample });
}

function openBuiltIn(kind) {
  if (kind === "live") return open("Live stream", kind, (screen) => showLive(screen, form));
  const name = SAMPLES[kind];
  open(name, kind, async (screen) => {
    const blob = await fetchBlob(`samples/${name}`, { signal: screen.signal });
    await showFile(screen, new File([blob], name), { sample: true });
  });
}

for (const button of sourceButtons) {
  button.addEventListener("click", () => openBuiltIn(button.dataset.source));
}
onFile((file) => open(file.name, null, (screen) => showFile(screen, file, { sample: false })));
addEventListener("pagehide", ({ persisted }) => persisted || Screen.close());
openBuiltIn("still");
