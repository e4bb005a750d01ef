// Who did what: a case's events, and the audit log.

import { h, name } from "./dom.js";
import * as format from "./format.js";
import { when } from "./rows.js";
import { filters, PERIOD, results } from "./search.js";

function deed({ type, payments, assignee, verdict, excepted, by }) {
  switch (type) {
    case "opened": return `opened the case with ${format.plural(payments, "payment")}`;
    case "joined": return `added ${format.plural(payments, "payment")}`;
    case "assigned": return assignee === by ? "took the case" : ["assigned the case to ", assignee ? name(assignee) : "nobody"];
    case "verdict": return `gave the verdict ${verdict}${excepted?.length ? `, excepting ${format.plural(excepted.length, "payment")}` : ""}`;
    case "comment": return "commented";
    default: return `${type} the case`;
  }
}

export function activity(events) {
  const merged = [];
  for (const event of events) {
    const last = merged.at(-1);
    if (event.type === "joined" && last?.type === "joined") merged[merged.length - 1] = { ...event, payments: last.payments + event.payments };
    else merged.push(event);
  }
  return h("ol", { class: "body events" }, merged.map((event) => h("li", {},
    h("p", {}, h("strong", {}, name(event.by)), " ", deed(event)),
    h("small", {}, format.moment(format.millis(event.time))),
    event.text && h("blockquote", { dir: "auto" }, event.text))));
}

/** `save` says whether it worked. If not, the text stays. */
export function commentForm(save) {
  const onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    event.target.form.requestSubmit();
  };
  const text = h("textarea", { rows: 1, required: true, maxlength: 4000, placeholder: "Add a comment", "aria-label": "Comment", "aria-keyshortcuts": "c", onkeydown });
  const onsubmit = async (event) => {
    event.preventDefault();
    if (text.readOnly) return;
    text.readOnly = true;
    if (await save(text.value)) {
      text.value = "";
      document.querySelector("main").focus({ preventScroll: true });
    }
    text.readOnly = false;
  };
  return h("form", { class: "comment", onsubmit }, text, h("button", {}, "Send"));
}

export function auditPage(query) {
  return [
    h("div", { class: "title" }, h("h1", {}, "Audit log")),
    filters("audit", [["subject", "Account, or a list's value", "text"], ...PERIOD], query),
    results("v1/audit", query, { noun: "change", rowsOf: ({ items }) => items.map(actRow) }),
  ];
}

function actRow({ time, by, action, subject, detail }) {
  const [kind, type] = action.split(".");
  const [words, href] =
    detail.erased || subject == null ? [[action, detail.list && [" on ", name(detail.list)], detail.erased && " (since erased)"]]
    : kind === "label" ? [`labelled payment ${detail.id} ${detail.fraud ? "fraud" : "not fraud"}`, format.paymentLink({ srcAccount: subject, id: detail.id })]
    : kind === "list" ? [[type === "remove" ? "took it off " : "put it on ", name(detail.list)], format.link("lists", { name: detail.list })]
    : kind === "case" ? [deed({ ...detail, type, by }), format.link("cases", { id: detail.case })]
    : [action];
  return h(href ? "a" : "div", { class: "row act", href }, when(time),
    h("span", { class: "who" }, name(subject ?? "–"), h("small", {}, h("strong", {}, name(by)), " ", words)));
}
