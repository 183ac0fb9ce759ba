// A still kept on the server, so that changing an option does not send it again.

import { discard, fetchJson } from "./api.js";

export class Upload {
  #file;
  #signal;
  #sent;

  /** Resolves when the server has the file. It is deleted there when `signal` aborts. */
  static async send(file, signal, onUpload) {
    const upload = new Upload();
    upload.#file = file;
    upload.#signal = signal;
    await upload.#send(onUpload);
    signal.addEventListener("abort", () => discard(`uploads/${upload.info.id}`));
    return upload;
  }

  async #send(onUpload) {
    this.info = await fetchJson("uploads", { body: this.#file, signal: this.#signal, onUpload });
  }

  /** Gets `part` with `fetcher`. If the upload has expired, it is sent again first. */
  async get(fetcher, part, query) {
    const { id } = this.info;
    const request = () =>
      fetcher(`uploads/${this.info.id}/${part}`, { query, signal: this.#signal });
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
