// A clip's result beside its original. Each frame of the result is drawn together with the
// original of the same time, or not at all, so the two cannot drift apart.

import { html, paint } from "./dom.js";
import { coalesce } from "./timing.js";
import { Transport } from "./transport.js";
import { Wipe } from "./wipe.js";

const LONGEST_SIDE = 2560; // of the canvas; no more is seen, and drawing is slow

/** Resolves to the Blob as a <video> at its first frame, or to null if it cannot be played. */
export function loadVideo(blob, signal) {
  if (!blob.type.startsWith("video/")) return null;
  const video = html("video", { loop: "", playsinline: "", preload: "auto", "aria-hidden": true });
  return new Promise((resolve) => {
    const settle = (isGood) => {
      video.onloadeddata = video.onerror = null;
      signal.removeEventListener("abort", giveUp);
      if (!isGood) release(video);
      resolve(isGood ? video : null);
    };
    const giveUp = () => settle(false);
    // With a picture that it cannot decode, a browser may play the sound alone.
    video.onloadeddata = () => settle(video.videoWidth > 0 && timeShownBy(video) !== null);
    video.onerror = giveUp;
    signal.addEventListener("abort", giveUp);
    Object.assign(video, { muted: true, src: URL.createObjectURL(blob) }).load();
  });
}

function release(video) {
  URL.revokeObjectURL(video.src);
  video.onerror = null;
  video.removeAttribute("src");
  video.load();
  video.remove();
}

function frameOf(video) {
  try {
    return new VideoFrame(video);
  } catch {
    return null; // it has none yet
  }
}

function timeShownBy(video) {
  const frame = frameOf(video);
  const time = frame && frame.timestamp / 1e6;
  frame?.close();
  return time;
}

export class ClipPlayer {
  #wipe = new Wipe();
  #transport = new Transport({
    togglePlaying: () => this.#setPlaying(!this.#isPlaying),
    toggleSound: () => {
      this.#shown.video.muted = !this.#shown.video.muted;
      this.#showState();
    },
    seek: (time) => (this.#shown.video.currentTime = time),
  });
  #shown = null;
  #isPlaying = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  #isHeld = false; // while originals are fetched
  #draw = coalesce(() => this.#drawFrame());
  element = this.#wipe.element;

  /** `onFailure` gets an error, and a function that tries again. */
  constructor(signal, { onTime, onFailure }) {
    Object.assign(this, { onTime, onFailure });
    this.element.classList.add("player");
    this.element.append(this.#transport.element);
    signal.addEventListener("abort", () => this.#shown && release(this.#shown.video));
  }

  /**
   * Carries on from where the last video was. A frame of `video` is matched with the last original
   * that begins no more than `reach` seconds after it.
   */
  show(video, originals, { length, reach, hasSound }) {
    const previous = this.#shown?.video;
    this.#shown = { video, originals, reach, hasSound, first: timeShownBy(video), isAlone: false };
    this.#shown.length = Number.isFinite(video.duration) ? video.duration : length;
    video.muted = previous?.muted ?? true;
    if (previous?.currentTime < this.#shown.length) video.currentTime = previous.currentTime;
    if (previous) release(previous);
    this.#wipe.shape = video.videoWidth / video.videoHeight;
    this.#wipe.frame.prepend(video);

    const onFrame = () => {
      video.requestVideoFrameCallback(onFrame);
      this.#draw();
    };
    onFrame();
    video.onseeked = video.onpause = this.#draw;
    video.ontimeupdate = () => this.#showState();
    video.onerror = () => {
      const message = "this browser cannot play all of the result, but you can download it";
      this.onFailure({ message, isFinal: true });
    };
    this.#setPlaying(this.#isPlaying);
  }

  #setPlaying(isPlaying) {
    const { video } = this.#shown;
    this.#isPlaying = isPlaying;
    if (!isPlaying || this.#isHeld) video.pause();
    else video.play().catch(({ name }) => name === "NotAllowedError" && this.#setPlaying(false));
    this.#showState();
  }

  #showState() {
    const { video, length, hasSound } = this.#shown;
    const { muted, currentTime: time } = video;
    this.#transport.show({ isPlaying: this.#isPlaying, hasSound, muted, time, length });
    this.onTime(time);
  }

  async #drawFrame() {
    const shown = this.#shown;
    const frame = frameOf(shown.video);
    if (!frame) return;
    try {
      const before = await this.#originalOf(shown, frame.timestamp / 1e6 - shown.first);
      if (shown !== this.#shown) return before?.close();
      const { displayWidth: width, displayHeight: height } = frame;
      const scale = Math.min(1, LONGEST_SIDE / Math.max(width, height));
      paint(this.#wipe.after, frame, { width: width * scale, height: height * scale });
      if (before) paint(this.#wipe.before, before);
      this.#wipe.frame.classList.toggle("alone", !before);
      this.#showState();
    } finally {
      frame.close();
    }
  }

  /** An ImageBitmap. If the server cannot give it, the result plays on alone. */
  async #originalOf(shown, seconds) {
    const { originals, reach } = shown;
    if (shown.isAlone) return null;
    try {
      const beginning = originals.beginning ?? (await this.#holdFor(originals.begin()));
      const time = beginning + seconds + reach;
      if (!originals.find(time)) await this.#holdFor(originals.load(time, 2 * reach));
      return await createImageBitmap(originals.find(time).clipped);
    } catch (error) {
      if (originals.signal.aborted) return null;
      shown.isAlone = true;
      this.onFailure(error, () => {
        shown.isAlone = false;
        this.#draw();
      });
      return null;
    }
  }

  async #holdFor(promise) {
    const hold = (isHeld) => {
      this.#isHeld = isHeld;
      this.#wipe.frame.classList.toggle("held", isHeld);
      if (this.#shown.video.src) this.#setPlaying(this.#isPlaying);
    };
    hold(true);
    try {
      return await promise;
    } finally {
      hold(false);
    }
  }
}
