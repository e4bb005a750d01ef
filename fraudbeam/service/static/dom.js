// Elements are built from nodes and never from markup, so a payment's text stays text.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const tag = (text, tone = "") => h("span", { class: `tag ${tone}` }, text);

/** Isolated, so that right-to-left marks in a name can't reorder the text around it. */
export const name = (text) => h("bdi", { title: text }, text);

export function panel(title, aside, ...children) {
  return h("section", { class: "panel", "aria-label": title }, h("header", {}, h("h2", {}, title), aside), children);
}

export function notice(title, ...children) {
  return h("div", { class: "notice" }, h("strong", {}, title), children.map((child) => h("p", {}, child)));
}

export function failure(error, retry) {
  const title = error.status >= 400 && error.status < 500 ? "That search can't be run" : "This could not be loaded";
  const box = notice(title, error.message, h("button", { type: "button", onclick: retry }, "Try again"));
  box.setAttribute("role", "alert");
  return box;
}

export const loading = () => h("p", { class: "notice loading", role: "status" }, "Loading…");

/** A box that fills itself with what `build` gives, or with why it could not. */
export function lazy(build) {
  const box = h("div");
  const load = async () => {
    box.replaceChildren(loading());
    try {
      box.replaceChildren(...[await build()].flat().filter(Boolean));
    } catch (error) {
      box.replaceChildren(failure(error, load));
    }
  };
  load();
  return box;
}
