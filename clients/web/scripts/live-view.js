// The live view: frames go from the page to the server and back, with their rate and delay.

import { fetchJson } from "./api.js";
import { CurvePlot } from "./curve-plot.js";
import { html, paint } from "./dom.js";
import { LiveClip } from "./live-clip.js";
import { LiveScene } from "./live-scene.js";
import { Stream } from "./stream.js";
import { TimelinePlot } from "./timeline-plot.js";
import { coalesce, sleep } from "./timing.js";
import { Wipe } from "./wipe.js";

const HISTORY_SECONDS = 10;
const METER_MILLISECONDS = 250;
const METERED_FRAMES = 30;
const RECONNECT_MILLISECONDS = 200;
const POLL_MILLISECONDS = 10; // while there is no frame, or no room for one

/** Streams the clip of `source`, or without one, the built-in scene. */
export function showLive(screen, form, source) {
  form.startInput("video", source?.file, { isLive: true });
  new LiveView(screen, form, source?.file).start();
}

class LiveView {
  #source;
  #stream = null;
  #streamed = null; // the stream's `input`, as JSON
  #isPaused = false;
  #isReady = false; // the source is, so frames may be sent
  #seconds = 0;
  #history = [];
  #arrivals = [];
  #latest = null;
  #meteredAt = 0;
  #wipe = new Wipe();
  #rate = html("dd", { id: "frame-rate" }, "–");
  #latency = html("dd", { id: "latency" }, "–");
  #button = html("button", { click: () => (this.#isPaused ? this.start() : this.#pause()) });
  #restart = coalesce(() => this.#prepare());
  #paint = coalesce(async () => {
    const { jpeg, frame } = this.#latest;
    const pictures = [jpeg, frame.clipped].map((each) => createImageBitmap(each));
    const [after, before] = await Promise.all(pictures);
    this.#wipe.shape = frame.shape;
    paint(this.#wipe.after, after);
    paint(this.#wipe.before, before);
    this.screen.show(this.#wipe.element);
  });

  constructor(screen, form, file) {
    const { signal } = screen;
    Object.assign(this, { screen, form });
    const onFailure = (problem) => this.#fail(problem);
    this.#source = file ? new LiveClip(file, form, signal, onFailure) : new LiveScene();
    this.timeline = new TimelinePlot(signal);
    this.curve = new CurvePlot(signal, { withHistogram: false });
    const meter = (name, value) => html("div", {}, html("dt", {}, name), value);
    const meters = [meter("Frame rate", this.#rate), meter("Delay", this.#latency)];
    this.#wipe.element.classList.add("player");
    this.#wipe.element.append(html("dl", { class: "transport meters" }, ...meters));
    screen.setDelivery(this.#button);
    screen.wait("Connecting…");

    signal.addEventListener("abort", () => this.#disconnect());
    // A stream's options are fixed at its start, so new ones need a new stream.
    const reconnect = coalesce(async () => {
      await sleep(RECONNECT_MILLISECONDS);
      if (!this.#isPaused && !signal.aborted) this.start();
    });
    form.onChange(reconnect, signal);
    this.#sendFrames();
  }

  start() {
    this.#isPaused = false;
    Object.assign(this.#button, { textContent: "Pause", hidden: false });
    this.screen.clearProblem();
    this.#restart().catch((error) => this.screen.signal.aborted || this.#fail(error));
  }

  async #prepare() {
    await this.#source.prepare((text, fraction) => this.screen.wait(text, fraction));
    this.#disconnect();
    this.#isReady = !this.#isPaused && !this.screen.signal.aborted;
  }

  #pause() {
    this.#disconnect();
    this.#isPaused = true;
    this.#button.textContent = "Resume";
    this.#rate.textContent = this.#latency.textContent = "–";
  }

  /** It is not paused by this, so a change of options starts it again. */
  #fail(problem) {
    this.#disconnect();
    this.#button.hidden = true;
    this.#rate.textContent = this.#latency.textContent = "–";
    this.screen.fail(problem, () => this.screen.attempt(() => this.#retry()));
  }

  /** A browser is not told why a handshake failed. A request is, and can ask for a key. */
  async #retry() {
    await fetchJson("operators", { signal: this.screen.signal });
    this.start();
  }

  #connect(input) {
    const values = this.form.values();
    this.#stream?.close();
    this.#arrivals = [];
    this.#streamed = JSON.stringify(input);
    this.#stream = new Stream(input, values, {
      onFrame: (answer) => this.#receive(answer, input, values),
      onFailure: (problem) => this.#fail(problem),
    });
  }

  #disconnect() {
    this.#stream?.close();
    this.#stream = this.#streamed = null;
    this.#isReady = false;
  }

  /** At the source's own rate. Time that is lost is not made up. */
  async #sendFrames() {
    for (let due = 0; !this.screen.signal.aborted; await sleep(due - performance.now())) {
      const period = this.#sendFrame();
      const now = performance.now();
      due = period ? Math.max(due + 1000 * period, now) : now + POLL_MILLISECONDS;
    }
  }

  /** Returns how many seconds the frame lasts, if one was sent. */
  #sendFrame() {
    const next = this.#isReady && this.#source.peek();
    if (!next) return null;
    const { input, shape } = next;
    if (JSON.stringify(input) !== this.#streamed) this.#connect(input); // a clip may change size
    if (!this.#stream.hasRoom) return null;
    this.#stream.send({ ...this.#source.take(), shape, seconds: this.#seconds });
    this.#seconds += 1 / input.fps;
    return 1 / input.fps;
  }

  #receive(answer, { transfer, width, height }, values) {
    const { stats, latency, frame } = answer;
    const now = performance.now();
    if (!this.#latest) this.screen.setPanels(this.timeline.element, this.curve.element);
    this.#latest = answer;
    this.#paint();
    this.#arrivals = [...this.#arrivals.slice(-METERED_FRAMES), { now, latency }];
    this.#history = this.#history.filter(({ time }) => time > frame.seconds - HISTORY_SECONDS);
    this.#history.push({ ...stats, time: frame.seconds });
    if (now - this.#meteredAt < METER_MILLISECONDS) return;

    this.#meteredAt = now;
    const method = this.form.describeResult(values, stats);
    this.screen.setFacts(transfer.toUpperCase(), `${width} × ${height}`, method);
    this.screen.setNotes(this.#source.notes);
    this.timeline.show(this.#history, { span: HISTORY_SECONDS });
    this.curve.show(stats);
    this.#showMeters();
  }

  #showMeters() {
    const arrivals = this.#arrivals;
    const elapsed = arrivals.at(-1).now - arrivals[0].now;
    if (elapsed < METER_MILLISECONDS) return;
    const latencies = arrivals.map(({ latency }) => latency).sort((a, b) => a - b);
    this.#rate.textContent = `${Math.round((1000 * (arrivals.length - 1)) / elapsed)} fps`;
    this.#latency.textContent = `${Math.round(latencies[latencies.length >> 1])} ms`;
  }
}
