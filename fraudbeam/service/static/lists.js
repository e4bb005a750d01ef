// The lists that rules match against, and their entries.

import { get, post, remove } from "./api.js";
import { button, exportLink, h, lazy, name, panel } from "./dom.js";
import * as format from "./format.js";
import { when } from "./rows.js";
import { filters, navigate, results } from "./search.js";

export function listsPage({ name: shown = "blocked", value }) {
  const row = (each) => h("li", {}, h("a", { class: "row name", href: format.link("lists", { name: each.name }), "aria-current": each.name === shown && "true" },
    h("span", { class: "who" }, each.name), h("span", { class: "quiet" }, format.count(each.size))));
  const empty = value ? ["That value is not on this list"]
    : ["This list is empty", shown === "blocked" ? "A payment is declined if its card, account or payee is on it." : `A rule can ask whether a field is in lists.${shown}.`];
  return [
    h("div", { class: "title" }, h("h1", {}, "Lists")),
    h("div", { class: "columns" },
      h("div", {},
        filters("lists", [["value", `Find in ${shown}`, "text"]], { name: shown, value }),
        results(`v1/lists/${encodeURIComponent(shown)}`, { value }, {
          title: shown, noun: "value", empty, rowsOf: ({ items }) => items.map((entry) => entryRow(shown, entry)),
        })),
      h("div", {},
        panel("All lists", exportLink("v1/lists", {}, null), lazy(async () => h("ul", { class: "rows" }, (await get("v1/lists")).items.map(row)))),
        format.settings.mayReview && addForm(shown))),
  ];
}

function entryRow(list, entry) {
  const path = `v1/lists/${encodeURIComponent(list)}`;
  const trouble = h("small", { class: "bad", role: "alert" });
  const toggle = async () => {
    try {
      const gone = row.classList.contains("gone");
      await (gone ? post(path, entry) : remove(list, entry.value));
      row.classList.toggle("gone", !gone);
      control.textContent = gone ? "Remove" : "Undo";
      trouble.textContent = "";
    } catch (error) {
      trouble.textContent = error.message;
    }
  };
  const control = button("Remove", toggle, { hidden: !format.settings.mayReview });
  const facts = [entry.by && name(entry.by), entry.expires && `until ${format.moment(format.millis(entry.expires))}`, entry.note && name(entry.note)];
  const row = h("div", { class: "row entry" }, when(entry.time),
    h("span", { class: "who" }, name(entry.value), h("small", {}, facts.filter(Boolean).map((fact, index) => [index > 0 && " · ", fact])), trouble),
    control);
  return row;
}

function addForm(shown) {
  const trouble = h("p", { class: "bad", role: "alert" });
  const onsubmit = async (event) => {
    event.preventDefault();
    const { list, ...entry } = Object.fromEntries(new FormData(event.target));
    try {
      await post(`v1/lists/${encodeURIComponent(list.trim())}`, entry);
      navigate(format.link("lists", { name: list.trim() }));
    } catch (error) {
      trouble.textContent = error.message;
    }
  };
  const field = (text, attributes) => h("label", { class: "wide" }, text, h("input", { spellcheck: "false", ...attributes }));
  return panel("Add a value", null, h("form", { class: "filters", autocomplete: "off", onsubmit },
    field("List; a new name makes one", { name: "list", value: shown, required: true }),
    field("Value", { name: "value", required: true, placeholder: "An account, IBAN, card or any text" }),
    field("Expires", { name: "expires", placeholder: "Never, or such as 30d" }),
    field("Note", { name: "note", maxlength: 1000 }),
    h("button", { class: "primary" }, "Add"), trouble));
}
