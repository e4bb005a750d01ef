// The review desk: the queue, with the most money at risk first, and beside it the case that is being worked.

import { list } from "./api.js";
import { casePane } from "./case.js";
import { button, every, exportLink, failure, h, loading, name, notice, panel, tag } from "./dom.js";
import * as format from "./format.js";
import { showKeys } from "./keys.js";
import { causeTag, headings, showRows, verdictTag, when } from "./rows.js";

const PAGE = 50;
const REFRESH_MILLIS = 3000;
const NOBODY = "-";

export function deskPage({ id, ...filters }) {
  const { status = "open", assignee, account } = filters;
  const query = { status: status === "all" ? null : status, account };
  // The API's word for nobody is an empty name, which an address would drop.
  const path = assignee === NOBODY ? "v1/cases?assignee=" : "v1/cases";
  if (assignee !== NOBODY) query.assignee = assignee;
  const here = (changes) => format.link("cases", { ...filters, id, ...changes });
  const rows = h("ul", { class: "rows" });
  const foot = h("div", {}, loading());
  const total = h("span", { class: "quiet" });
  let wanted = PAGE;
  let round;

  async function refresh() {
    const mine = (round = list(path, { ...query, limit: wanted }));
    const page = await mine.catch((error) => error);
    if (mine !== round) return;
    if (page instanceof Error) return foot.replaceChildren(failure(page, refresh));
    showRows(rows, page.items.map((each) => caseRow(each, here({ id: each.id }), each.id === id)));
    total.textContent = page.next ? `the first ${page.items.length}` : format.count(page.items.length);
    const more = () => h("div", { class: "more" }, button("Show more", () => { wanted += PAGE; refresh(); }));
    const content = page.next ? more() : page.items.length ? h("div") : nothing(filters);
    if (content.textContent !== foot.textContent) foot.replaceChildren(content);
  }

  /** A case that has left the queue is followed by the one that is now first. */
  function go(step) {
    const all = [...rows.querySelectorAll("a.row")];
    const at = all.findIndex((row) => row.ariaCurrent);
    all[at < 0 ? 0 : at + step]?.click();
  }

  const queue = panel("Queue", exportLink(path, query),
    headings("case", { when: "Opened, UTC", who: "Account", tags: "Why", owner: "Assignee", amount: "At risk" }), rows, foot);
  refresh();
  every(queue, REFRESH_MILLIS, refresh);
  const people = new Map([["", "Anyone's"], [format.settings.user, "Mine"], [NOBODY, "Unassigned"]]);
  for (const each of [...format.settings.reviewers, assignee]) if (each && !people.has(each)) people.set(each, each);
  return [
    h("div", { class: `title ${id ? "beside-case" : ""}` }, h("h1", {}, "Cases"), total,
      account && h("span", { class: "quiet" }, "of ", name(account), " · ", h("a", { href: here({ account: null }) }, "show all")),
      h("div", { class: "actions" },
        h("div", { class: "segments", role: "group", "aria-label": "Status" }, ["Open", "Closed", "All"].map((text) =>
          button(text, () => (location.hash = here({ status: text.toLowerCase() })), { "aria-pressed": String(status === text.toLowerCase()) }))),
        h("select", { "aria-label": "Assignee", onchange: ({ target }) => (location.hash = here({ assignee: target.value })) },
          [...people].map(([value, text]) => h("option", { value, selected: value === (assignee ?? "") }, text))),
        button("Keys", showKeys, { key: "?", class: "wide-only" }))),
    h("div", { class: `desk ${id ? "split" : ""}` },
      id && h("div", { class: "case" },
        casePane(id, refresh, h("div", { class: "steps" },
          h("a", { href: here({ id: null }), "aria-keyshortcuts": "q" }, "Queue"),
          button("Previous", () => go(-1), { key: "p" }), button("Next", () => go(1), { key: "n" })))),
      h("div", { class: "queue" }, queue)),
  ];
}

function caseRow(each, href, current) {
  return h("a", { class: "row case", href, "aria-current": current && "true" },
    when(each.opened),
    h("span", { class: "who" }, name(each.account), h("small", {}, format.plural(each.payments.length, "payment"))),
    h("span", { class: "tags" }, each.status === "closed" && (verdictTag(each.verdict) ?? tag("Closed")), each.decidedBy.map(causeTag)),
    h("span", { class: "owner" }, each.assignee && name(each.assignee)),
    h("span", { class: "amount" }, format.money(each.atRisk)));
}

function nothing({ status = "open", ...others }) {
  if (status !== "open" || Object.keys(others).length) return notice("No cases match", h("a", { href: format.link("cases") }, "Clear the filters"));
  return notice("The queue is empty", "A payment that is sent to review or declined opens a case for its account.");
}
