// The console's frame: which page is shown, the search box and the keys.

import { get, request } from "./api.js";
import { failure, h, notice } from "./dom.js";
import * as format from "./format.js";
import { livePage } from "./live.js";
import { paymentPage } from "./payment.js";
import { alertsPage, navigate, paymentsPage, storedNames } from "./search.js";

const PAGES = new Map([
  ["", ["Live", livePage]],
  ["payments", ["Payments", paymentsPage]],
  ["alerts", ["Alerts", alertsPage]],
  ["payment", ["Payment", paymentPage]],
]);
const main = document.querySelector("main");
const find = document.querySelector("#find input");
const signOut = document.querySelector("#sign-out");

function showPage() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  const missing = () => notice("There is no such page", h("a", { href: "#/" }, "Go to the overview"));
  const [title, page] = PAGES.get(path) ?? ["Not found", missing];
  document.title = `${title} · fraudbeam`;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${path}` ? "page" : null;
  main.replaceChildren(...[page(Object.fromEntries(new URLSearchParams(query)))].flat().filter(Boolean));
}

/** An account if the ledger knows one of that name, else a card if it knows that. */
async function lookUp(event) {
  event.preventDefault();
  const text = find.value.trim();
  const cardLike = /^(\d[ .-]?){12,19}$/.test(text);
  const known = async (query) => (await get("v1/payments", { ...query, limit: 1 })).items.length > 0;
  try {
    const { account, card } = await storedNames(text);
    const byCard = !(await known({ account })) && (cardLike || (await known({ card })));
    find.value = "";
    navigate(format.link("payments", byCard ? { card } : { account }));
  } catch (error) {
    main.replaceChildren(failure(error, lookUp));
  }
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select")) return;
  const list = event.target.closest(".rows");
  const step = { j: 1, k: -1, ...(list && { ArrowDown: 1, ArrowUp: -1 }) }[event.key];
  if (event.key === "/") {
    find.focus();
  } else if (step) {
    const rows = [...(list ?? main).querySelectorAll("a.row")];
    rows[rows.indexOf(event.target) + step]?.focus();
  } else {
    return;
  }
  event.preventDefault();
}

async function start() {
  try {
    Object.assign(format.settings, await get("console/settings"));
  } catch (error) {
    return main.replaceChildren(failure(error, start));
  }
  signOut.hidden = !format.settings.signIn;
  addEventListener("hashchange", () => {
    showPage();
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  });
  showPage();
}

document.querySelector("#skip").addEventListener("click", () => main.focus());
document.addEventListener("keydown", onKey);
find.form.addEventListener("submit", lookUp);
signOut.addEventListener("click", () =>
  request("console/session", { method: "DELETE" }).then(
    () => location.reload(),
    (error) => main.replaceChildren(failure(error, () => signOut.click())),
  ));
start();
