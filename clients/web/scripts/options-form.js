// The options panel, made from GET /v1/operators. It shows and sends only options that apply.

import { html, segments } from "./dom.js";
import { fieldsOf, FileFields } from "./file-fields.js";
import { isAboutOutput, methodInWords, summaryOf } from "./wording.js";

const TABS = ["Look", "Source", "Output"];
const [LOOK, SOURCE, OUTPUT] = TABS.keys();

// The schema says which operators use an option. These depend on the input as well.
const TEMPORAL_MODES = {
  adaptation_time: ["live"],
  cut_threshold: ["live", "keyframes"],
  keyframe_interval: ["live", "keyframes"],
  pool_radius: ["keyframes"],
};
const METHOD_UNDER_AUTO = { source_peak: "graded", sdr_white: "graded", detail: "scene" };

export class OptionsForm {
  #form = document.querySelector("#options");
  #events = new EventTarget();
  #fields;
  #fileFields;
  #lastFile = null;
  #tab = LOOK;
  #tabs = segments("Kind of option", TABS, (tab) => {
    this.#tab = tab;
    this.#refresh();
    // The tabs are pinned, and the start of the new one may be hidden behind them.
    this.#form.scrollTop = 0;
    const [form, tabs] = [this.#form, this.#tabs.parentElement];
    scrollBy(0, Math.min(0, form.getBoundingClientRect().top - tabs.getBoundingClientRect().top));
  });
  #defaultOperator;
  #usualTemporal = null;
  #autoMethod = null;
  /** The FileFields of the present input, if it is a file. */
  file = null;

  constructor({ operators, options, parameters }) {
    const { operator, ...properties } = options.properties;
    this.operators = operators;
    this.#defaultOperator = operator.default;
    const changed = () => this.#changed();
    this.#fields = fieldsOf(properties, changed);
    this.#fileFields = {
      still: new FileFields(parameters, "still", changed),
      video: new FileFields(parameters, "video", changed),
    };

    const chips = operators.map(({ name }) => {
      const attributes = { type: "radio", name: "operator", value: name };
      const radio = html("input", { ...attributes, change: () => this.#changed() });
      return html("label", {}, radio, name);
    });
    const form = this.#form;
    form.querySelector(".operators").replaceChildren(...chips);
    form.querySelector(".tabs").prepend(this.#tabs);
    form.addEventListener("submit", (event) => event.preventDefault());
    form.querySelector(".restore").addEventListener("click", () => {
      for (const field of this.#fieldsOn(this.#tab)) field.reset();
      this.#changed();
    });
    this.operator = this.#defaultOperator;
    this.startInput("still", null);
    form.hidden = false;
  }

  get operator() {
    return this.#form.elements.operator.value;
  }

  set operator(name) {
    this.#form.elements.operator.value = name;
    this.#changed();
  }

  /** The options that differ from their defaults, and mean something to this operator. */
  values(operator = this.operator) {
    const values = operator === this.#defaultOperator ? {} : { operator };
    for (const field of this.#fields) {
      if (field.changed && this.#applies(field, operator)) values[field.name] = field.value;
    }
    return values;
  }

  onChange(listener, signal) {
    this.#events.addEventListener("change", listener, { signal });
  }

  /** A new input: a "still" or a "video", and its `file` unless the page makes its frames. */
  startInput(kind, file, { isLive = false } = {}) {
    this.#usualTemporal = kind === "still" ? null : isLive ? "live" : "keyframes";
    this.#autoMethod = null;
    this.file = file ? Object.assign(this.#fileFields[kind], { isLive }) : null;
    if (file !== this.#lastFile) this.file?.forgetFile();
    this.#lastFile = file;
    const elements = this.#all.map(({ element }) => element);
    this.#form.querySelector(".fields").replaceChildren(...elements);
    this.#tabs.children[LOOK].click();
  }

  /** The label of this option's control, if the present input has one. */
  labelOf(name) {
    return this.#usable(name)?.words.label;
  }

  pointOut(name) {
    const field = this.#usable(name);
    if (!field) return;
    this.#tabs.children[this.#tabOf(field)].click();
    field.pointOut();
  }

  /** Takes note of what the server ran for these `values`, and returns it in words. */
  describeResult(values, { method, clusters }) {
    const operator = values.operator ?? this.#defaultOperator;
    if (operator === method) return clusters ? `${method}, K = ${clusters}` : method;
    if (method !== this.#autoMethod) {
      this.#autoMethod = method;
      this.#refresh();
    }
    return `${operator} chose ${methodInWords(method)}`;
  }

  get #all() {
    return [...this.#fields, ...(this.file?.all ?? [])];
  }

  #usable(name) {
    return this.#all.find((field) => field.name === name && this.#isUsable(field));
  }

  #isUsable(field) {
    const isOption = this.#fields.includes(field);
    return isOption ? this.#applies(field, this.operator) : this.file.applies(field);
  }

  #tabOf(field) {
    if (this.#fields.includes(field)) return LOOK;
    return isAboutOutput(field.name) || this.file.isOutput(field) ? OUTPUT : SOURCE;
  }

  #fieldsOn(tab) {
    return this.#all.filter((field) => this.#tabOf(field) === tab);
  }

  #applies({ name, schema }, operator) {
    if (schema.operators && !schema.operators.includes(operator)) return false;
    if (name === "temporal") return this.#usualTemporal !== null;
    if (name in TEMPORAL_MODES) {
      const mode = this.#usualTemporal && (this.#value("temporal") ?? this.#usualTemporal);
      // The papers' leaky integrators run on files too.
      const leaks = name === "adaptation_time" && this.#value("as_published");
      return TEMPORAL_MODES[name].includes(mode) || (leaks && mode === "keyframes");
    }
    return true;
  }

  #value(name) {
    return this.#fields.find((field) => field.name === name).value;
  }

  #refresh() {
    const operator = this.operator;
    for (const field of this.#all) {
      // One that was changed stays in view, because it is still sent.
      const method = operator === "auto" && this.#autoMethod && METHOD_UNDER_AUTO[field.name];
      const idle = method && method !== this.#autoMethod && !field.changed;
      field.element.hidden = idle || !this.#isUsable(field) || this.#tabOf(field) !== this.#tab;
    }
    for (const [tab, button] of [...this.#tabs.children].entries()) {
      const fields = this.#fieldsOn(tab).filter((field) => this.#isUsable(field));
      button.hidden = !fields.length;
      button.classList.toggle("changed", fields.some((field) => field.changed));
    }
    this.#form.querySelector("fieldset").hidden = this.#tab !== LOOK;
    const summary = summaryOf(this.operators.find(({ name }) => name === operator));
    this.#form.querySelector(".summary").textContent = summary;
  }

  #changed() {
    this.#refresh();
    this.#events.dispatchEvent(new Event("change"));
  }
}
