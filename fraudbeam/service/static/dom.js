// Elements are built from nodes and never from markup, so a payment's text stays text.

import { address } from "./api.js";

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

/** `key` presses it from anywhere on the page. */
export function button(text, onclick, { key, ...attributes } = {}) {
  return h("button", { type: "button", onclick, "aria-keyshortcuts": key, ...attributes }, text, key && h("kbd", { "aria-hidden": "true" }, key));
}

export function exportLink(path, query = {}, key = "e") {
  return h("a", { class: "export", href: address(path, { ...query, format: "csv", bom: true }), download: true, "aria-keyshortcuts": key }, "Export CSV");
}

/** A dialog. It gives its form's data, or null if it was left. With no `action` it only informs. */
export function ask(title, content, action) {
  return new Promise((resolve) => {
    const onsubmit = (event) => {
      event.preventDefault();
      resolve(new FormData(event.target));
      dialog.close();
    };
    const dialog = h("dialog", { "aria-label": title, onclose: () => { dialog.remove(); resolve(null); } },
      h("form", { onsubmit }, h("h2", {}, title), content,
        h("div", { class: "actions" }, button(action ? "Cancel" : "Close", () => dialog.close()),
          action && h("button", { class: "primary", autofocus: true }, action))));
    document.body.append(dialog);
    dialog.showModal();
    dialog.querySelector("input[autofocus]")?.select();
  });
}

/** Call `refresh` now and then, for as long as `element` is on a page that can be seen. */
export function every(element, millis, refresh) {
  setTimeout(async () => {
    if (!element.isConnected) return;
    if (!document.hidden) await refresh();
    every(element, millis, refresh);
  }, millis);
}

export function panel(title, aside, ...children) {
  return h("section", { class: "panel", "aria-label": title }, h("header", {}, h("h2", {}, title), aside), children);
}

export function notice(title, ...children) {
  return h("div", { class: "notice" }, h("strong", {}, title), children.map((child) => h("p", {}, child)));
}

export function failure(error, retry) {
  const title = error.status >= 400 && error.status < 500 ? (error.status === 404 ? "This was not found" : "That search can't be run") : "This could not be loaded";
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
