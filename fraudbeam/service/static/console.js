// The console's frame: which page is shown, the search box and who is signed in. view.js says how pages are drawn.

import { request, settings } from "./api.js";
import { auditPage } from "./audit.js";
import { allSent, complain, outcomes } from "./changes.js";
import { deskPage, queueLink } from "./desk.js";
import { h, patch } from "./dom.js";
import { editorPage } from "./editor.js";
import { keep, kept } from "./kept.js";
import { onKey } from "./keys.js";
import { disputesPage } from "./labels.js";
import { listsPage } from "./lists.js";
import { livePage } from "./live.js";
import { modelPage, warningCount } from "./model.js";
import { button, name, notice } from "./parts.js";
import { paymentPage } from "./payment.js";
import { followAddress, go, here } from "./places.js";
import { reportPage } from "./report.js";
import { rulesPage } from "./rules.js";
import { alertsPage, find, paymentsPage } from "./search.js";
import { rulesHistoryPage, rulesTextPage } from "./versions.js";
import { lazy, mount, outage } from "./view.js";

/** A page is a function from its address's query to a description. */
const PAGES = new Map([
  ["", { title: "Live", describe: livePage }],
  ["cases", { title: "Cases", describe: deskPage, href: queueLink, shortcut: "q" }],
  ["payments", { title: "Payments", describe: paymentsPage }],
  ["alerts", { title: "Alerts", describe: alertsPage }],
  ["rules", { title: "Rules", describe: rulesPage }],
  ["model", { title: "Model", describe: modelPage, badge: warningCount }],
  ["lists", { title: "Lists", describe: listsPage }],
  ["disputes", { title: "Disputes", describe: disputesPage }],
  ["report", { title: "Report", describe: reportPage }],
  ["audit", { title: "Audit", describe: auditPage }],
  ["payment", { title: "Payment", describe: paymentPage, unlisted: true }],
  ["rules/edit", { title: "Edit the rules", describe: editorPage, unlisted: true }],
  ["rules/history", { title: "History of the rules", describe: rulesHistoryPage, unlisted: true }],
  ["rules/text", { title: "A version of the rules", describe: rulesTextPage, unlisted: true }],
]);
const MISSING = { title: "Not found", describe: () => notice("There is no such page", h("a", { href: "#/" }, "Go to the overview")) };
const root = document.querySelector("#console");

function frame() {
  const { page, query } = here();
  const { title, describe } = PAGES.get(page) ?? MISSING;
  document.title = `${title} · fraudbeam`;
  const content = lazy(() => describe(query));
  return [
    button("Skip to content", () => document.querySelector("main").focus(), { id: "skip" }),
    header(page.split("/")[0]),
    outage() && h("p", { class: "banner outage", role: "alert" }, `${outage().message} What is shown may be out of date.`),
    h("main", { tabindex: -1, key: page }, content),
    outcomes(),
  ];
}

function header(current) {
  const pageLink = ([page, { title, href, shortcut, badge, unlisted }]) =>
    !unlisted && h("a", { href: href?.() ?? `#/${page}`, "aria-current": page === current && "page", "aria-keyshortcuts": shortcut }, title, badge?.());
  return h("header", { class: "top" },
    h("a", { class: "brand", href: "#/" }, h("img", { src: "static/icon.svg", alt: "", width: 26, height: 26 }), "fraudbeam"),
    h("nav", { "aria-label": "Pages" }, [...PAGES].map(pageLink), h("a", { href: "docs", class: "wide-only" }, "API")),
    h("form", { id: "find", role: "search", onsubmit: lookUp },
      h("input", {
        name: "text", type: "search", placeholder: "Account, payee, card, id, device…", "aria-keyshortcuts": "/",
        "aria-label": "Find an account or card, a payee, an id or an indexed field", autocomplete: "off", spellcheck: "false", required: true,
      }),
      h("kbd", { "aria-hidden": "true" }, "/")),
    settings.signIn && h("div", { id: "user" },
      h("span", { class: "who" }, name(settings.user), h("small", {}, settings.role)), button("Sign out", signOut)));
}

async function lookUp(event) {
  event.preventDefault();
  const field = event.target.elements.text;
  const text = field.value;
  const href = await find(text.trim()).catch((error) => complain({ state: "The search failed", said: error.message }));
  // A late answer must not take the page from under someone who is typing.
  if (!href || field.value !== text || document.activeElement.closest("main form")) return;
  field.value = "";
  go(href);
}

async function signOut() {
  await allSent();
  keep("tab user", null);
  request("DELETE", "console/session").then(() => location.reload(), (error) =>
    error.status === 401 || complain({ state: "You are still signed in", said: error.message }));
}

async function start() {
  try {
    Object.assign(settings, await request("GET", "console/settings"));
  } catch (error) {
    return patch(root, notice("The console could not be loaded", error.message, button("Try again", start)));
  }
  const before = kept("tab user", settings.user);
  if (before !== settings.user) complain({ state: `This browser is now signed in as ${settings.user}, and no longer as ${before}` });
  keep("tab user", settings.user);
  mount(root, frame);
  followAddress();
  document.addEventListener("keydown", onKey);
}

// This address now gives the sign-in page, or the console of the user who has signed in on another tab.
addEventListener("signedout", async () => {
  await allSent();
  location.reload();
});
start();
