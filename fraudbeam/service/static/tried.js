// What a try found: the figures under the rules in force and under the new ones, and the payments that would change.

import { settings } from "./api.js";
import { h } from "./dom.js";
import { DECISIONS } from "./explain.js";
import * as format from "./format.js";
import { keep, kept } from "./kept.js";
import { button, name, panel, table, tag, warning } from "./parts.js";
import { labelTag, paymentLink, rowList, when } from "./rows.js";

const PAGE = 20;

export function triedPanels(found) {
  const title = "What it would have changed";
  if (!found.payments) return panel(title, null, found.warnings.map(warning));
  const { payments, changed, earlier, before, after } = found;
  return [
    panel(title, null,
      h("div", { class: "body" },
        h("p", { class: "summary" }, h("strong", {}, `${changed ? format.count(changed) : "None"} of ${format.plural(payments, "payment")} would have had another decision.`)),
        h("ul", { class: "notes" }, found.changes.map((each) => h("li", {}, changeInWords(each)))),
        h("small", { class: "covers" }, `From ${format.stamp(found.from)} to ${format.stamp(found.to)} UTC. `,
          earlier ? `The ${format.plural(earlier, "payment")} before them gave history and the windows a past. ` : "The ledger has nothing older, so history and the windows start empty. ",
          "Lists and the model are today's.")),
      table(["", "In force", "Your text", "Change"], figureRows(before, after, found.frauds)),
      found.warnings.map(warning)),
    changed > 0 && changedPayments(found),
    after.byRule.length > 0 && panel("Each rule of your text", null, table(["Rule", "Matched", "Known frauds", "Alone"],
      after.byRule.map((each) => [h("span", {}, name(each.rule), each.shadow && h("small", {}, "shadow: no effect")), ...[each.flagged, each.caught ?? 0, each.alone.payments].map(format.count)]))),
  ];
}

function changeInWords({ before, after, payments, money, frauds, honest }) {
  const labels = [frauds > 0 && `${format.count(frauds)} known fraud`, honest > 0 && `${format.count(honest)} known honest`].filter(Boolean).join(", ");
  return `${format.count(payments)} ${DECISIONS.get(after).done}, not ${DECISIONS.get(before).done}: ${format.money(money, settings.baseCurrency)}${labels && ` (${labels})`}`;
}

function figureRows(before, after, frauds) {
  const row = (title, figure, show = format.count) => {
    const [old, fresh] = [before, after].map((each) => figure(each) ?? 0);
    return [title, show(old), show(fresh), old === fresh ? "–" : h("strong", {}, `${fresh > old ? "+" : "−"}${show(Math.abs(fresh - old))}`)];
  };
  const given = [...DECISIONS].filter(([decision]) => decision !== "challenge" || before.decisions.challenge.payments || after.decisions.challenge.payments);
  return [
    ...given.map(([decision, { word }]) => row(word, (each) => each.decisions[decision].payments)),
    row(`Money declined, ${settings.baseCurrency}`, (each) => each.decisions.decline.money, format.money),
    row(`Money flagged, ${settings.baseCurrency}`, (each) => each.flagged.money, format.money),
    row("Cases a day", (each) => each.casesPerDay, format.decimal),
    row(`Known frauds flagged, of ${format.count(frauds)}`, (each) => each.flagged.frauds),
    row("Known honest flagged", (each) => each.flagged.honest),
  ];
}

function changedPayments({ items, changed }) {
  const shown = items.slice(0, kept("tried rows", PAGE));
  const decision = (each) => tag(DECISIONS.get(each).word, DECISIONS.get(each).tone);
  const row = (item) => h("a", { class: "row changed", href: paymentLink(item) }, when(item),
    h("span", { class: "who" }, name(item.srcAccount), h("small", {}, name(item.decidedByAfter.join(", ") || `was ${item.decidedByBefore.join(", ")}`))),
    h("span", { class: "tags" }, decision(item.before), "→", decision(item.after), item.fraud != null && labelTag(item.fraud)),
    h("span", { class: "amount" }, format.money(item.amount, item.currency)));
  return panel("The payments that change", h("span", { class: "quiet" }, "Frauds first, then the largest"), rowList(shown.map(row)),
    shown.length < changed && h("div", { class: "more" }, shown.length < items.length
      ? button("Show more", () => keep("tried rows", shown.length + 5 * PAGE)) : `The first ${format.count(items.length)} of ${format.count(changed)}`));
}
