// The user's clip as a source for the live view, over and over. The server decodes it into raw
// frames, so any file that it reads will do, even one that cannot be read as a stream.

import { Originals } from "./originals.js";
import { picked, Upload } from "./upload.js";

const SIDE = 640; // raw frames are large, and go down and up again

export class LiveClip {
  #originals = null;
  #wanted = null;
  #part = null;
  #time = 0;
  #loading = null;
  notes = [];

  /** `onFailure` is told if frames stop coming. */
  constructor(file, form, signal, onFailure) {
    Object.assign(this, { form, signal, onFailure, fields: form.file });
    this.upload = new Upload(file, "video", signal);
  }

  /** Resolves when there are frames, read as the form now says. */
  async prepare(report) {
    const [overrides, selection] = [this.fields.overrides(), this.fields.selection()];
    const exposure = picked(this.form.values(), "exposure");
    const wanted = JSON.stringify([overrides, selection, exposure]);
    if (wanted === this.#wanted) return;
    await this.upload.keep(this.fields, report);
    const shape = { ...exposure, raw: true, max_width: SIDE, max_height: SIDE };
    const originals = new Originals(this.upload, selection, shape, this.signal);
    const beginning = await originals.begin();
    if (JSON.stringify(selection) !== this.#part) this.#time = beginning;
    this.#originals?.close();
    [this.#originals, this.#wanted, this.#part] = [originals, wanted, JSON.stringify(selection)];
  }

  /** What the next frame is like, or null if it has yet to come. */
  peek() {
    const originals = this.#originals;
    const run = originals.find(this.#time)?.run;
    if (!run) {
      this.#loading ??= originals
        .load(this.#time)
        .catch((error) => originals.signal.aborted || this.onFailure(error))
        .finally(() => (this.#loading = null));
      return null;
    }
    this.notes = run.notes;
    return { input: { ...run.input, fps: run.fps }, shape: run.shape };
  }

  take() {
    const { raw, clipped, next } = this.#originals.find(this.#time);
    this.#time = next ?? this.#originals.beginning;
    return { pixels: raw, clipped };
  }
}
