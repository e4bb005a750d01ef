// The pages that search payments and alerts. A search is kept in the address, so it can be shared.

import { get, list, post } from "./api.js";
import { blockRows } from "./blocks.js";
import { exportLink, failure, h, lazy, name, notice, panel } from "./dom.js";
import * as format from "./format.js";
import { alertRow, paymentHeadings, paymentRow } from "./rows.js";

const PAGE = 50;
export const PERIOD = [["from", "From, UTC", "datetime-local"], ["to", "Before, UTC", "datetime-local"]];
const WHOSE = [["account", "Account", "text"], ["card", "Card number, token or hash", "text"]];
const SPELLED = { account: "account", card: "card", destination: "account", subject: "account", value: "account" };
const FOUND_AS = { account: "an account", card: "a card", destination: "a payee", id: "a payment's id" };

// What else the search box's text is, for the page that it leads to.
let alsoFound = [];

/** Go to the payments of the first thing that `text` names. */
export async function find(text) {
  const [{ items: [first, ...others] }, { account, card }] = await Promise.all([post("console/find", { text }), storedNames(text)]);
  alsoFound = others;
  navigate(format.link("payments", first ?? (/^(\d[ .-]?){12,19}$/.test(text) ? { card } : { account })));
}

/** What `text` is stored as, if an account and if a card. Only those go into an address, since browsers keep it. */
const storedNames = async (text) => (text ? post("console/names", { text }) : {});

export function paymentsPage(query) {
  const fields = [
    ...WHOSE,
    ["destination", "Payee", "text"],
    ...[["id", "Payment id", "text"], ["field", "Indexed field", "text"]].filter(([field]) => query[field]),
    ["decision", "Decision", { "": "Any", approve: "Approved", review: "Review", decline: "Declined" }],
    ["flagged", "Flagged", { "": "Either", true: "Flagged", false: "Not flagged" }],
    ["status", "Status", { "": "Either", accepted: "Accepted", rejected: "Rejected" }],
    ...PERIOD,
  ];
  const rowsOf = (page) => page.items.map((payment) => paymentRow(payment, page.labels));
  const also = alsoFound.splice(0).map((other, index) => [index > 0 && ", ",
    h("a", { href: format.link("payments", other) }, FOUND_AS[Object.keys(other)[0]] ?? other.field.split(":")[0])]);
  const { account, card, destination } = query;
  return [
    h("div", { class: "title" }, h("h1", {}, "Payments"), also.length > 0 && h("p", { class: "quiet" }, "Also found as ", also)),
    filters("payments", fields, query),
    (account || card || destination) && h("div", { class: "panel" }, blockRows({ srcAccount: account, cardHash: card, dstAccount: destination })),
    query.account && history(query.account),
    results("v1/payments", query, { noun: "payment", extra: { labels: true }, rowsOf, headings: paymentHeadings() }),
  ];
}

export function alertsPage(query) {
  return [
    h("div", { class: "title" }, h("h1", {}, "Alerts")),
    filters("alerts", [...WHOSE, ["rule", "Rule", "text"], ...PERIOD], query),
    results("v1/alerts", query, { noun: "alert", rowsOf: (page) => page.items.map(alertRow) }),
  ];
}

export function filters(page, fields, query) {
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
      for (const [field, kind] of Object.entries(SPELLED)) asked[field] &&= (await storedNames(asked[field]))[kind];
      navigate(format.link(page, { ...query, ...asked }));
    } catch (error) {
      trouble.textContent = error.message;
    }
  };
  const form = h("form", { class: "filters", autocomplete: "off", "aria-label": "Filters", onsubmit },
    fields.map(([field, text, kind]) =>
      h("label", { class: typeof kind === "string" ? "wide" : null }, text, control(field, kind))),
    h("button", { class: "primary" }, "Search"),
    trouble);
  // On a phone, a long form would push the results off the screen.
  const used = fields.filter(([field]) => query[field]).map(([, text]) => text.split(",")[0]);
  return h("details", { class: "panel", open: fields.length < 2 || matchMedia("(min-width: 821px)").matches },
    h("summary", { hidden: fields.length < 2 }, "Filters ", h("span", { class: "quiet" }, used.join(", "))), form);
}

/** Asking for the same search again runs it again. */
export function navigate(hash) {
  if (location.hash === hash) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = hash;
}

/** A panel with the list at `path`, a page at a time. */
export function results(path, query, { title = "Newest first", noun, extra, rowsOf, headings, empty }) {
  const read = (cursor) => list(path, { ...query, ...extra, limit: PAGE, cursor });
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
    const end = format.plural(rows.children.length, noun);
    foot.replaceChildren(page.next ? h("button", { type: "button", onclick: more }, "Show more") : end);
    return items[0]?.firstChild;
  };
  return panel(title, exportLink(path, { ...query, ...extra }), lazy(async () => {
    const page = await read();
    add(page);
    if (page.items.length || page.next) return [headings, rows, foot];
    if (empty) return notice(...empty);
    if (!Object.keys(query).length) return notice(`No ${noun}s yet`, "They are listed here as soon as they are recorded.");
    return notice(`No ${noun}s match`, "An account or a payee needs its whole name. An IBAN may have spaces.",
      h("a", { href: location.hash.split("?")[0] }, "Clear the filters"));
  }));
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
