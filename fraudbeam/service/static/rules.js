// The rules in force, each with its text, its newest hits and what analysts made of them, and the counters that they read.

import { h } from "./dom.js";
import { DECISIONS } from "./explain.js";
import * as format from "./format.js";
import { exportLink, notice, panel, tag, warning } from "./parts.js";
import { link } from "./places.js";
import { alertRow, rowList } from "./rows.js";
import { rulesTitle } from "./versions.js";
import { read } from "./view.js";

export function rulesPage() {
  const { version, error, warnings, items, counters = [] } = read("v1/rules", { hits: true }, { live: true });
  return [
    rulesTitle("rules", { version }, exportLink("v1/rules")),
    error && h("p", { class: "banner", role: "alert", key: "error" }, h("strong", {}, "The last edit is not in force, so the rules below still apply."), h("br"), error),
    warnings.filter((text) => !items.some((rule) => rule.warnings?.includes(text))).map(warning),
    items.map(rulePanel),
    !items.length && h("div", { class: "panel" }, notice("No rule is in force", ["Start from what ", h("code", {}, "fraudbeam rules"), " prints, and pass it with ", h("code", {}, "--rules"), "."])),
    counters.length > 0 && panel("Counters", null, counters.map(counterRow)),
  ];
}

function rulePanel({ name, description, enabled, expires, expired, action, shadow, text, hits, warnings = [] }) {
  const frauds = hits.filter((hit) => hit.frauds).length;
  const honest = hits.filter((hit) => hit.honest && !hit.frauds).length;
  const tags = h("span", { class: "tags" },
    enabled === false && tag("disabled"), expires && tag(`${expired ? "expired" : "expires"} ${format.stamp(expires)} UTC`, expired ? "" : "warn"),
    shadow && tag("shadow: no effect"), tag(action, enabled === false || expired ? "" : DECISIONS.get(action)?.tone ?? "good"));
  const summary = `Newest ${format.plural(hits.length, "hit")}: ${frauds} fraud, ${honest} not fraud, ${hits.length - frauds - honest} unlabelled`;
  return panel(name, tags, warnings.map(warning), description && h("p", { class: "body described", dir: "auto" }, description), h("div", { class: "rule" },
    h("pre", {}, text.trim()),
    h("div", {},
      h("p", { class: "hits quiet" }, hits.length ? [summary, h("a", { href: link("alerts", { rule: name }) }, "See all")] : "No hits yet"),
      rowList(hits.map(alertRow)))));
}

function counterRow({ text, fillsAt }) {
  return h("div", { class: "rule" }, h("pre", {}, text.trim()),
    h("p", { class: `hits ${fillsAt ? "warn" : "quiet"}` },
      fillsAt ? `It is new, so it misses earlier payments until its window has filled, on ${format.stamp(fillsAt)} UTC.` : "Its window has filled."));
}
