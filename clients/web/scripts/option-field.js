// One control, made from one property of the options' JSON schema.

import { html } from "./dom.js";

const SLIDER_STEPS = 200;

function choice(kind, nullable, choose) {
  const values = nullable ? ["", ...kind.enum] : kind.enum;
  const options = values.map((value) => html("option", { value }, value || "unset"));
  const input = html("select", { change: () => choose(input.value || null) }, ...options);
  return { input, show: (value) => (input.value = value ?? "") };
}

function toggle(choose) {
  const input = html("input", { type: "checkbox", change: () => choose(input.checked) });
  return { input, show: (value) => (input.checked = value) };
}

/** Between slider positions and values. It is cubic when the usual values crowd the low end. */
function sliderScale(kind, usual) {
  const low = kind.minimum ?? kind.exclusiveMinimum + 0.01;
  const span = kind.maximum - low;
  const power = ((usual ?? low) - low) / span < 0.25 ? 3 : 1;
  const digits = kind.type === "integer" || low >= 1 ? 0 : 2;
  return {
    low,
    value: (position) => Number((low + span * (position / SLIDER_STEPS) ** power).toFixed(digits)),
    position: (value) => SLIDER_STEPS * (((value ?? low) - low) / span) ** (1 / power),
  };
}

function number(kind, nullable, choose, usual, title) {
  const scale = sliderScale(kind, usual);
  const unset = usual === null ? "auto" : "off";
  const input = html("input", {
    type: "number",
    min: scale.low,
    max: kind.maximum,
    step: kind.type === "integer" ? 1 : "any",
    placeholder: nullable ? unset : undefined,
    required: nullable ? undefined : "",
  });
  const slider = html("input", {
    type: "range",
    max: SLIDER_STEPS,
    "aria-label": `${title} slider`,
  });
  const fault = html("p", { class: "fault", role: "alert" });

  const setFault = (text) => {
    fault.textContent = text;
    input.setAttribute("aria-invalid", Boolean(text));
  };
  const showInBox = (value) => {
    input.value = value ?? "";
    slider.setAttribute("aria-valuetext", value ?? unset);
    setFault("");
  };
  const show = (value) => {
    showInBox(value);
    slider.value = scale.position(value);
  };
  slider.addEventListener("input", () => {
    const value = scale.value(slider.valueAsNumber);
    showInBox(value);
    choose(value);
  });
  input.addEventListener("change", () => {
    if (!input.validity.valid) return setFault(input.validationMessage);
    const value = input.value === "" ? null : input.valueAsNumber;
    show(value);
    choose(value);
  });
  return { input, below: [slider, fault], show };
}

export class OptionField {
  constructor(name, schema, onChange) {
    const kind = schema.anyOf?.find(({ type }) => type !== "null") ?? schema;
    const nullable = kind !== schema;
    const title = (name[0].toUpperCase() + name.slice(1))
      .replaceAll("_", " ")
      .replace("Sdr", "SDR");
    const choose = (value) => {
      this.#set(value);
      onChange();
    };
    Object.assign(this, { name, schema, isNumber: "maximum" in kind });

    if (this.isNumber) this.control = number(kind, nullable, choose, schema.default, title);
    else this.control = kind.enum ? choice(kind, nullable, choose) : toggle(choose);
    const { input, below = [] } = this.control;
    input.id = `option-${name}`;
    input.setAttribute("aria-describedby", `about-${name}`);
    this.element = html(
      "div",
      { class: "field", "data-option": name },
      html("label", { for: input.id }, title),
      input,
      ...below,
      html("p", { class: "about", id: `about-${name}` }, schema.description),
    );
    this.reset();
  }

  get changed() {
    return this.value !== this.schema.default;
  }

  reset() {
    this.control.show(this.schema.default);
    this.#set(this.schema.default);
  }

  #set(value) {
    this.value = value;
    this.element.classList.toggle("changed", this.changed);
    this.element.classList.toggle("unset", value === null);
  }
}
