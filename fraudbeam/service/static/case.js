// One case: its payments, their links, what has happened to it, and the analyst's verdict.

import { activity, commentForm } from "./activity.js";
import { get, patch, post } from "./api.js";
import { block, blockRows } from "./blocks.js";
import { ask, button, h, lazy, name, panel, tag } from "./dom.js";
import * as format from "./format.js";
import { linksPicture } from "./links.js";
import { causeTag, decisionWord, verdictTag, when } from "./rows.js";

const MOST_OFFERS = 9;

/** `changed` is called after each change, and `steps` leads to other cases. */
export function casePane(id, changed, steps) {
  const path = `v1/cases/${encodeURIComponent(id)}`;
  const trouble = h("p", { class: "banner", role: "alert", hidden: true });
  const [head, payments, events, around] = [h("div"), h("div"), h("div"), h("div")];
  const excepted = new Set();
  let shown, chosen;

  /** Whether it worked. A stale change is dropped, and the newer state is shown in its place. */
  async function send(call) {
    for (const control of head.querySelectorAll("button")) control.disabled = true;
    const result = await call.catch((error) => error);
    const failed = result instanceof Error;
    const newer = failed && result.body?.case;
    trouble.hidden = !failed;
    if (newer) trouble.replaceChildren(...staleNotice(newer, shown.version));
    else if (failed) trouble.textContent = `That was not saved. ${result.message}`;
    show(failed ? newer || shown : result);
    changed();
    return !failed;
  }

  const change = (asked, version = shown.version) => send(patch(path, { ...asked, version }));

  async function assign() {
    const { version, assignee } = shown;
    const answer = await ask("Assign this case", [
      h("label", {}, "To whom; leave it empty for nobody", h("input", { name: "assignee", value: assignee, list: "reviewers", autocomplete: "off", autofocus: true })),
      h("datalist", { id: "reviewers" }, format.settings.reviewers.map((value) => h("option", { value }))),
    ], "Assign");
    if (answer) change({ assignee: answer.get("assignee").trim() || null }, version);
  }

  async function judge(verdict) {
    const { version, account } = shown;
    const covered = shown.payments.filter((each) => !excepted.has(String(each.id)));
    const left = shown.payments.length - covered.length;
    const answer = await ask(`Close as ${verdict}`, [
      h("p", {}, `This labels ${format.plural(covered.length, "payment")} as ${verdict}.`, left > 0 && ` ${left} excepted will get no label.`),
      verdict === "fraud" && offers(account, covered),
    ], "Close the case");
    if (!answer || !(await change({ verdict, status: "closed", excepted: [...excepted] }, version))) return;
    try {
      await Promise.all(answer.getAll("block").map((value) => block(value, `case ${id}`)));
    } catch (error) {
      trouble.hidden = false;
      trouble.textContent = `The case is closed, but a block was not saved. ${error.message}`;
    }
    choose(chosen, true);
  }

  function actions({ status, assignee }) {
    if (!format.settings.mayReview) return null;
    if (status === "closed") return button("Reopen", () => change({ status: "open" }), { key: "r" });
    return [
      assignee !== format.settings.user && button("Take", () => change({ assignee: format.settings.user }), { key: "t" }),
      button("Assign", assign, { key: "a" }),
      button("Close", () => change({ status: "closed" }), { key: "d", title: "Close with no verdict" }),
      button("Fraud", () => judge("fraud"), { key: "f", class: "verdict bad" }),
      button("Honest", () => judge("honest"), { key: "h", class: "verdict good" }),
    ];
  }

  function paymentItem(each) {
    const key = String(each.id);
    const toggle = ({ target }) => excepted[target.checked ? "delete" : "add"](key);
    const open = shown.status === "open" && format.settings.mayReview;
    const item = h("li", { class: "member", onfocusin: () => choose(each) },
      h("input", { type: "checkbox", checked: !excepted.has(key), disabled: !open, onchange: toggle, "aria-keyshortcuts": "x", "aria-label": `The verdict covers payment ${key}` }),
      h("a", { class: "row part", href: format.paymentLink({ srcAccount: shown.account, id: each.id }) },
        when(each.time),
        h("span", { class: "who" }, each.dstAccount ? ["to ", name(each.dstAccount)] : "No payee", h("small", {}, "id ", name(key))),
        h("span", { class: "tags" }, each.decidedBy.map(causeTag)),
        h("span", { class: "amount" }, format.money(each.amountBase), decisionWord(each))));
    return Object.assign(item, { payment: each });
  }

  /** The links and the blocks are those of one payment: the largest, until another gets the focus. */
  function choose(payment, again) {
    const same = (other) => JSON.stringify(other) === JSON.stringify(payment);
    for (const item of payments.querySelectorAll(".member")) item.classList.toggle("chosen", same(item.payment));
    if (same(chosen) && !again) return;
    chosen = payment;
    const whole = { ...payment, srcAccount: shown.account };
    around.replaceChildren(
      panel("Links", h("span", { class: "quiet" }, "of payment ", name(String(payment.id))), linksPicture(whole)),
      panel("Block", null, blockRows(whole, `case ${id}`)));
  }

  function show(now) {
    const focused = document.activeElement.closest(".member")?.payment.id;
    shown = now;
    if (now.status === "closed") {
      excepted.clear();
      for (const key of now.verdict ? now.events.findLast(({ type }) => type === "verdict").excepted : []) excepted.add(key);
    }
    head.replaceChildren(heading(now, actions(now)));
    const items = now.payments.toReversed().map(paymentItem);
    payments.replaceChildren(panel("Payments", h("a", { href: format.link("payments", { account: now.account }) }, "See all of the account's"),
      h("ul", { class: "rows members" }, items)));
    events.replaceChildren(activity(now.events));
    choose(chosen ?? now.payments.reduce((a, b) => (b.amountBase >= a.amountBase ? b : a)));
    items.find(({ payment }) => payment.id === focused)?.querySelector("a").focus();
  }

  return [steps, lazy(async () => {
    show(await get(path));
    const comment = format.settings.mayReview && commentForm((text) => send(post(`${path}/comments`, { text })));
    return [head, trouble, payments, h("div", { class: "halves" }, around, panel("Activity", null, events, comment))];
  })];
}

