// A kept clip's frames before mapping. The browser may be unable to decode the clip, so they come
// from the server, a run at a time.

import { fetchForm } from "./api.js";
import { picked } from "./upload.js";

const FIRST_SECONDS = 1; // short, because someone is waiting; the runs that follow grow
const MOST_SECONDS = 4;
const MOST_BYTES = 256 * 2 ** 20; // of the runs that are kept, for the next time round

export class Originals {
  #runs = []; // the one that was used last is last
  #fetching = null;
  #guessed = null;
  #lifetime = new AbortController();

  /** `selection` is the clip's, and `shape` has further parameters of GET …/frames. */
  constructor(upload, selection, shape, signal) {
    this.upload = upload;
    this.query = { ...picked(selection, "video_track", "salvage", "fps"), ...shape };
    this.start = selection.start ?? 0;
    this.signal = AbortSignal.any([signal, this.#lifetime.signal]);
  }

  /** Resolves to the time of the first frame of the chosen part. */
  async begin() {
    this.beginning ??= (await this.#fetch(this.start, FIRST_SECONDS)).times[0];
    return this.beginning;
  }

  /** The frame that is showing at `time`, if it is here. The run after it is fetched meanwhile. */
  find(time) {
    const run = this.#runAt(time);
    if (!run) return null;
    this.#runs = [...this.#runs.filter((each) => each !== run), run];
    const isWanted = run.next !== null && run.next !== this.#guessed && !this.#runAt(run.next);
    if (isWanted && !this.#fetching) {
      this.#guessed = run.next; // once: if it fails, `load` will find out why
      this.#fetch(run.next, Math.min(2 * run.seconds, MOST_SECONDS), run.next).catch(() => {});
    }
    const index = Math.max(0, run.times.findLastIndex((each) => each <= time));
    const next = run.times[index + 1] ?? run.next;
    return { run, next, clipped: run.clipped[index], raw: run.raw[index] };
  }

  /** Resolves when `find(time)` has a frame. It may have begun up to `reach` seconds before. */
  async load(time, reach = 0) {
    while (this.#fetching) await this.#fetching.catch(() => {});
    for (let start = Math.max(0, time - reach); !this.#runAt(time); ) {
      start = (await this.#fetch(start.toFixed(6), FIRST_SECONDS, start)).next;
    }
  }

  close() {
    this.#lifetime.abort();
    this.#runs = [];
  }

  #runAt(time) {
    return this.#runs.findLast(({ from, next }) => from <= time && time < (next ?? Infinity));
  }

  async #fetch(start, seconds, from = Infinity) {
    const query = { ...this.query, start, duration: seconds };
    const request = this.upload
      .ask(fetchForm, "frames", query, { signal: this.signal })
      .then((form) => this.#keep(form, seconds, from))
      .finally(() => (this.#fetching = null));
    return (this.#fetching = request);
  }

  async #keep(form, seconds, from) {
    const index = JSON.parse(await form.get("index").text());
    const [clipped, raw] = [form.getAll("clipped"), form.getAll("raw")];
    const bytes = [...clipped, ...raw].reduce((sum, { size }) => sum + size, 0);
    const run = { ...index, clipped, raw, bytes, seconds, from: Math.min(from, index.times[0]) };
    this.#runs.push(run);
    const kept = () => this.#runs.reduce((sum, each) => sum + each.bytes, 0);
    while (this.#runs.length > 2 && kept() > MOST_BYTES) this.#runs.shift();
    return run;
  }
}
