// The rules in force, each with its text, its newest hits and what analysts made of them.

import { get } from "./api.js";
import { every, exportLink, h, lazy, notice, panel, tag } from "./dom.js";
import * as format from "./format.js";
import { alertRow, DECISIONS } from "./rows.js";

const REFRESH_MILLIS = 2000;
const SHOWN_HITS = 4;

export function rulesPage() {
  const version = h("span", { class: "quiet" });
  const box = h("div");
  const stateOf = (rules) => JSON.stringify([rules.version, rules.error, rules.warnings]);
  let state;
  const load = () => box.replaceChildren(lazy(async () => {
    const rules = await get("v1/rules", { hits: true });
    state = stateOf(rules);
    version.replaceChildren("version ", h("code", {}, rules.version));
    return [
      rules.error && h("p", { class: "banner", role: "alert" }, h("strong", {}, "The last edit is not in force, so the rules below still apply."), h("br"), rules.error),
      ...rules.warnings.map((text) => h("p", { class: "banner warn" }, text)),
      ...rules.items.map(rulePanel),
      !rules.items.length && h("div", { class: "panel" }, notice("No rule is in force", ["Start from what ", h("code", {}, "fraudbeam rules"), " prints, and pass it with ", h("code", {}, "--rules"), "."])),
    ];
  }));
  load();
  every(box, REFRESH_MILLIS, () => get("v1/rules").then((rules) => stateOf(rules) === state || load(), () => {}));
  return [h("div", { class: "title" }, h("h1", {}, "Rules"), version, exportLink("v1/rules")), box];
}

function rulePanel({ name, action, shadow, text, hits }) {
  const frauds = hits.filter((hit) => hit.frauds).length;
  const honest = hits.filter((hit) => hit.honest && !hit.frauds).length;
  const tags = h("span", { class: "tags" }, shadow && tag("shadow: no effect"), tag(action, DECISIONS.get(action)?.[1] ?? "good"));
  const summary = `Newest ${format.plural(hits.length, "hit")}: ${frauds} fraud, ${honest} not fraud, ${hits.length - frauds - honest} unlabelled`;
  return panel(name, tags, h("div", { class: "rule" },
    h("pre", {}, text.trim()),
    h("div", {},
      h("p", { class: "hits quiet" }, hits.length ? [summary, h("a", { href: format.link("alerts", { rule: name }) }, "See all")] : "No hits yet"),
      h("ul", { class: "rows" }, hits.slice(0, SHOWN_HITS).map((hit) => h("li", {}, alertRow(hit)))))));
}
