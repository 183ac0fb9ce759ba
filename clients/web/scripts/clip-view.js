// A clip: progress, playback, brightness over time, and its export.

import { clipCommand } from "./curl.js";
import { html } from "./dom.js";
import { ExportPanel, outputName, save } from "./export-panel.js";
import { runJob } from "./job.js";
import { TimelinePlot } from "./timeline-plot.js";

export function showClip(screen, form, source) {
  form.startInput("keyframes");
  let running = null;
  let shownValues = null;
  let release = () => {};

  // A job maps the whole clip, so new options wait to be asked for.
  const button = html("button", { click: () => (running ? running.abort() : start()) });
  const updateButton = () => {
    const stale = JSON.stringify(form.values()) !== JSON.stringify(shownValues);
    button.textContent = running ? "Cancel" : "Map with these options";
    button.className = running ? "" : "primary";
    button.hidden = !running && !stale;
  };

  async function map() {
    const values = form.values();
    running = new AbortController();
    const signal = AbortSignal.any([screen.signal, running.signal]);
    release();
    shownValues = null;
    screen.clearProblem();
    screen.setPanels();
    screen.setFacts();
    screen.setNotes([]);
    updateButton();
    try {
      const outcome = await runJob(source.file, values, signal, (...step) => screen.wait(...step));
      const { frames, method, notes } = outcome.job;
      screen.setFacts(
        `${frames} frame${frames === 1 ? "" : "s"}`,
        form.describeResult(values, method),
      );
      screen.setNotes(notes);
      release = present(screen, source, values, outcome);
      shownValues = values;
    } finally {
      if (signal.aborted) screen.showMessage("Cancelled.");
      running = null;
      updateButton();
    }
  }

  const start = () => screen.attempt(map);
  screen.setActions(button);
  screen.signal.addEventListener("abort", () => release());
  form.onChange(updateButton, screen.signal);
  start();
}

/** Returns a function that frees the result. */
function present(screen, source, values, { job, frames, result }) {
  const src = URL.createObjectURL(result);
  const video = html("video", {
    src,
    controls: "",
    loop: "",
    playsinline: "",
    "aria-label": "Result",
  });
  video.muted = true;
  video.autoplay = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  video.addEventListener("error", () => {
    screen.setNotes([
      ...job.notes,
      "This browser cannot play the result, but you can download it.",
    ]);
  });

  const plot = new TimelinePlot(screen.signal);
  const drawPlot = () => plot.show(frames, { playhead: video.currentTime });
  video.addEventListener("timeupdate", drawPlot);
  drawPlot();

  const name = outputName(source.name, "mp4");
  const exporter = new ExportPanel(() => save(result, name));
  exporter.command = clipCommand(source, name, values);
  screen.show(html("div", { class: "stage" }, video));
  screen.setPanels(plot.element, exporter.element);
  return () => URL.revokeObjectURL(src);
}
