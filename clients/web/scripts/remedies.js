// Notes and errors name the command's flags and the API's options. Here each becomes a way to
// its control.

import { html } from "./dom.js";
import { capitalised } from "./wording.js";

// --video-track, option 'codec', 'bitrate', and max_width. A plain word could be anything.
const NAMES = /(?<![\w-])--([a-z][a-z-]*[a-z])|(?:\boptions? |\B)'([^']*)'|\b([a-z]+_[a-z_]+)\b/g;

/** Other quotations are the user's own words, such as a layer's name. */
const quotesAnOption = ({ input, index }) =>
  /^options? '/.test(input) && !input.slice(0, index).includes("(got ");

/** The text as nodes, with a button in place of each name that `form` has a control for. */
export function withRemedies(text, form) {
  const nodes = [];
  let done = 0;
  for (const match of text.matchAll(NAMES)) {
    if (match[2] !== undefined && !quotesAnOption(match)) continue;
    const name = (match[1] ?? match[2] ?? match[3]).replaceAll("-", "_");
    const label = form?.labelOf(name);
    if (!label) continue;
    const click = () => form.pointOut(name);
    const button = html("button", { class: "remedy", title: match[0], click }, label);
    nodes.push(text.slice(done, match.index), button);
    done = match.index + match[0].length;
  }
  nodes.push(text.slice(done));
  return [capitalised(nodes[0]), ...nodes.slice(1)];
}
