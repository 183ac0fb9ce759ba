// A clip: progress, before and after, brightness over time, and its export.

import { ClipPlayer, loadVideo } from "./clip-player.js";
import { clipCommand } from "./curl.js";
import { html } from "./dom.js";
import { downloadButton, ExportPanel, outputName, save } from "./export-panel.js";
import { runJob } from "./job.js";
import { Originals } from "./originals.js";
import { TimelinePlot } from "./timeline-plot.js";
import { coalesce } from "./timing.js";
import { picked, Upload } from "./upload.js";

const SETTLE_MILLISECONDS = 400; // a job maps the whole clip, so a moving slider is waited for
const PREVIEW_SIDE = 1600;
const ROUNDING_SECONDS = 0.002; // some containers count in milliseconds
const STAND_IN = "this browser cannot play the file that you chose, so the preview is a copy";
const NO_PREVIEW = "This browser cannot play the result, but you can download it.";

export function showClip(screen, form, source) {
  form.startInput("video", source.file);
  new ClipView(screen, form, source).refresh();
}

function fileSize(bytes) {
  return bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** Whichever common kind of video this browser plays. */
function playableOutput() {
  const playsH264 = html("video").canPlayType('video/mp4; codecs="avc1.64001f"');
  const container = playsH264 ? "mp4" : "webm";
  return { container, max_width: PREVIEW_SIDE, max_height: PREVIEW_SIDE };
}

class ClipView {
  #running = null;
  #shown = null;
  #refused = null; // choices that it is no use trying again
  #settling = null;
  #originals = null;
  #originalsFor = null;
  #exporter = new ExportPanel();
  #download = downloadButton(() => save(this.#shown.result, this.#shown.name));
  #button = html("button", {
    click: () => (this.#running ? this.#running.abort() : this.refresh()),
  });
  #mapLatest = coalesce(() => this.#map());

  constructor(screen, form, source) {
    const { signal } = screen;
    Object.assign(this, { screen, form, source, fields: form.file });
    this.upload = new Upload(source.file, "video", signal);
    this.plot = new TimelinePlot(signal);
    this.player = new ClipPlayer(signal, {
      onTime: (playhead) => this.plot.movePlayhead(playhead),
      onFailure: (error, retry) => screen.fail(error, retry),
    });
    screen.setDelivery(this.#button, this.#download);
    form.onChange(() => this.#optionsChanged(), signal);
  }

  refresh() {
    this.screen.attempt(this.#mapLatest);
  }

  #choices() {
    const { form, fields } = this;
    const [overrides, selection] = [fields.overrides(), fields.selection()];
    return { overrides, selection, options: form.values(), output: fields.output() };
  }

  #isChosen(choices) {
    return JSON.stringify(this.#choices()) === JSON.stringify(choices);
  }

  #optionsChanged() {
    this.#download.disabled = !this.#isChosen(this.#shown?.choices);
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => {
      if (this.upload.info) this.#running?.abort();
      this.refresh();
    }, SETTLE_MILLISECONDS);
  }

  async #map() {
    const { screen } = this;
    screen.signal.throwIfAborted();
    this.#running = new AbortController();
    const signal = AbortSignal.any([screen.signal, this.#running.signal]);
    // The last result plays on while the next is made.
    const report = (text, fraction) =>
      this.#shown ? screen.setFacts(text) : screen.wait(text, fraction);
    const choices = this.#choices();
    screen.clearProblem();
    this.#updateButtons();
    try {
      await this.upload.keep(this.fields, report, signal);
      // If they changed during the upload, another run follows.
      if (this.#isChosen(choices) && !this.#isChosen(this.#shown?.choices)) {
        await this.#make(choices, signal, report);
      }
    } catch (error) {
      if (error?.isFinal) this.#refused = choices;
      throw error;
    } finally {
      if (this.#shown) screen.setFacts(...this.#shown.facts);
      else if (signal.aborted) screen.showMessage("Cancelled.");
      this.#running = null;
      this.#updateButtons();
    }
  }

  async #make(choices, signal, report) {
    const { screen, source, upload } = this;
    const { overrides, selection, options, output } = choices;
    const query = { ...options, ...selection, ...output };
    const { job, frames, result, extension } = await runJob(upload, query, signal, report);
    const notes = [...job.notes];
    let [video, timeline] = [await loadVideo(result, signal), frames];
    if (!video) {
      const plain = { ...options, ...selection, ...playableOutput() };
      const reportCopy = (text, fraction) => report(`For the preview: ${text}`, fraction);
      try {
        const copy = await runJob(upload, plain, signal, reportCopy);
        [video, timeline] = [await loadVideo(copy.result, signal), copy.frames];
        if (video && !output.format) notes.push(STAND_IN);
      } catch (error) {
        // The result is good, and must not be lost with its preview.
        signal.throwIfAborted();
        notes.push(`there is no preview: ${error.message}`);
      }
    }
    if (!video) signal.throwIfAborted();
    if (screen.signal.aborted) return;

    const name = outputName(source.name, extension);
    const facts = [
      `${job.frames} frame${job.frames === 1 ? "" : "s"}`,
      `${extension.toUpperCase()}, ${fileSize(result.size)}`,
      this.form.describeResult(options, job),
    ];
    this.#shown = { choices, result, name, facts };
    this.#exporter.command = clipCommand(source, name, { ...overrides, ...query });
    screen.setNotes(notes);
    screen.setPanels(this.plot.element, this.#exporter.element);
    this.plot.show(timeline, { playhead: 0 });
    if (!video) return screen.showMessage(NO_PREVIEW);
    screen.show(this.player.element);
    const hasSound = upload.info.tracks.some(({ type }) => type === "audio");
    this.player.show(video, this.#originalsOf(choices), {
      length: timeline.at(-1).time,
      reach: this.#reach(selection),
      hasSound: hasSound && selection.audio_track !== "none",
    });
  }

  /** At a new frame rate, each frame of the result shows the nearest of the original's. */
  #reach({ frame_rate: text }) {
    if (!text) return ROUNDING_SECONDS;
    const [frames, seconds = 1] = text.split("/");
    return ROUNDING_SECONDS / 2 + 0.5 / Math.max(frames / seconds, this.upload.info.fps);
  }

  /** Most options leave the original as it is. */
  #originalsOf({ overrides, selection, options }) {
    const exposure = picked(options, "exposure");
    const wanted = JSON.stringify([overrides, selection, exposure]);
    if (wanted !== this.#originalsFor) {
      const widest = Math.ceil(Math.max(innerWidth, innerHeight) * devicePixelRatio);
      const side = Math.min(PREVIEW_SIDE, widest);
      const shape = { ...exposure, max_width: side, max_height: side };
      this.#originals?.close();
      this.#originals = new Originals(this.upload, selection, shape, this.screen.signal);
      this.#originalsFor = wanted;
    }
    return this.#originals;
  }

  #updateButtons() {
    const isCurrent = this.#isChosen(this.#shown?.choices);
    this.#button.textContent = this.#running ? "Cancel" : "Map with these options";
    this.#button.hidden = !this.#running && (isCurrent || this.#isChosen(this.#refused));
    this.#download.hidden = !this.#shown;
    this.#download.disabled = !isCurrent;
  }
}
