// One control, made from one property of a JSON schema.

import { html } from "./dom.js";
import { capitalised } from "./wording.js";

const SLIDER_STEPS = 200;
const WIDEST_SLIDER = 10_000; // over a larger span, a step is too coarse to be of use

/** `choices` are pairs of a value and its name. */
function choice(choices, choose) {
  const options = choices.map(([value, name]) => html("option", { value: value ?? "" }, name));
  const change = () => choose(choices[input.selectedIndex][0]);
  const input = html("select", { change }, ...options);
  return { input, show: (value) => (input.value = value ?? "") };
}

/** The server checks what is typed, so that forms such as 6M and 30000/1001 work. */
function box(kind, words, choose) {
  const input = html("input", {
    type: "text",
    inputmode: words.inputmode ?? (kind.type === "integer" ? "numeric" : undefined),
    placeholder: words.unset ?? "auto",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    class: kind.type === "string" ? "wide" : undefined,
    change: () => choose(input.value.trim() || null),
  });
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

function number(kind, nullable, choose, usual, { label, restsAt }) {
  const scale = sliderScale(kind, usual ?? restsAt);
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
    "aria-label": `${label} slider`,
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
    slider.value = scale.position(value ?? restsAt);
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

function controlFor(schema, usual, words, offered, choose) {
  const kind = schema.anyOf?.find(({ type }) => type !== "null") ?? schema;
  const nullable = kind !== schema || usual === null;
  const nameOf = (value) => words.choices?.[value] ?? capitalised(String(value));
  const choices = offered ?? (kind.enum ?? kind.examples)?.map((value) => [value]);
  if (choices) {
    const named = choices.map(([value, name]) => [value, name ?? nameOf(value)]);
    return choice([...(nullable ? [[null, words.unset ?? "Automatic"]] : []), ...named], choose);
  }
  if (kind.type === "boolean") return toggle(choose);
  const slides = kind.maximum <= WIDEST_SLIDER && !words.typed;
  return slides ? number(kind, nullable, choose, usual, words) : box(kind, words, choose);
}

export class OptionField {
  element = html("div", { class: "field" });
  #control;
  #offered;

  /** `words` are those of wording.js. */
  constructor(name, schema, words, onChange) {
    Object.assign(this, { name, schema, words, onChange, usual: schema.default ?? null });
    this.element.dataset.option = name;
    this.#set(this.usual);
    this.#build();
  }

  get changed() {
    return this.value !== this.usual;
  }

  reset() {
    this.#control.show(this.usual);
    this.#set(this.usual);
  }

  /** Choices that depend on the file, as pairs of a value and its name. Or none. */
  offer(choices) {
    if (JSON.stringify(choices) === JSON.stringify(this.#offered)) return;
    const hadFocus = this.element.contains(document.activeElement);
    this.#offered = choices;
    this.#build();
    if (hadFocus) this.#control.input.focus();
  }

  pointOut() {
    this.element.hidden = false;
    this.#control.input.focus({ preventScroll: true });
    this.element.scrollIntoView({ block: "nearest" });
    this.element.classList.add("pointed-out");
    const forget = () => this.element.classList.remove("pointed-out");
    this.element.addEventListener("focusout", forget, { once: true });
  }

  #build() {
    const { name, words } = this;
    this.#control = controlFor(this.schema, this.usual, words, this.#offered, (value) => {
      this.#set(value);
      this.onChange();
    });
    const { input, below = [], show } = this.#control;
    input.id = `option-${name}`;
    input.setAttribute("aria-describedby", `about-${name}`);
    this.element.replaceChildren(
      html("label", { for: input.id }, words.label),
      input,
      ...below,
      html("p", { class: "about", id: `about-${name}` }, words.about ?? ""),
    );
    show(this.value);
  }

  #set(value) {
    this.value = value;
    this.element.classList.toggle("changed", this.changed);
    this.element.classList.toggle("unset", value === null);
  }
}
