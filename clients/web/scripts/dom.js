// Making elements. Strings among the children become text nodes, so nothing is ever parsed as HTML.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

/** An attribute whose value is a function is a listener for the event of that name. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function card(kind, title, tools, ...content) {
  const heading = html("div", { class: "card-heading" }, html("h2", {}, title), ...tools);
  return html("section", { class: `card ${kind}`, "aria-label": title }, heading, ...content);
}

/** A row of buttons of which one is pressed. `choose` is given its index. */
export function segments(name, labels, choose, pressed = 0) {
  const buttons = labels.map((label, index) => {
    const click = () => {
      for (const each of buttons) each.setAttribute("aria-pressed", each === buttons[index]);
      choose(index);
    };
    return html("button", { type: "button", "aria-pressed": index === pressed, click }, label);
  });
  return html("div", { class: "segments", role: "group", "aria-label": name }, ...buttons);
}

/** Draws an ImageBitmap or a VideoFrame, by default at its own size, and frees it. */
export function paint(canvas, picture, { width, height } = picture) {
  Object.assign(canvas, { width, height });
  canvas.getContext("2d").drawImage(picture, 0, 0, width, height);
  picture.close();
}
