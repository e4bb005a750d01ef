// The console's frame: which page is shown, the search box and who is signed in.

import { auditPage } from "./activity.js";
import { get, request } from "./api.js";
import { deskPage } from "./desk.js";
import { failure, h, name, notice } from "./dom.js";
import * as format from "./format.js";
import { onKey } from "./keys.js";
import { listsPage } from "./lists.js";
import { livePage } from "./live.js";
import { paymentPage } from "./payment.js";
import { rulesPage } from "./rules.js";
import { alertsPage, find, paymentsPage } from "./search.js";

const PAGES = new Map([
  ["", ["Live", livePage]],
  ["payments", ["Payments", paymentsPage]],
  ["alerts", ["Alerts", alertsPage]],
  ["cases", ["Cases", deskPage]],
  ["rules", ["Rules", rulesPage]],
  ["lists", ["Lists", listsPage]],
  ["audit", ["Audit log", auditPage]],
  ["payment", ["Payment", paymentPage]],
]);
const main = document.querySelector("main");
const search = document.querySelector("#find input");
const signOut = document.querySelector("#sign-out");

function showPage() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/s);
  const missing = () => notice("There is no such page", h("a", { href: "#/" }, "Go to the overview"));
  const [title, page] = PAGES.get(path) ?? ["Not found", missing];
  document.title = `${title} · fraudbeam`;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${path}` ? "page" : null;
  main.replaceChildren(...[page(Object.fromEntries(new URLSearchParams(query)))].flat().filter(Boolean));
}

async function lookUp(event) {
  event.preventDefault();
  try {
    await find(search.value.trim());
    search.value = "";
  } catch (error) {
    main.replaceChildren(failure(error, lookUp));
  }
}

async function start() {
  try {
    Object.assign(format.settings, await get("console/settings"));
  } catch (error) {
    return main.replaceChildren(failure(error, start));
  }
  const { signIn, user, role } = format.settings;
  signOut.parentElement.hidden = !signIn;
  signOut.before(h("span", { class: "who" }, name(user), h("small", {}, role)));
  addEventListener("hashchange", () => {
    document.querySelector("dialog")?.close();
    showPage();
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  });
  showPage();
}

document.querySelector("#skip").addEventListener("click", () => main.focus());
document.addEventListener("keydown", onKey);
search.form.addEventListener("submit", lookUp);
signOut.addEventListener("click", () =>
  request("console/session", { method: "DELETE" }).then(
    () => location.reload(),
    (error) => main.replaceChildren(failure(error, () => signOut.click())),
  ));
start();
