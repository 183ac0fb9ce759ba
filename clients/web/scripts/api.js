// HTTP requests: the key, problem documents, and trying again when the server says to.

import { askForKey, currentKey } from "./key.js";
import { sleep } from "./timing.js";

const RETRIES = 2;
const LONGEST_RETRY_SECONDS = 5;

// The same request would be refused again.
const FINAL = new Set([
  "decoder-crashed",
  "forbidden-origin",
  "invalid-input",
  "invalid-option",
  "invalid-request",
  "limit-exceeded",
  "output-failed",
  "unsupported-input",
]);

export class Problem extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
    this.isFinal = FINAL.has(code);
  }
}

/** Relative to the page, so that a proxy may serve everything under a prefix. */
export function apiUrl(path, query = {}) {
  const url = new URL(`v1/${path}`, document.baseURI);
  for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value ?? "off");
  return url;
}

const authorisation = (key) => (key ? { Authorization: `Bearer ${key}` } : {});

// XMLHttpRequest, because fetch cannot report an upload's progress.
function send(url, key, { body, method = body ? "POST" : "GET", signal, onUpload }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const exchange = new XMLHttpRequest();
    const abort = () => exchange.abort();
    exchange.open(method, url);
    exchange.responseType = "blob";
    for (const header of Object.entries(authorisation(key))) exchange.setRequestHeader(...header);
    if (onUpload) exchange.upload.onprogress = (event) => onUpload(event.loaded / event.total);
    exchange.onload = () => resolve(exchange);
    exchange.onabort = () => reject(signal?.reason);
    exchange.onerror = () => reject(new Problem("unreachable", "the server did not answer"));
    exchange.onloadend = () => signal?.removeEventListener("abort", abort);
    signal?.addEventListener("abort", abort);
    exchange.send(body);
  });
}

async function problemOf(exchange) {
  if (!exchange.getResponseHeader("Content-Type")?.includes("problem+json")) {
    if (exchange.status === 413) return new Problem("limit-exceeded", "the file is too large");
    return new Problem("proxy", `the server answered with status ${exchange.status}`);
  }
  const { code, detail } = JSON.parse(await exchange.response.text());
  return new Problem(code, detail);
}

/** GETs, unless there is a `body` or a `method`. Resolves to a Blob, or throws a Problem. */
export async function fetchBlob(path, { query, onHeaders, ...how } = {}) {
  for (let retries = 0; ; ) {
    const key = currentKey();
    const exchange = await send(apiUrl(path, query), key, how);
    if (exchange.status < 300) {
      onHeaders?.((name) => exchange.getResponseHeader(name));
      return exchange.response;
    }
    const wait = Number(exchange.getResponseHeader("Retry-After") ?? Infinity);
    if (exchange.status === 401) {
      if (key !== currentKey() || (await askForKey(key && "That key was refused."))) continue;
      throw new Problem("unauthorized", "this server needs a key");
    }
    if (!(wait <= LONGEST_RETRY_SECONDS) || retries++ === RETRIES) throw await problemOf(exchange);
    await sleep(1000 * wait, how.signal);
  }
}

export async function fetchJson(path, how) {
  const value = JSON.parse(await (await fetchBlob(path, how)).text());
  how?.signal?.throwIfAborted();
  return value;
}

export async function fetchForm(path, how) {
  let type; // a Blob's own type has lost the boundary
  const blob = await fetchBlob(path, { ...how, onHeaders: (get) => (type = get("Content-Type")) });
  return new Response(blob, { headers: { "Content-Type": type } }).formData();
}

/** Deletes something, even as the page closes. If that fails, it expires anyway. */
export function discard(path) {
  const headers = authorisation(currentKey());
  fetch(apiUrl(path), { method: "DELETE", headers, keepalive: true }).catch(() => {});
}
