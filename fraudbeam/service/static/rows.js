// Lists of payments and alerts. Each row is one link, so it works by keyboard and can be opened in a new tab.

import { h, name, svg, tag } from "./dom.js";
import { alertsOf, gist, hasProbability, isFlagged } from "./explain.js";
import * as format from "./format.js";

export const labelTag = (fraud) => (fraud ? tag("Fraud", "solid") : tag("Not fraud", "good"));

export function labelOf(payment, labels) {
  return labels.find((label) => label.srcAccount === payment.srcAccount && label.id === String(payment.id));
}

export function meter(share, tone, mark) {
  const width = `${Math.min(Math.max(share, 0), 1) * 100}%`;
  return svg("svg", { class: `meter ${tone}`, "aria-hidden": "true" },
    svg("rect", { class: "track", width: "100%", height: "100%", rx: 3 }),
    svg("rect", { class: "value", width, height: "100%", rx: 3 }),
    mark != null && svg("line", { x1: `${mark * 100}%`, x2: `${mark * 100}%`, y1: -3, y2: 9 }));
}

function when(time) {
  const millis = format.millis(time);
  return h("span", { class: "when" }, h("span", {}, format.clock(millis)), h("small", {}, format.day(millis)));
}

export function paymentRow(payment, labels) {
  const label = labelOf(payment, labels);
  const why = gist(payment);
  const rules = [...new Set(alertsOf(payment).map(({ rule }) => rule))];
  const modelled = hasProbability(payment) && isFlagged(payment);
  return h("a", { class: "row payment", href: format.paymentLink(payment) },
    when(payment.time),
    h("span", { class: "who" }, name(payment.srcAccount), h("small", {}, "to ", name(payment.dstAccount))),
    h("span", { class: "tags" },
      why && tag(why, "bad"),
      rules.map((rule) => tag(rule, "warn")),
      modelled && tag(`${format.percent(payment.fraudProbability)} fraud`, "accent"),
      payment.status === "rejected" && tag("rejected"),
      label && labelTag(label.fraud)),
    h("span", { class: "amount" }, format.money(payment.amount, payment.currency)),
    h("span", { class: "score" }, meter(payment.score, format.risky(payment) ? "bad" : ""),
      h("span", { class: "unseen" }, "score "), format.score(payment.score)));
}

export function alertRow(alert) {
  const latest = { srcAccount: alert.srcAccount, id: alert.payments?.at(-1) };
  return h("a", { class: "row alert", href: format.paymentLink(latest) },
    when(alert.time),
    h("span", { class: "who" }, name(alert.srcAccount ?? alert.key),
      h("small", {}, tag(alert.rule, "warn"), format.plural(alert.payments?.length ?? 0, "payment"))));
}

export function paymentHeadings() {
  const cell = (kind, text) => h("span", { class: kind }, text);
  return h("div", { class: "row payment headings", "aria-hidden": "true" },
    cell("when", "Time, UTC"), cell("who", "Account"), cell("tags", "Why"), cell("amount", "Amount"), cell("score", "Score"));
}

/** Show `rows` in `list`, leaving those that are already there alone, so that they keep the focus. */
export function showRows(list, rows) {
  const identity = (row) => row.getAttribute("href") + row.textContent;
  const shown = Map.groupBy(list.children, (item) => identity(item.firstChild));
  const kind = shown.size ? "fresh" : null;
  const items = rows.map((row) => shown.get(identity(row))?.shift() ?? h("li", { class: kind }, row));
  for (const item of [...list.children]) if (!items.includes(item)) item.remove();
  items.forEach((item, index) => list.children[index] === item || list.insertBefore(item, list.children[index] ?? null));
}
