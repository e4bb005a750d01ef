// The audit log: who did what, and when.

import { settings } from "./api.js";
import { deed } from "./activity.js";
import { h } from "./dom.js";
import { factsOf } from "./entries.js";
import * as format from "./format.js";
import { name } from "./parts.js";
import { link } from "./places.js";
import { filters, PERIOD, results } from "./results.js";
import { paymentLink, when } from "./rows.js";
import { textLink } from "./versions.js";

const ACTIONS = {
  "": "Any", label: "Labelled", "list.add": "Put on a list", "list.remove": "Took off a list", "case.assigned": "Assigned",
  "case.comment": "Commented", "case.verdict": "Gave a verdict", "case.closed": "Closed", "case.reopened": "Reopened", erase: "Erased",
  "rules.publish": "Published rules", "rules.rollback": "Rolled back rules", "model.publish": "Published a model", "model.rollback": "Rolled back a model",
  "shadow.publish": "Changed the shadow model",
};
const PUBLISHED = new Map([["rules", "The rules"], ["model", "The model"], ["shadow", "The shadow model"]]);

export function auditPage({ rows, ...query }) {
  const actions = { ...ACTIONS, ...(settings.signIn && { "session.end": "Signed out" }) };
  return [
    h("div", { class: "title" }, h("h1", {}, "Audit log")),
    filters([["subject", "Account, or a list's value", "text"], ["by", "Person", "text"], ["action", "Action", actions], ...PERIOD], query),
    results("v1/audit", { ...query, anyCase: true }, { noun: "change", rowsOf: ({ items }) => items.map(actRow) }),
  ];
}

function actRow(act) {
  const { by, action, subject, detail } = act;
  const [words, href] = wordsFor(act);
  const about = action === "session.end" ? by : detail.card ? `Card ${format.card(subject, detail.card)}` : subject ?? PUBLISHED.get(action.split(".")[0]) ?? "–";
  return h(href ? "a" : "div", { class: "row act", href }, when(act),
    h("span", { class: "who" }, name(about), h("small", {}, h("strong", {}, name(by)), " ", words)));
}

function wordsFor({ by, action, subject, detail }) {
  const [kind, type] = action.split(".");
  if (PUBLISHED.has(kind)) {
    const words = detail.version ? `${type === "rollback" ? "rolled back to" : "published"} version ${detail.version}` : "withdrew it";
    return [[words, detail.note && [": ", name(detail.note)]], kind === "rules" ? textLink(detail.version) : link("model")];
  }
  if (detail.erased || subject == null) return [[action, detail.list && [" on ", name(detail.list)], detail.erased && " (since erased)"]];
  switch (kind) {
    case "label": return [`labelled payment ${detail.id} ${detail.fraud ? "fraud" : "not fraud"}${detail.source ? ` (${detail.source})` : ""}`, paymentLink({ srcAccount: subject, id: detail.id })];
    case "list": return [[type === "remove" ? "took it off " : "put it on ", name(detail.list), " ", name(factsOf(detail))], link("lists", { name: detail.list })];
    case "case": return [deed({ ...detail, type, by }), link("cases", { id: detail.case })];
    case "session": return ["signed out"];
    default: return [action];
  }
}
