// What a payment shares with others, as a small tree: the payment, each shared thing, and the payments behind it.

import { get } from "./api.js";
import { h, lazy, name, svg } from "./dom.js";
import * as format from "./format.js";

const ROW = 84;
const KINDS = new Map([["cardHash", ["Card", "card"]], ["dstAccount", ["Payee", "destination"]]]);

export function linksPicture({ srcAccount, id }) {
  return lazy(async () => {
    const { items } = await get("v1/links", { account: srcAccount, id });
    if (!items.length) return h("p", { class: "body quiet" }, "This payment has no card, payee or indexed field to share.");
    const middle = (items.length * ROW) / 2;
    return h("div", { class: "links" },
      svg("svg", { class: "branches", width: 92, height: 2 * middle, "aria-hidden": "true" },
        items.map((link, index) => branch(link, middle, (index + 0.5) * ROW)),
        svg("circle", { class: "root", cx: 12, cy: middle, r: 8 }, svg("title", {}, "This payment"))),
      h("ul", {}, items.map(leaf)));
  });
}

const toneOf = ({ frauds, payments }) => (frauds ? "bad" : payments ? "accent" : "");

function address({ field, value }) {
  return format.link("payments", KINDS.has(field) ? { [KINDS.get(field)[1]]: value } : { field: `${field}:${value}` });
}

function branch(link, from, to) {
  return svg("a", { class: toneOf(link), href: address(link), tabindex: -1 },
    svg("path", { d: `M12 ${from} C40 ${from} 30 ${to} 56 ${to}`, "stroke-width": 1.5 + Math.min(Math.log10(link.payments + 1), 2) }),
    svg("circle", { cx: 72, cy: to, r: 17 }),
    svg("text", { x: 72, y: to + 4 }, `${link.payments}${link.more ? "+" : ""}`));
}

function leaf(link, index) {
  const { field, value, payments, accounts, frauds, more, items } = link;
  const others = `${format.plural(payments, more ? "newest payment" : "other payment")}, ${format.plural(accounts, "account")}`;
  const dot = (other) => h("a", {
    class: `spot ${other.fraud ? "bad" : other.fraud === false ? "good" : ""}`, href: format.paymentLink(other), tabindex: -1,
    title: `${other.srcAccount}, ${format.moment(format.millis(other.time))}${other.fraud ? ": fraud" : ""}`,
  });
  return h("li", {},
    h("a", { class: "link who", href: address(link), "aria-keyshortcuts": index === 0 && "l" },
      h("span", { class: "quiet" }, KINDS.get(field)?.[0] ?? name(field)), " ", name(field === "cardHash" ? format.shortHash(value) : value),
      h("small", {}, payments ? others : "No other payment")),
    h("span", { class: "spots" }, frauds > 0 && h("strong", { class: "bad" }, format.plural(frauds, "known fraud")), items.map(dot)));
}
