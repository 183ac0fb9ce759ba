// A file kept on the server, so that changing an option does not send it again.

import { discard, fetchJson } from "./api.js";

export class Upload {
  #how;
  #sent;

  /** Resolves when the server has the file. It is deleted there when `lifetime` aborts. */
  static async send(file, kind, lifetime, { signal = lifetime, onUpload }) {
    const upload = new Upload();
    upload.#how = { body: file, query: { kind }, signal: lifetime };
    await upload.#send({ signal, onUpload });
    lifetime.addEventListener("abort", () => discard(`uploads/${upload.info.id}`));
    return upload;
  }

  async #send(how) {
    this.info = await fetchJson("uploads", { ...this.#how, ...how });
  }

  /** Asks for `part` with `fetcher`. If the upload has expired, it is sent again first. */
  async ask(fetcher, part, query, method) {
    const { id } = this.info;
    const request = () =>
      fetcher(`uploads/${this.info.id}/${part}`, { query, method, signal: this.#how.signal });
    try {
      return await request();
    } catch (error) {
      if (error.code !== "not-found") throw error;
      if (id === this.info.id)
        await (this.#sent ??= this.#send().finally(() => (this.#sent = null)));
      return request();
    }
  }
}
