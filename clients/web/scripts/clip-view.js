// A clip: progress, playback, brightness over time, and its export.

import { clipCommand } from "./curl.js";
import { html } from "./dom.js";
import { ExportPanel, outputName, save } from "./export-panel.js";
import { runJob } from "./job.js";
import { TimelinePlot } from "./timeline-plot.js";
import { coalesce } from "./timing.js";
import { Upload } from "./upload.js";

const SETTLE_MILLISECONDS = 400; // a job maps the whole clip, so a moving slider is waited for

export function showClip(screen, form, source) {
  form.startInput("keyframes");
  new ClipView(screen, form, source).refresh();
}

class ClipView {
  #upload = null;
  #running = null;
  #shown = null;
  #settling = null;
  #button = html("button", {
    click: () => (this.#running ? this.#running.abort() : this.refresh()),
  });
  #mapLatest = coalesce(() => this.#map());

  constructor(screen, form, source) {
    Object.assign(this, { screen, form, source });
    screen.setActions(this.#button);
    screen.signal.addEventListener("abort", () => this.#shown?.release());
    form.onChange(() => this.#optionsChanged(), screen.signal);
  }

  refresh() {
    this.screen.attempt(this.#mapLatest);
  }

  get #isStale() {
    return JSON.stringify(this.form.values()) !== JSON.stringify(this.#shown?.values);
  }

  #optionsChanged() {
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      if (this.#upload) this.#running?.abort();
      this.refresh();
    }, SETTLE_MILLISECONDS);
  }

  async #map() {
    const { screen, source } = this;
    screen.signal.throwIfAborted();
    this.#running = new AbortController();
    const signal = AbortSignal.any([screen.signal, this.#running.signal]);
    // The last result plays on while the next is made.
    const report = (text, fraction) =>
      this.#shown ? screen.setFacts(text) : screen.wait(text, fraction);
    screen.clearProblem();
    this.#updateButton();
    try {
      if (!this.#upload) {
        report("Uploading…");
        const how = { signal, onUpload: (fraction) => report("Uploading…", fraction) };
        this.#upload = await Upload.send(source.file, "video", screen.signal, how);
      }
      const values = this.form.values();
      if (this.#isStale) this.#show(values, await runJob(this.#upload, values, signal, report));
    } finally {
      if (this.#shown) screen.setFacts(...this.#shown.facts);
      else if (signal.aborted) screen.showMessage("Cancelled.");
      this.#running = null;
      this.#updateButton();
    }
  }

  #show(values, outcome) {
    const { frames, notes } = outcome.job;
    const before = this.#shown;
    this.screen.setNotes(notes);
    const length = `${frames} frame${frames === 1 ? "" : "s"}`;
    this.#shown = {
      values,
      facts: [length, this.form.describeResult(values, outcome.job)],
      ...present(this.screen, this.source, values, outcome, before?.video),
    };
    before?.release();
  }

  #updateButton() {
    this.#button.textContent = this.#running ? "Cancel" : "Map with these options";
    this.#button.className = this.#running ? "" : "primary";
    this.#button.hidden = !this.#running && !this.#isStale;
  }
}

/** Carries on from where `previous` is. Returns the video, and a function that frees it. */
function present(screen, source, values, { job, frames, result }, previous) {
  const src = URL.createObjectURL(result);
  const video = html("video", {
    src,
    controls: "",
    loop: "",
    playsinline: "",
    "aria-label": "Result",
  });
  video.muted = previous?.muted ?? true;
  video.autoplay = !(previous?.paused ?? matchMedia("(prefers-reduced-motion: reduce)").matches);
  video.currentTime = previous?.currentTime ?? 0;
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
  return { video, release: () => URL.revokeObjectURL(src) };
}