function heading({ account, status, verdict, assignee, atRisk }, actions) {
  return h("div", { class: "title" },
    h("div", { class: "subject" },
      h("div", { class: "title" }, h("h2", {}, name(account)), status === "open" ? tag("Open", "warn") : tag("Closed"), verdictTag(verdict)),
      h("p", { class: "quiet" }, h("strong", {}, format.money(atRisk, format.settings.baseCurrency)), " at risk · ",
        assignee ? ["assigned to ", h("strong", {}, name(assignee))] : "unassigned")),
    h("div", { class: "actions", role: "group", "aria-label": "Case" }, actions));
}

function staleNotice({ events }, seen) {
  const news = events.filter(({ version }) => version > seen);
  const { by } = news.findLast(({ type }) => type !== "joined") ?? {};
  return [...(by ? [name(by), " changed"] : ["Another payment joined"]), " this case first, so your change was not made. This is how it stands now."];
}

function offers(account, payments) {
  const distinct = (field) => [...new Set(payments.map((each) => each[field]).filter(Boolean))];
  const all = [
    ...distinct("cardHash").map((hash) => ["card", hash, format.shortHash(hash)]),
    ...distinct("dstAccount").map((payee) => ["payee", payee, payee]),
  ].slice(0, MOST_OFFERS - 1);
  return h("fieldset", {}, h("legend", {}, "Also block"), [...all, ["account", account, account]].map(([kind, value, text], index) =>
    h("label", { class: "check" }, h("input", { type: "checkbox", name: "block", value, "aria-keyshortcuts": index + 1 }),
      h("span", { class: "who" }, h("span", { class: "quiet" }, `the ${kind} `), name(text)), h("kbd", { "aria-hidden": "true" }, index + 1))));
}
