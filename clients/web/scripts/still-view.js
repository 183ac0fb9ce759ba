// A still: the wipe or the gallery, its curve, and its export.

import { fetchBlob, fetchJson } from "./api.js";
import { stillCommand } from "./curl.js";
import { CurvePlot } from "./curve-plot.js";
import { html, paint } from "./dom.js";
import { ExportPanel, outputName, save } from "./export-panel.js";
import { Gallery } from "./gallery.js";
import { coalesce } from "./timing.js";
import { Upload } from "./upload.js";
import { Wipe } from "./wipe.js";

const EXTENSIONS = { png: "png", jpeg: "jpg", webp: "webp", avif: "avif" };
const PREVIEW_SIDE = 2048;
const TILE_SIDE = 640;

export async function showStill(screen, form, source) {
  form.startInput(null);
  screen.wait("Uploading…");
  const onUpload = (fraction) =>
    fraction < 1 ? screen.wait("Uploading…", fraction) : screen.wait("Reading…");
  const upload = await Upload.send(source.file, "still", screen.signal, { onUpload });
  screen.setNotes(upload.info.notes);
  new StillView(screen, form, source, upload).refresh();
}

class StillView {
  #comparing = false;
  #clippedAt = null;

  constructor(screen, form, source, upload) {
    const { width, height } = upload.info;
    Object.assign(this, { screen, form, source, upload });
    this.wipe = new Wipe(width, height);
    this.gallery = new Gallery(form, width, height);
    this.plot = new CurvePlot(screen.signal, { withHistogram: true });
    this.format = html(
      "select",
      { "aria-label": "Format", change: () => this.#showCommand() },
      ...Object.keys(EXTENSIONS).map((value) => html("option", { value }, value.toUpperCase())),
    );
    this.exporter = new ExportPanel(() => screen.attempt(() => this.#download()), this.format);
    const draw = coalesce(() => this.#draw());
    this.refresh = () => {
      this.#showCommand();
      screen.attempt(draw);
    };
    screen.setActions(this.#layoutSwitch());
    screen.setPanels(this.plot.element, this.exporter.element);
    form.onChange(this.refresh, screen.signal);
  }

  #layoutSwitch() {
    const buttons = ["Before and after", "All operators"].map((label, index) => {
      const click = () => {
        for (const each of buttons) each.setAttribute("aria-pressed", each === buttons[index]);
        this.#comparing = index === 1;
        this.refresh();
      };
      return html("button", { "aria-pressed": index === 0, click }, label);
    });
    return html("div", { class: "segments", role: "group", "aria-label": "Layout" }, ...buttons);
  }

  async #draw() {
    const values = this.form.values();
    await Promise.all([
      this.#drawAnalysis(values),
      this.#comparing ? this.#drawGallery() : this.#drawWipe(values),
    ]);
    this.screen.clearProblem();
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
    paint(this.wipe.after, after);
    if (before) paint(this.wipe.before, before);
    this.#clippedAt = exposure;
    this.screen.show(this.wipe.element);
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
    const format = this.format.value;
    const name = outputName(this.source.name, EXTENSIONS[format]);
    return { name, query: { ...this.form.values(), format } };
  }

  #showCommand() {
    const { name, query } = this.#exported();
    this.exporter.command = stillCommand(this.source, name, query);
  }

  async #download() {
    const { name, query } = this.#exported();
    save(await this.upload.ask(fetchBlob, "image", query), name);
  }
}
