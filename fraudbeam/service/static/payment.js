// One payment: why it has its decision, where its amount falls, its links, and the analyst's label.

import { amountsPlot } from "./amounts.js";
import { address, settings } from "./api.js";
import { blockRows, subjectsOf } from "./blocks.js";
import { change } from "./changes.js";
import { h } from "./dom.js";
import * as explain from "./explain.js";
import { topicsOf } from "./features.js";
import * as format from "./format.js";
import { isFirm, labelHistory } from "./labels.js";
import { linksPicture } from "./links.js";
import { ask, button, name, notice, panel, tag } from "./parts.js";
import { link } from "./places.js";
import { causeTag, countersOf, lineOf, membersOf, meter, paymentLink, paymentRow, readAttempts, rowList, warningsOf } from "./rows.js";
import { textLink } from "./versions.js";
import { lazy, read } from "./view.js";

const EXPLAINED = ["score", "flagged", "reasons", "alerts", "shadowAlerts", "fraudProbability", "modelThreshold", "counters"];
const MOST_MEMBERS = 12;

export function paymentPage({ account, id, ...marks }) {
  const { items, meant } = account && id ? readAttempts(account, id, marks) : {};
  if (!meant) {
    return h("div", { class: "panel" }, notice("This payment is not in the ledger",
      "It may not have been recorded yet, or it may be older than the ledger keeps.",
      h("a", { href: link("payments", { account }) }, "See the account's payments")));
  }
  const { payment } = meant;
  const others = items.filter((each) => each !== meant);
  return h("div", { key: `${account} ${id} ${meant.attempt}` },
    heading(meant, others),
    h("div", { class: "columns" },
      h("div", {},
        why(meant),
        alerts(payment),
        others.length > 0 && panel("Other payments under this id", null, rowList(others.map((each) => paymentRow(each.payment, each.label ? [each.label] : [])))),
        panel("The account's amounts", h("a", { href: link("payments", { account }) }, "See its payments"), lazy(() => amountsPlot(payment, neighbours(payment))))),
      h("div", {},
        labelHistory(payment, meant.label),
        model(payment),
        counters(payment),
        panel("Links", explain.isFlagged(payment) && h("a", { href: link("cases", { account, status: "all" }) }, "The account's cases"), linksPicture(payment)),
        panel("Block", null, blockRows(subjectsOf([payment]))),
        details(payment))));
}

function neighbours(payment) {
  const to = new Date(format.millis(payment.time) + 1).toJSON();
  return read("v1/payments", { account: payment.srcAccount, to }, { rows: 200 }).items.filter(({ id }) => String(id) !== String(payment.id));
}

function heading({ payment, label, rejectedAt }, others) {
  const { word, tone } = explain.DECISIONS.get(explain.decisionOf(payment));
  const [day, clock] = format.dayAndClock(payment);
  return h("div", { class: "title" },
    h("div", { class: "subject" },
      h("div", { class: "title" }, h("h1", {}, format.money(payment.amount, payment.currency || settings.baseCurrency)),
        tag(word, tone), (rejectedAt || payment.status === "rejected") && tag("rejected")),
      h("p", { class: "quiet" },
        "From ", h("a", { href: link("payments", { account: payment.srcAccount }) }, name(payment.srcAccount)),
        payment.dstAccount ? [" to ", h("strong", {}, name(payment.dstAccount))] : ", with no payee,",
        clock ? ` on ${day}, ${clock} UTC` : ` on ${day}`)),
    labelButtons(payment, label, others.find((each) => each.label)?.label));
}

const labelWord = (fraud) => (fraud ? "fraud" : "not fraud");

/** A label is given to an id, so it may be `elsewhere`: on the attempt under this id that was accepted. */
function labelButtons({ id, srcAccount }, label, elsewhere) {
  const labelling = (fraud, override) => async (send) => {
    const { outrankedBy } = await send("POST", "v1/labels", { id, srcAccount, fraud, override });
    if (outrankedBy?.fraud === !fraud) throw new Error(`The label ${labelWord(!fraud)} holds, as a chargeback or an override outranks yours.`);
  };
  const choose = async (fraud) => {
    const held = label ?? elsewhere;
    if (!isFirm(held) || held.fraud === fraud) return give(fraud);
    const question = h("p", {}, `${held.override ? "An override" : "A chargeback"} says that this is ${labelWord(held.fraud)}, which outranks an opinion.`);
    if (await ask(`Label as ${labelWord(fraud)}`, question, "Override it")) give(fraud, true);
  };
  const give = (fraud, override) => change(`Label as ${labelWord(fraud)}`, `payment ${id} of ${srcAccount}`, async (send) => {
    // A colleague may have given one since the page was read.
    const before = (await send("GET", address("v1/attempts", { account: srcAccount, id }))).items.find((each) => each.label)?.label;
    await labelling(fraud, override)(send);
    return before?.fraud === !fraud && { said: `This replaced the label ${labelWord(!fraud)}${before.by ? ` by ${before.by}` : ""}.`, undo: labelling(!fraud, override) };
  });
  const state = label ? [`Labelled ${labelWord(label.fraud)}`, label.source === "chargeback" ? " by a chargeback" : label.by && settings.signIn && [" by ", name(label.by)]]
    : elsewhere ? `The accepted payment under this id is labelled ${labelWord(elsewhere.fraud)}` : "Not labelled yet";
  return h("div", { class: "actions", role: "group", "aria-label": "Label" },
    h("span", { class: "quiet", role: "status" }, state),
    settings.mayReview && [[true, "Fraud", "bad"], [false, "Not fraud", "good"]].map(([fraud, text, tone]) =>
      button(text, () => choose(fraud), { class: `verdict ${tone}`, "aria-pressed": String((label ?? elsewhere)?.fraud === fraud) })));
}

