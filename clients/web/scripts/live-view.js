// The live view: frames made in the page go to the server and back, with their rate and latency.

import { fetchJson } from "./api.js";
import { CurvePlot } from "./curve-plot.js";
import { html, paint } from "./dom.js";
import { frameAt, INPUT } from "./live-scene.js";
import { Stream } from "./stream.js";
import { TimelinePlot } from "./timeline-plot.js";
import { coalesce, sleep } from "./timing.js";
import { Wipe } from "./wipe.js";

const HISTORY_SECONDS = 10;
const METER_MILLISECONDS = 250;
const RECONNECT_MILLISECONDS = 200;

export function showLive(screen, form) {
  form.startInput("live");
  new LiveView(screen, form).connect();
}

class LiveView {
  #stream = null;
  #seconds = 0;
  #history = [];
  #arrivals = [];
  #latest = null;
  #meteredAt = 0;
  #wipe = new Wipe(INPUT.width, INPUT.height);
  #rate = html("dd", { id: "frame-rate" }, "–");
  #latency = html("dd", { id: "latency" }, "–");
  #button = html("button", { click: () => (this.#stream ? this.#stop() : this.connect()) });
  #paint = coalesce(async () => {
    const { jpeg, frame } = this.#latest;
    paint(this.#wipe.after, await createImageBitmap(jpeg));
    this.#wipe.before.getContext("2d").putImageData(frame.clipped, 0, 0);
    this.screen.show(this.#wipe.element);
  });

  constructor(screen, form) {
    const { signal } = screen;
    Object.assign(this, { screen, form });
    Object.assign(this.#wipe.before, { width: INPUT.width, height: INPUT.height });
    this.timeline = new TimelinePlot(signal);
    this.curve = new CurvePlot(signal, { withHistogram: false });
    const meter = (name, value) => html("div", {}, html("dt", {}, name), value);
    const meters = [meter("Frame rate", this.#rate), meter("Latency", this.#latency)];
    screen.setActions(
      html("div", { class: "live-bar" }, html("dl", { class: "meters" }, ...meters), this.#button),
    );
    screen.setPanels(this.timeline.element, this.curve.element);
    screen.wait("Connecting…");

    const timer = setInterval(() => this.#sendFrame(), 1000 / INPUT.fps);
    signal.addEventListener("abort", () => {
      clearInterval(timer);
      this.#stop();
    });
    // A stream's options are fixed at its start, so new ones need a new stream.
    const reconnect = coalesce(async () => {
      await sleep(RECONNECT_MILLISECONDS);
      if (this.#stream) this.connect();
    });
    form.onChange(reconnect, signal);
  }

  connect() {
    const values = this.form.values();
    this.#stream?.close();
    this.#button.textContent = "Pause";
    this.#arrivals = [];
    this.screen.clearProblem();
    this.#stream = new Stream(INPUT, values, {
      onFrame: (answer) => this.#receive(answer, values),
      onFailure: (problem) => {
        this.#stop();
        this.screen.fail(problem, () => this.screen.attempt(() => this.#retry()));
      },
    });
  }

  /** A browser is not told why a handshake failed. A request is, and can ask for a key. */
  async #retry() {
    await fetchJson("operators", { signal: this.screen.signal });
    this.connect();
  }

  #stop() {
    this.#stream?.close();
    this.#stream = null;
    this.#button.textContent = "Resume";
    this.#rate.textContent = this.#latency.textContent = "–";
  }

  #sendFrame() {
    if (!this.#stream?.hasRoom) return;
    this.#stream.send(frameAt(this.#seconds));
    this.#seconds += 1 / INPUT.fps;
  }

  #receive(answer, values) {
    const { stats, latency, frame } = answer;
    const now = performance.now();
    this.#latest = answer;
    this.#paint();
    this.#arrivals = [...this.#arrivals.slice(-INPUT.fps), { now, latency }];
    this.#history = this.#history.filter(({ time }) => time > frame.seconds - HISTORY_SECONDS);
    this.#history.push({ ...stats, time: frame.seconds });
    if (now - this.#meteredAt < METER_MILLISECONDS) return;

    this.#meteredAt = now;
    const method = this.form.describeResult(values, stats);
    this.screen.setFacts("PQ", `${INPUT.width} × ${INPUT.height}`, method);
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
