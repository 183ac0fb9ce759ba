// The controls for how one kind of file is read and written, from the server's `parameters`.

import { OptionField } from "./option-field.js";
import { placeOf, wordsFor } from "./wording.js";

// A live view shows frames as they are, and has no sound.
const LIVE_SELECTION = ["video_track", "salvage", "fps", "start"];
// A limit that can only be lowered mends nothing, and only a sequence of stills has layers.
const OMITTED = { still: ["max_pixels"], video: ["max_pixels", "layer"] };

export function fieldsOf(schemas, onChange, isClip = false) {
  return Object.entries(schemas)
    .map(([name, each]) => new OptionField(name, each, wordsFor(name, each, isClip), onChange))
    .sort((a, b) => placeOf(a.name) - placeOf(b.name));
}

function tracksOf({ tracks }, kind) {
  return tracks
    .filter(({ type }) => type === kind)
    .map(({ index, codec, language }) => {
      const spoken = language && language !== "und" ? `, ${language}` : "";
      return [index, `${index}: ${codec.toUpperCase()}${spoken}`];
    });
}

export class FileFields {
  #groups;
  isLive = false;

  /** `kind` is "still" or "video". */
  constructor(parameters, kind, onChange) {
    this.#groups = {
      overrides: parameters[`${kind}_overrides`],
      selection: parameters[`${kind}_selection`] ?? {},
      output: parameters[`${kind}_output`],
      frames: kind === "video" ? parameters.frames_output : {},
    };
    const schemas = Object.assign({}, ...Object.values(this.#groups));
    for (const name of OMITTED[kind]) delete schemas[name];
    this.all = fieldsOf(schemas, onChange, kind === "video");
  }

  /** What goes with the upload. */
  overrides() {
    return this.#values(this.#groups.overrides);
  }

  selection() {
    return this.#values(this.#groups.selection);
  }

  output() {
    return this.#values(this.#output);
  }

  isOutput({ name }) {
    return name in this.#groups.output || name in this.#groups.frames;
  }

  applies({ name }) {
    const { overrides, selection } = this.#groups;
    if (this.isLive) return name in overrides || LIVE_SELECTION.includes(name);
    if (name === "quality" && this.#find("format").value === "png") return false;
    return name in overrides || name in selection || name in this.#output || name === "format";
  }

  /** Offers the tracks of a kept file, or with no `info`, withdraws them. */
  offer(info) {
    this.#find("video_track")?.offer(info && tracksOf(info, "video"));
    this.#find("audio_track")?.offer(info && [...tracksOf(info, "audio"), ["none"]]);
  }

  /** Puts back whatever was chosen for the sake of one file. */
  forgetFile() {
    const { overrides, selection } = this.#groups;
    for (const field of this.all) if (field.name in { ...overrides, ...selection }) field.reset();
    this.offer();
  }

  /** A `format` turns a clip into stills, which take other parameters. */
  get #output() {
    const { output, frames } = this.#groups;
    return "format" in frames && this.#find("format").changed ? frames : output;
  }

  #find(name) {
    return this.all.find((field) => field.name === name);
  }

  #values(group) {
    const isSent = (field) => field.name in group && field.changed && this.applies(field);
    const sent = this.all.filter(isSent);
    return Object.fromEntries(sent.map(({ name, value }) => [name, value]));
  }
}
