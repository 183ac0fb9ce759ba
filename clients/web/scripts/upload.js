// A file kept on the server, so that changing an option does not send it again.

import { discard, fetchJson } from "./api.js";

/** Those of `values` that are named. */
export const picked = (values, ...names) =>
  Object.fromEntries(Object.entries(values).filter(([name]) => names.includes(name)));

export class Upload {
  #file;
  #kind;
  #lifetime;
  #query = null;
  #sent = null;
  info = null;

  /** The file is deleted from the server when `lifetime` aborts. */
  constructor(file, kind, lifetime) {
    [this.#file, this.#kind, this.#lifetime] = [file, kind, lifetime];
    lifetime.addEventListener("abort", () => this.#replace(null));
  }

  /** Resolves when the server has the file, read as `fields` (a FileFields) say. */
  async keep(fields, report, signal = this.#lifetime) {
    const opening = picked(fields.selection(), "video_track", "salvage");
    const query = { ...fields.overrides(), ...opening, kind: this.#kind };
    if (JSON.stringify(query) === JSON.stringify(this.#query)) return;
    if (this.info) {
      this.#replace(await this.ask(fetchJson, "copy", query, { method: "POST" }));
    } else {
      report("Uploading…");
      const onUpload = (done) => (done < 1 ? report("Uploading…", done) : report("Reading…"));
      this.#replace(await fetchJson("uploads", { body: this.#file, query, signal, onUpload }));
    }
    this.#query = query;
    fields.offer(this.info);
  }

  /** Asks for `part` with `fetcher`. If the upload has expired, it is sent again first. */
  async ask(fetcher, part, query, how) {
    const { id } = this.info;
    const request = () =>
      fetcher(`uploads/${this.info.id}/${part}`, { query, signal: this.#lifetime, ...how });
    try {
      return await request();
    } catch (error) {
      if (error.code !== "not-found") throw error;
      if (id === this.info.id) await (this.#sent ??= this.#sendAgain());
      return request();
    }
  }

  async #sendAgain() {
    try {
      const how = { body: this.#file, query: this.#query, signal: this.#lifetime };
      this.info = await fetchJson("uploads", how);
    } finally {
      this.#sent = null;
    }
  }

  #replace(info) {
    if (this.info) discard(`uploads/${this.info.id}`);
    this.info = info ?? this.info;
  }
}
