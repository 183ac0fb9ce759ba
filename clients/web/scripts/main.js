// Chooses what is on the screen. It opens on the sample still, so that there is a result at once.

import { fetchBlob, fetchJson } from "./api.js";
import { showClip } from "./clip-view.js";
import { html, segments } from "./dom.js";
import { isClip, onFile, pickFile } from "./files.js";
import { showLive } from "./live-view.js";
import { OptionsForm } from "./options-form.js";
import { keepClearOfPicture, Screen } from "./screen.js";
import { showStill } from "./still-view.js";

const SAMPLES = { still: "still.exr", clip: "clip.mp4" };
const sourceButtons = document.querySelectorAll("[data-source]");
let form = null;
let isLive = false; // then a clip that is opened is streamed too

function press(pressed) {
  isLive = pressed === "live";
  for (const button of sourceButtons) {
    button.setAttribute("aria-pressed", button.dataset.source === pressed);
  }
}

function open(title, pressed, show) {
  press(pressed);
  const screen = new Screen(title);
  screen.attempt(async () => {
    screen.wait("Loading…");
    form ??= new OptionsForm(await fetchJson("operators", { signal: screen.signal }));
    screen.form = form;
    await show(screen);
  });
}

function showVideo(screen, source) {
  const switchTo = (index) => {
    const pressed = index ? "live" : source.sample ? "clip" : null;
    if (Boolean(index) !== isLive) open(source.name, pressed, (next) => showVideo(next, source));
  };
  screen.setActions(segments("How to map it", ["Whole clip", "Live"], switchTo, Number(isLive)));
  (isLive ? showLive : showClip)(screen, form, source);
}

async function showFile(screen, file, { sample }) {
  const source = { file, name: file.name, sample };
  if (await isClip(file, screen.signal)) return showVideo(screen, source);
  if (isLive) press(null);
  showStill(screen, form, source);
}

function openBuiltIn(kind) {
  if (kind === "live") {
    return open("Live stream", kind, (screen) => {
      screen.setActions(html("button", { click: pickFile }, "Use your own clip…"));
      showLive(screen, form, null);
    });
  }
  const name = SAMPLES[kind];
  open(name, kind, async (screen) => {
    const blob = await fetchBlob(`samples/${name}`, { signal: screen.signal });
    await showFile(screen, new File([blob], name), { sample: true });
  });
}

for (const button of sourceButtons) {
  button.addEventListener("click", () => openBuiltIn(button.dataset.source));
}
onFile((file) =>
  open(file.name, isLive ? "live" : null, (screen) => showFile(screen, file, { sample: false })),
);
addEventListener("pagehide", ({ persisted }) => persisted || Screen.close());
keepClearOfPicture();
openBuiltIn("still");
