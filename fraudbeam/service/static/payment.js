// One payment: why it has its decision, where its amount falls, its links, and the analyst's label.

import { amountsPlot } from "./amounts.js";
import { get, list, post } from "./api.js";
import { blockRows } from "./blocks.js";
import { h, lazy, name, notice, panel, tag } from "./dom.js";
import * as explain from "./explain.js";
import * as format from "./format.js";
import { linksPicture } from "./links.js";
import { DECISIONS, labelOf, lineOf, membersOf, meter } from "./rows.js";

const EXPLAINED = ["score", "flagged", "reasons", "alerts", "shadowAlerts", "fraudProbability"];
const MOST_MEMBERS = 12;

export function paymentPage({ account, id, amount, to = "" }) {
  return lazy(async () => {
    const found = await get("v1/payments", { account, id, labels: true });
    const asked = (each) => (amount ? String(each.amount) === amount && (each.dstAccount ?? "") === to : !explain.hasReason(each, "id-conflict"));
    const payment = found.items.find(asked) ?? found.items.at(-1);
    if (!id || !payment) {
      return h("div", { class: "panel" }, notice("This payment is not in the ledger",
        "It may not have been recorded yet, or it may be older than the ledger keeps.",
        h("a", { href: format.link("payments", { account }) }, "See the account's payments")));
    }
    return [
      heading(payment, labelOf(payment, found.labels)),
      h("div", { class: "columns" },
        h("div", {},
          why(payment),
          alerts(payment),
          panel("The account's amounts", h("a", { href: format.link("payments", { account }) }, "See its payments"),
            lazy(async () => amountsPlot(payment, await neighbours(payment))))),
        h("div", {},
          model(payment),
          panel("Links", explain.isFlagged(payment) && h("a", { href: format.link("cases", { account, status: "all" }) }, "The account's cases"), linksPicture(payment)),
          panel("Block", null, blockRows(payment)),
          details(payment))),
    ];
  });
}

async function neighbours(payment) {
  const time = format.millis(payment.time);
  const to = Number.isNaN(time) ? null : new Date(time + 1).toISOString();
  const { items } = await list("v1/payments", { account: payment.srcAccount, to, limit: 200 });
  return items.filter(({ id }) => String(id) !== String(payment.id));
}

function heading(payment, label) {
  return h("div", { class: "title" },
    h("div", { class: "subject" },
      h("div", { class: "title" }, h("h1", {}, format.money(payment.amount, payment.currency || format.settings.baseCurrency)),
        tag(...DECISIONS.get(explain.decisionOf(payment))),
        payment.status === "rejected" && tag("rejected")),
      h("p", { class: "quiet" },
        "From ", h("a", { href: format.link("payments", { account: payment.srcAccount }) }, name(payment.srcAccount)),
        payment.dstAccount ? [" to ", h("strong", {}, name(payment.dstAccount))] : ", with no payee,",
        ` on ${format.moment(format.millis(payment.time))} UTC`)),
    labelButtons(payment, label));
}

function labelButtons(payment, current) {
  const state = h("span", { class: "quiet", role: "status" });
  const buttons = [[true, "Fraud", "bad"], [false, "Not fraud", "good"]].map(([fraud, text, tone]) =>
    h("button", { type: "button", class: `verdict ${tone}`, value: String(fraud), hidden: !format.settings.mayReview, onclick: () => save(fraud) }, text));
  const show = ({ fraud, by } = {}) => {
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === String(fraud));
    state.className = "quiet";
    state.textContent = fraud == null ? "Not labelled yet" : `Labelled ${fraud ? "fraud" : "not fraud"}`;
    if (by && format.settings.signIn) state.append(" by ", name(by));
  };
  async function save(fraud) {
    try {
      show(await post("v1/labels", { id: payment.id, srcAccount: payment.srcAccount, fraud }));
    } catch (error) {
      state.className = "bad";
      state.textContent = `The label was not saved. ${error.message}`;
    }
  }
  show(current);
  return h("div", { class: "actions", role: "group", "aria-label": "Label" }, state, buttons);
}

