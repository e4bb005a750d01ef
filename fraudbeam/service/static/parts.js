// Small pieces that every page uses.

import { address } from "./api.js";
import { h, patch } from "./dom.js";

export const tag = (text, tone = "") => h("span", { class: `tag ${tone}` }, text);

/** Isolated, so that right-to-left marks in a name can't reorder the text around it. */
export const name = (text) => h("bdi", { title: text }, text);

export const joined = (parts, between) => parts.filter(Boolean).map((part, index) => [index > 0 && between, part]);

/** `shortcut` presses it from anywhere on the page. A double click presses it once, unless it `repeats`. */
export function button(text, press, { shortcut, repeats, ...attributes } = {}) {
  const onclick = (event) => (repeats || event.detail < 2) && press(event);
  return h("button", { type: "button", onclick, "aria-keyshortcuts": shortcut, ...attributes }, text, shortcut && h("kbd", { "aria-hidden": "true" }, shortcut));
}

/** Buttons of which one is pressed. `choices` maps each value to its text. */
export function segments(label, choices, chosen, choose) {
  return h("div", { class: "segments", role: "group", "aria-label": label },
    Object.entries(choices).map(([value, text]) => button(text, () => choose(value), { "aria-pressed": String(value === chosen) })));
}

export function exportLink(path, query = {}, shortcut = "e") {
  return h("a", { class: "export", href: address(path, { ...query, format: "csv", bom: true }), download: true, "aria-keyshortcuts": shortcut }, "Export CSV");
}

export function panel(title, aside, ...children) {
  return h("section", { class: "panel", "aria-label": title, key: title }, h("header", {}, h("h2", {}, title), aside), children);
}

export const warning = (text) => h("p", { class: "banner warn" }, text);

/** The first cell of each row is its heading. */
export function table([corner, ...headings], rows) {
  const row = ([first, ...cells]) => h("tr", {}, h("th", { scope: "row" }, first), cells.map((cell) => h("td", {}, cell)));
  return h("div", { class: "report", tabindex: 0 }, h("table", {},
    h("thead", {}, h("tr", {}, h(corner ? "th" : "td", { scope: corner ? "col" : null }, corner), headings.map((text) => h("th", { scope: "col" }, text)))),
    h("tbody", {}, rows.map(row))));
}

export function notice(title, ...children) {
  return h("div", { class: "notice" }, h("strong", {}, title), children.map((child) => h("p", {}, child)));
}

/** A dialog. It gives its form's data, or null if it was left. With no `action` it only informs. */
export function ask(title, content, action) {
  return new Promise((resolve) => {
    const dialog = document.body.appendChild(document.createElement("dialog"));
    const end = (answer) => {
      dialog.close();
      dialog.remove();
      resolve(answer);
    };
    const onsubmit = (event) => {
      event.preventDefault();
      end(new FormData(event.target));
    };
    Object.assign(dialog, { ariaLabel: title, onclose: () => end(null) });
    patch(dialog, h("form", { onsubmit }, h("h2", {}, title), content,
      h("div", { class: "actions" }, button(action ? "Cancel" : "Close", () => end(null)),
        action && h("button", { class: "primary", autofocus: true }, action))));
    dialog.showModal();
    dialog.querySelector("input[autofocus]")?.select();
  });
}
