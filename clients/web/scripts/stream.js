// One connection to WS /v1/stream: raw frames out, and JPEGs with their statistics back.

import { apiUrl, Problem } from "./api.js";
import { currentKey } from "./key.js";

const FRAMES_IN_FLIGHT = 3;

/** A browser cannot set a WebSocket's headers, so the key goes as a subprotocol. */
function subprotocols() {
  const base64 = btoa(currentKey()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return base64 ? ["tonewave", `bearer.${base64}`] : ["tonewave"];
}

export class Stream {
  #socket;
  #waiting = [];
  #capacity = 0;

  /** `onFrame` gets the JPEG, its stats, its round trip in ms, and the frame that it answers. */
  constructor(input, options, { onFrame, onFailure }) {
    const url = apiUrl("stream");
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(url, subprotocols()));
    socket.binaryType = "arraybuffer";
    let problem = new Problem("unreachable", "the server did not accept the WebSocket");
    let answer = null;

    socket.onopen = () => {
      problem = new Problem("unreachable", "the connection to the server was lost");
      const output = { format: "jpeg", quality: 92 };
      socket.send(JSON.stringify({ type: "start", input, output, options, stats: true }));
    };
    socket.onmessage = ({ data }) => {
      if (typeof data !== "string") {
        const { sent, frame } = this.#waiting.shift();
        answer = { jpeg: new Blob([data]), latency: performance.now() - sent, frame };
        return;
      }
      const message = JSON.parse(data);
      if (message.type === "ready") this.#capacity = message.delay + FRAMES_IN_FLIGHT;
      if (message.type === "stats") onFrame({ ...answer, stats: message });
      if (message.type === "error") problem = new Problem(message.code, message.message);
    };
    socket.onclose = () => onFailure(problem);
  }

  /** Sending only when there is room keeps latency bounded on a slow link or server. */
  get hasRoom() {
    return this.#socket.readyState === WebSocket.OPEN && this.#waiting.length < this.#capacity;
  }

  /** `frame.pixels` is sent. */
  send(frame) {
    this.#waiting.push({ sent: performance.now(), frame });
    this.#socket.send(frame.pixels);
  }

  close() {
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }
}