function why(attempt) {
  const { payment } = attempt;
  const tone = format.risky(payment) ? "bad" : "accent";
  const deciding = explain.deciding(payment);
  const comparisons = explain.comparisons(payment);
  const row = (reason) => h("tr", { class: reason === deciding && reason.z > 0 ? "deciding" : reason.used ? null : "quiet" },
    h("th", { scope: "row" }, explain.subject(reason, payment), !reason.used && h("small", {}, "too few to count")),
    [format.count(reason.count), format.money(reason.mean), `${reason.z > 0 ? "+" : ""}${reason.z.toFixed(1)}`]
      .map((text) => h("td", {}, text)));
  return panel("Why this decision", payment.rulesVersion && h("a", { href: textLink(payment.rulesVersion) }, "The rules that made it"),
    h("div", { class: "body verdict-line" },
      h("div", { class: `dial ${tone}` }, h("span", { class: "figure" }, format.score(payment.score)),
        meter(payment.score, tone, settings.threshold), h("small", {}, "the amount's score")),
      h("div", {}, h("p", { class: "summary" }, h("strong", {}, explain.decided(payment)), " ", explain.summary(payment)),
        h("ul", { class: "notes" }, explain.notes(attempt).map((note) => h("li", {}, note))))),
    comparisons.length > 0 && h("table", {},
      h("thead", {}, h("tr", {}, ["Compared with", "Count", "Average", "Deviations"].map((text) => h("th", { scope: "col" }, text)))),
      h("tbody", {}, comparisons.map(row))));
}

function alerts(payment) {
  const raised = [...explain.alertsOf(payment), ...explain.shadowsOf(payment)];
  const item = (alert) => {
    const members = membersOf({ srcAccount: payment.srcAccount, ...alert });
    const count = alert.count ?? members.length;
    const member = (each) => h("a", { class: "tag", href: paymentLink(each) }, name(each.srcAccount), " · ", name(String(each.id)));
    const conditions = [["when", alert.when], ["counting", alert.where], ["it read", countersOf(alert).join(", ")]].filter(([, text]) => text);
    return h("li", {},
      h("p", {}, h("a", { href: link("alerts", { rule: alert.rule }) }, causeTag(alert.rule, alert.shadow ? "" : "warn")), " ",
        lineOf(alert), alert.shadow && h("span", { class: "quiet" }, " A shadow rule, with no effect.")),
      conditions.map(([word, text]) => h("p", { class: "quiet" }, `${word} `, h("code", {}, text))),
      warningsOf(alert.rule).map((text) => h("p", { class: "warn" }, text)),
      count > 1 && [
        h("p", {}, `It matched ${format.plural(count, "payment")}${count > MOST_MEMBERS ? ", the last of them" : ""}:`),
        h("div", { class: "tags" }, members.slice(-MOST_MEMBERS).map(member))]);
  };
  return raised.length > 0 && panel("Alerts", null, h("ul", { class: "body stack" }, raised.map(item)));
}

function model(payment) {
  if (!explain.hasProbability(payment)) return null;
  const { fraudProbability, modelThreshold, shadowProbability } = payment;
  const topics = topicsOf(payment);
  const effect = (weight) => (weight ? `${weight > 0 ? "Raises" : "Lowers"} the odds ${format.decimal(Math.exp(Math.abs(weight)))} times` : "Does not raise the odds any further");
  const item = ({ topic, facts, weight }) => h("li", {},
    h("p", { class: "feature" }, h("strong", {}, name(topic))),
    facts.map((fact) => h("p", { class: "feature" }, name(fact))),
    meter(Math.abs(weight / topics[0].weight) || 0, weight > 0 ? "bad" : "good"),
    h("small", {}, effect(weight)));
  return panel("The model", null, h("div", { class: "body stack" },
    h("p", {}, h("span", { class: "figure" }, format.percent(fraudProbability)), " probability of fraud"),
    Number.isFinite(modelThreshold) && h("div", { class: "dial" }, meter(fraudProbability, fraudProbability > modelThreshold ? "bad" : "accent", modelThreshold),
      h("small", {}, `The model flags payments above ${format.percent(modelThreshold)}.`)),
    Number.isFinite(shadowProbability) && h("p", { class: "quiet" }, `The shadow model, which decides nothing, gave ${format.percent(shadowProbability)}.`),
    h("ul", { class: "stack" }, topics.map(item))));
}

function counters(payment) {
  const values = countersOf(payment);
  return values.length > 0 && panel("Counters", h("a", { href: link("rules") }, "What they count"), h("ul", { class: "body" }, values.map((text) => h("li", {}, h("code", {}, text)))));
}

function details(payment) {
  const value = (field, content) => {
    if (field === "cardHash") return h("a", { href: link("payments", { card: content }) }, content);
    return name(typeof content === "object" ? JSON.stringify(content) : String(content));
  };
  const fields = Object.entries(payment).filter(([field, content]) => content != null && content !== "" && !EXPLAINED.includes(field));
  return panel("Fields", null, h("dl", { class: "body fields" },
    fields.map(([field, content]) => [h("dt", {}, name(field)), h("dd", {}, value(field, content))])));
}
