// Rows of payments and alerts. Each row is one link, so it works by keyboard and can be opened in a new tab.

import { h, name, svg, tag } from "./dom.js";
import { alertsOf, causesOf, decisionOf, gist, hasProbability, hasReason, isFlagged } from "./explain.js";
import * as format from "./format.js";

export const labelTag = (fraud) => (fraud ? tag("Fraud", "solid") : tag("Not fraud", "good"));
export const verdictTag = (verdict) => (verdict ? (verdict === "fraud" ? labelTag(true) : tag("Honest", "good")) : null);
export const causeTag = (cause) => tag(cause, cause === "model" ? "accent" : cause === "blocked" || cause === "score" ? "bad" : "warn");
export const DECISIONS = new Map([["approve", ["Approved", "good"]], ["review", ["Review", "warn"]], ["decline", ["Declined", "bad"]]]);

export function decisionWord(payment) {
  const [text, tone] = DECISIONS.get(decisionOf(payment));
  return h("small", { class: tone === "good" ? null : tone }, text);
}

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

export function when(time) {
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
    h("span", { class: "who" }, name(payment.srcAccount), h("small", {}, payment.dstAccount ? ["to ", name(payment.dstAccount)] : "no payee")),
    h("span", { class: "tags" },
      why && tag(why, "bad"),
      rules.map((rule) => tag(rule, "warn")),
      causesOf(payment).filter((cause) => !isFlagged(payment) || cause === "blocked").map((cause) => tag(cause, isFlagged(payment) ? "bad" : "good")),
      hasReason(payment, "id-conflict") && tag("id used before"),
      modelled && tag(`${format.percent(payment.fraudProbability)} fraud`, "accent"),
      payment.status === "rejected" && tag("rejected"),
      label && labelTag(label.fraud)),
    h("span", { class: "amount" }, format.money(payment.amount, payment.currency), decisionWord(payment)),
    h("span", { class: "score" }, meter(payment.score, format.risky(payment) ? "bad" : ""),
      h("span", { class: "unseen" }, "score "), format.score(payment.score)));
}

/** Alerts of the first release name no accounts, and only their own is known. */
export function membersOf({ payments, accounts, srcAccount }) {
  return (Array.isArray(payments) ? payments : []).map((id, index) => ({ id, srcAccount: accounts?.[index] ?? srcAccount }));
}

/** Such as "more than 3 payments, sliding 10m". */
export const lineOf = (alert) => [alert.line, alert.window].filter(Boolean).join(", ");

export function alertRow(alert) {
  const members = membersOf(alert);
  const accounts = new Set(members.map(({ srcAccount }) => srcAccount)).size;
  const latest = members.findLast(({ srcAccount }) => srcAccount === alert.srcAccount) ?? members.at(-1) ?? alert;
  return h("a", { class: "row alert", href: format.paymentLink(latest) },
    when(alert.time),
    h("span", { class: "who" }, name(accounts > 1 && alert.key !== alert.cardHash ? alert.key : alert.srcAccount ?? alert.key),
      h("small", {}, tag(alert.rule, alert.shadow ? "" : alert.action === "allow" ? "good" : "warn"),
        format.plural(members.length, "payment"), accounts > 1 && ` from ${accounts} accounts`,
        lineOf(alert) && h("span", { class: "line" }, ` · ${lineOf(alert)}`))),
    (alert.frauds > 0 || alert.honest > 0) && labelTag(alert.frauds > 0));
}

export function headings(kind, cells) {
  return h("div", { class: `row ${kind} headings`, "aria-hidden": "true" },
    Object.entries(cells).map(([cell, text]) => h("span", { class: cell }, text)));
}

export const paymentHeadings = () => headings("payment", { when: "Time, UTC", who: "Account", tags: "Why", amount: "Amount", score: "Score" });

/** Show `rows` in `list`, leaving those that are already there alone, so that they keep the focus. */
export function showRows(list, rows) {
  const identity = (row) => row.getAttribute("href") + row.textContent;
  const shown = Map.groupBy(list.children, (item) => identity(item.firstChild));
  const kind = shown.size ? "fresh" : null;
  const items = rows.map((row) => shown.get(identity(row))?.shift() ?? h("li", { class: kind }, row));
  const focused = list.contains(document.activeElement) && document.activeElement.getAttribute("href");
  for (const item of [...list.children]) if (!items.includes(item)) item.remove();
  items.forEach((item, index) => list.children[index] === item || list.insertBefore(item, list.children[index] ?? null));
  // A row that changed or moved is a new element, or has lost the focus.
  if (focused && !list.contains(document.activeElement)) items.find((item) => item.firstChild.getAttribute("href") === focused)?.firstChild.focus();
}
