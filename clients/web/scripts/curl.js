// The commands that do what the page does, for a POSIX shell. They name the key, but never hold it.

import { apiUrl } from "./api.js";
import { currentKey } from "./key.js";

function quote(text) {
  return /^[\w@%+:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** To curl, a file called "-" is standard input. */
const path = (name) => (name.startsWith("-") ? `./${name}` : name);

function curl(...lines) {
  const key = currentKey() ? ['-H "Authorization: Bearer $TONEWAVE_API_KEY"'] : [];
  const [first, ...rest] = [...key, ...lines];
  return [`curl -sS --fail-with-body ${first}`, ...rest].join(" \\\n  ");
}

/** A sample is not on the user's disk, so its commands begin by fetching it. */
function script({ name, sample }, ...commands) {
  const fetchSample = () => curl(`-o ${name}`, quote(apiUrl(`samples/${name}`).href));
  return [...(sample ? [fetchSample()] : []), ...commands].join("\n");
}

export function stillCommand(source, output, query) {
  const input = `--data-binary ${quote(`@${path(source.name)}`)}`;
  const url = quote(apiUrl("images", query).href);
  return script(source, curl(input, `-o ${quote(path(output))}`, url));
}

export function clipCommand(source, output, query) {
  // -T streams the file, where --data-binary would load it whole; -g keeps [] and {} literal.
  const upload = curl(
    `-g -X POST -T ${quote(path(source.name))}`,
    quote(apiUrl("videos", query).href),
  );
  return script(
    source,
    `id=$(${upload} | cut -d '"' -f 4)`,
    `job=${quote(apiUrl("videos/").href)}$id`,
    `while ${curl('"$job"')} |\n  grep -Eq '"(queued|running)"'; do sleep 1; done`,
    curl(`-o ${quote(path(output))} "$job/result"`),
  );
}
