// A video job, from a kept upload to its result. It is deleted from the server however it ends.

import { discard, fetchBlob, fetchJson, Problem } from "./api.js";
import { sleep } from "./timing.js";

const POLL_MILLISECONDS = 250;

function progressOf({ status, frames, total_frames: total, progress, waiting }) {
  if (waiting) return [`Waiting: ${waiting}`];
  if (status === "queued") return ["Waiting for its turn…"];
  return total ? [`Mapping frame ${frames} of ${total}`, progress] : [`Mapping frame ${frames}`];
}

/** `report` is called with a line of text, and a fraction if there is one. */
export async function runJob(upload, query, signal, report) {
  report("Starting…");
  // Not given up on `signal`: a job whose id never arrived could not be deleted.
  let job = await upload.ask(fetchJson, "job", query, { method: "POST" });
  const path = `videos/${job.id}`;
  const forget = () => discard(path);
  if (signal.aborted) forget();
  signal.addEventListener("abort", forget); // at once, because the page may be closing
  try {
    while (job.status === "queued" || job.status === "running") {
      report(...progressOf(job));
      await sleep(POLL_MILLISECONDS, signal);
      job = await fetchJson(path, { signal });
    }
    if (job.error) throw new Problem(job.error.code, job.error.message);
    report("Fetching the result…");
    const { frames } = await fetchJson(`${path}/timeline`, { signal });
    let extension;
    const onHeaders = (get) => (extension = get("Content-Disposition")?.match(/\.(\w+)"?$/)?.[1]);
    const result = await fetchBlob(`${path}/result`, { signal, onHeaders });
    return { job, frames, result, extension: extension ?? "mp4" };
  } finally {
    signal.removeEventListener("abort", forget);
    if (!signal.aborted) forget();
  }
}
