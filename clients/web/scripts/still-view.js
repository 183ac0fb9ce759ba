// A still: the wipe or the gallery, its curve, and its export.

import { fetchBlob, fetchJson } from "./api.js";
import { stillCommand } from "./curl.js";
import { CurvePlot } from "./curve-plot.js";
import { paint, segments } from "./dom.js";
import { downloadButton, ExportPanel, outputName, save } from "./export-panel.js";
import { Gallery } from "./gallery.js";
import { coalesce } from "./timing.js";
import { Upload } from "./upload.js";
import { Wipe } from "./wipe.js";

const PREVIEW_SIDE = 2048;
const TILE_SIDE = 640;

export function showStill(screen, form, source) {
  form.startInput("still", source.file);
  new StillView(screen, form, source).refresh();
}

class StillView {
  #comparing = false;
  #clippedAt = null;
  #readAs = null; // the overrides that the pictures were drawn with
  #wipe = new Wipe();
  #exporter = new ExportPanel();

  constructor(screen, form, source) {
    Object.assign(this, { screen, form, source, fields: form.file });
    this.upload = new Upload(source.file, "still", screen.signal);
    this.plot = new CurvePlot(screen.signal, { withHistogram: true });
    this.downloadButton = downloadButton(() => screen.attempt(() => this.#download()));
    const draw = coalesce(() => this.#draw());
    this.refresh = () => {
      const { name, query } = this.#exported();
      const everything = { ...this.fields.overrides(), ...query };
      this.#exporter.command = stillCommand(source, name, everything);
      screen.attempt(draw);
    };
    form.onChange(this.refresh, screen.signal);
  }

  async #draw() {
    await this.#read();
    const values = this.form.values();
    await Promise.all([
      this.#drawAnalysis(values),
      this.#comparing ? this.#drawGallery() : this.#drawWipe(values),
    ]);
    this.screen.clearProblem();
  }

  async #read() {
    const { screen, upload } = this;
    const overrides = JSON.stringify(this.fields.overrides());
    // Until the server has the file with these overrides, a download would have the old ones.
    this.downloadButton.disabled = overrides !== this.#readAs;
    if (overrides === this.#readAs) return;
    await upload.keep(this.fields, (text, fraction) => screen.wait(text, fraction));
    if (this.#readAs === null) this.#furnish();
    const { width, height, notes } = upload.info;
    this.#readAs = overrides;
    this.#clippedAt = null;
    this.gallery = new Gallery(this.form, width, height);
    this.downloadButton.disabled = false;
    screen.setNotes(notes);
  }

  #furnish() {
    const layout = segments("Layout", ["Before and after", "All operators"], (index) => {
      this.#comparing = index === 1;
      this.refresh();
    });
    this.screen.setActions(layout);
    this.screen.setDelivery(this.downloadButton);
    this.screen.setPanels(this.plot.element, this.#exporter.element);
  }

  async #drawAnalysis(values) {
    const analysis = await this.upload.ask(fetchJson, "analysis", values);
    const { format, width, height } = this.upload.info;
    const method = this.form.describeResult(values, analysis);
    this.screen.setFacts(format.toUpperCase(), `${width} × ${height}`, method);
    this.plot.show(analysis);
  }

  async #drawWipe(values) {
    const exposure = values.exposure ?? 0;
    const [after, before] = await Promise.all([
      this.#preview("image", values, PREVIEW_SIDE),
      exposure !== this.#clippedAt && this.#preview("clipped", { exposure }, PREVIEW_SIDE),
    ]);
    this.#wipe.shape = after.width / after.height;
    paint(this.#wipe.after, after);
    if (before) paint(this.#wipe.before, before);
    this.#clippedAt = exposure;
    this.screen.show(this.#wipe.element);
  }

  #drawGallery() {
    this.screen.show(this.gallery.element);
    return this.gallery.update((values) => this.#preview("image", values, TILE_SIDE));
  }

  async #preview(part, values, side) {
    const query = { ...values, format: "jpeg", quality: 95, max_width: side, max_height: side };
    return createImageBitmap(await this.upload.ask(fetchBlob, part, query));
  }

  #exported() {
    const { format = "png", ...rest } = this.fields.output();
    const name = outputName(this.source.name, format === "jpeg" ? "jpg" : format);
    return { name, query: { ...this.form.values(), format, ...rest } };
  }

  async #download() {
    const { name, query } = this.#exported();
    const { notes } = this.upload.info;
    // Writing adds notes of its own. The header's are cut short, so the others are matched loosely.
    const isNew = (note) => !notes.some((known) => known.startsWith(note));
    const onHeaders = (get) =>
      this.screen.setNotes([...notes, ...JSON.parse(get("Tonewave-Notes") ?? "[]").filter(isNew)]);
    save(await this.upload.ask(fetchBlob, "image", query, { onHeaders }), name);
  }
}
