// The options panel, made from GET /v1/operators. It shows and sends only options that apply.

import { html } from "./dom.js";
import { OptionField } from "./option-field.js";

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
  #defaultOperator;
  #usualTemporal = null;
  #autoMethod = null;

  constructor({ operators, options }) {
    const { operator, ...properties } = options.properties;
    this.operators = operators;
    this.#defaultOperator = operator.default;
    this.#fields = Object.entries(properties)
      .map(([name, schema]) => new OptionField(name, schema, () => this.#changed()))
      .sort((a, b) => b.isNumber - a.isNumber);

    const chips = operators.map(({ name }) => {
      const attributes = { type: "radio", name: "operator", value: name };
      const radio = html("input", { ...attributes, change: () => this.#changed() });
      return html("label", {}, radio, name);
    });
    const form = this.#form;
    form.querySelector(".operators").replaceChildren(...chips);
    form.querySelector(".fields").replaceChildren(...this.#fields.map(({ element }) => element));
    form.addEventListener("submit", (event) => event.preventDefault());
    form.querySelector(".restore").addEventListener("click", () => {
      for (const field of this.#fields) field.reset();
      this.#changed();
    });
    this.operator = this.#defaultOperator;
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

  /** A new input: `usualTemporal` is its temporal mode when that is unset, or null for a still. */
  startInput(usualTemporal) {
    this.#usualTemporal = usualTemporal;
    this.#autoMethod = null;
    this.#refresh();
  }

  /** Takes note of what the server ran for these `values`, and returns it in words. */
  describeResult(values, { method, clusters }) {
    const operator = values.operator ?? this.#defaultOperator;
    if (operator === method) return clusters ? `${method}, K = ${clusters}` : method;
    if (method !== this.#autoMethod) {
      this.#autoMethod = method;
      this.#refresh();
    }
    return `${operator} chose “${method}”`;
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
    for (const field of this.#fields) {
      // One that was changed stays in view, because it is still sent.
      const method = operator === "auto" && this.#autoMethod && METHOD_UNDER_AUTO[field.name];
      const idle = method && method !== this.#autoMethod && !field.changed;
      field.element.hidden = idle || !this.#applies(field, operator);
    }
    const { summary } = this.operators.find(({ name }) => name === operator);
    this.#form.querySelector(".summary").textContent = summary;
  }

  #changed() {
    this.#refresh();
    this.#events.dispatchEvent(new Event("change"));
  }
}