function why(payment) {
  const tone = format.risky(payment) ? "bad" : "accent";
  const deciding = explain.deciding(payment);
  const comparisons = explain.comparisons(payment);
  const row = (reason) => h("tr", { class: reason === deciding && reason.z > 0 ? "deciding" : reason.used ? null : "quiet" },
    h("th", { scope: "row" }, explain.subject(reason, payment), !reason.used && h("small", {}, "too few to count")),
    [format.count(reason.count), format.money(reason.mean), `${reason.z > 0 ? "+" : ""}${reason.z.toFixed(1)}`]
      .map((text) => h("td", {}, text)));
  return panel("Why this decision", null,
    h("div", { class: "body verdict-line" },
      h("div", { class: `dial ${tone}` }, h("span", { class: "figure" }, format.score(payment.score)),
        meter(payment.score, tone, format.settings.threshold)),
      h("div", {}, h("p", { class: "summary" }, explain.summary(payment), explain.decidedOtherwise(payment)),
        h("ul", { class: "notes" }, explain.notes(payment).map((note) => h("li", {}, note))))),
    comparisons.length > 0 && h("table", {},
      h("thead", {}, h("tr", {}, ["Compared with", "Count", "Average", "Deviations"].map((text) => h("th", { scope: "col" }, text)))),
      h("tbody", {}, comparisons.map(row))));
}

function alerts(payment) {
  const raised = [...explain.alertsOf(payment), ...explain.shadowsOf(payment)];
  const item = (alert) => {
    const members = membersOf({ srcAccount: payment.srcAccount, ...alert });
    const member = (each) => h("a", { class: "tag", href: format.paymentLink(each) }, name(each.srcAccount), " · ", name(String(each.id)));
    const conditions = [["when", alert.when], ["counting", alert.where]].filter(([, text]) => text);
    return h("li", {},
      h("p", {}, h("a", { href: format.link("alerts", { rule: alert.rule }) }, tag(alert.rule, alert.shadow ? "" : "warn")), " ",
        lineOf(alert), alert.shadow && h("span", { class: "quiet" }, " A shadow rule, with no effect.")),
      conditions.map(([word, text]) => h("p", { class: "quiet" }, `${word} `, h("code", {}, text))),
      members.length > 1 && [
        h("p", {}, `It matched ${format.plural(members.length, "payment")}${members.length > MOST_MEMBERS ? ", the last of them" : ""}:`),
        h("div", { class: "tags" }, members.slice(-MOST_MEMBERS).map(member))]);
  };
  return raised.length > 0 && panel("Alerts", null, h("ul", { class: "body stack" }, raised.map(item)));
}

function model(payment) {
  if (!explain.hasProbability(payment)) return null;
  const features = explain.features(payment);
  const strongest = Math.max(...features.map(({ contribution }) => Math.abs(contribution)));
  const item = ({ text, feature, value, contribution }) => h("li", {},
    h("p", { class: "feature" }, text ?? feature, value != null && h("strong", {}, Number.isFinite(value) ? format.decimal(value) : name(String(value)))),
    meter(Math.abs(contribution) / strongest || 0, contribution > 0 ? "bad" : "good"),
    h("small", {}, `${contribution > 0 ? "Raises" : "Lowers"} the odds ${format.decimal(Math.exp(Math.abs(contribution)))} times`));
  return panel("The model", null, h("div", { class: "body stack" },
    h("p", {}, h("span", { class: "figure" }, format.percent(payment.fraudProbability)), " probability of fraud"),
    h("ul", { class: "stack" }, features.map(item))));
}

function details(payment) {
  const value = (field, content) => {
    if (field === "cardHash") return h("a", { href: format.link("payments", { card: content }) }, content);
    return name(typeof content === "object" ? JSON.stringify(content) : String(content));
  };
  const fields = Object.entries(payment).filter(([field, content]) => content != null && content !== "" && !EXPLAINED.includes(field));
  return panel("Fields", null, h("dl", { class: "body fields" },
    fields.map(([field, content]) => [h("dt", {}, name(field)), h("dd", {}, value(field, content))])));
}
