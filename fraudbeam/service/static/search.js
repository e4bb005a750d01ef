// The pages that search payments and alerts. A search is kept in the address, so it can be shared.

import { get, list, post } from "./api.js";
import { failure, h, lazy, name, notice, panel } from "./dom.js";
import * as format from "./format.js";
import { alertRow, paymentHeadings, paymentRow } from "./rows.js";

const PAGE = 50;
const PERIOD = [["from", "From, UTC", "datetime-local"], ["to", "Before, UTC", "datetime-local"]];
const WHOSE = [["account", "Account", "text"], ["card", "Card number, token or hash", "text"]];

/** What `text` is stored as, if an account and if a card. Only those go into an address, since browsers keep it. */
export const storedNames = async (text) => (text ? post("console/names", { text }) : {});

export function paymentsPage(query) {
  const fields = [
    ...WHOSE,
    ["flagged", "Flagged", { "": "Either", true: "Flagged", false: "Not flagged" }],
    ["status", "Status", { "": "Either", accepted: "Accepted", rejected: "Rejected" }],
    ...PERIOD,
  ];
  const rows = (page) => page.items.map((payment) => paymentRow(payment, page.labels));
  return [
    h("div", { class: "title" }, h("h1", {}, "Payments")),
    filters("payments", fields, query),
    query.account && history(query.account),
    panel("Newest first", null, results("payments", query, { labels: true }, rows, paymentHeadings())),
  ];
}

export function alertsPage(query) {
  return [
    h("div", { class: "title" }, h("h1", {}, "Alerts")),
    filters("alerts", [...WHOSE, ["rule", "Rule", "text"], ...PERIOD], query),
    panel("Newest first", null, results("alerts", query, {}, (page) => page.items.map(alertRow))),
  ];
}

function filters(page, fields, query) {
  const trouble = h("p", { class: "bad", role: "alert" });
  const control = (field, kind) =>
    typeof kind === "string"
      ? h("input", { name: field, type: kind, value: query[field], step: kind !== "text" && 1, spellcheck: "false" })
      : h("select", { name: field }, Object.entries(kind).map(([value, text]) =>
          h("option", { value, selected: value === query[field] }, text)));
  const onsubmit = async (event) => {
    event.preventDefault();
    const asked = Object.fromEntries([...new FormData(event.target)].map(([field, value]) => [field, value.trim()]));
    try {
      const [{ account }, { card }] = await Promise.all([storedNames(asked.account), storedNames(asked.card)]);
      navigate(format.link(page, { ...asked, account, card }));
    } catch (error) {
      trouble.textContent = error.message;
    }
  };
  return h("form", { class: "panel filters", autocomplete: "off", "aria-label": "Filters", onsubmit },
    fields.map(([field, text, kind]) =>
      h("label", { class: typeof kind === "string" ? "wide" : null }, text, control(field, kind))),
    h("button", { class: "primary" }, "Search"),
    trouble);
}

/** Asking for the same search again runs it again. */
export function navigate(hash) {
  if (location.hash === hash) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = hash;
}

function results(kind, query, extra, rowsOf, headings) {
  const read = (cursor) => list(`v1/${kind}`, { ...query, ...extra, limit: PAGE, cursor });
  const rows = h("ul", { class: "rows" });
  const foot = h("div", { class: "more" });
  const add = (page) => {
    const items = rowsOf(page).map((row) => h("li", {}, row));
    rows.append(...items);
    const more = async () => {
      foot.replaceChildren("Loading…");
      try {
        add(await read(page.next))?.focus();
      } catch (error) {
        foot.replaceChildren(failure(error, more));
      }
    };
    const end = format.plural(rows.children.length, kind.slice(0, -1));
    foot.replaceChildren(page.next ? h("button", { type: "button", onclick: more }, "Show more") : end);
    return items[0]?.firstChild;
  };
  return lazy(async () => {
    const page = await read();
    add(page);
    if (page.items.length || page.next) return [headings, rows, foot];
    if (!Object.keys(query).length) return notice(`No ${kind} yet`, "They are listed here as soon as they are recorded.");
    return notice(`No ${kind} match`, "An account is the one that pays, and needs its whole name. An IBAN may have spaces.",
      h("a", { href: format.link(kind) }, "Clear the filters"));
  });
}

function history(account) {
  const box = h("div");
  const fact = (text, value) => h("div", {}, h("dt", {}, text), h("dd", {}, value));
  get(`v1/accounts/${encodeURIComponent(account)}`).then(({ account: totals, srcAccount, countries, destinations }) => {
    if (!totals.numTransacs) return;
    box.append(panel("Learned history", h("span", { class: "quiet" }, name(srcAccount)), h("dl", { class: "facts" },
      fact("Payments", format.count(totals.numTransacs)),
      fact("Total", format.money(totals.sumAmounts)),
      fact("Average", format.money(totals.sumAmounts / totals.numTransacs)),
      fact("Destinations", format.count(Object.keys(destinations).length)),
      fact("Countries", Object.keys(countries).join(", ") || "–"))));
  }, (error) => error.status >= 500 && box.append(h("p", { class: "banner" }, `No history to show: ${error.message}`)));
  return box;
}
