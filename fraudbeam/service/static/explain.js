// A payment's reasons, in words. Another producer may have written the payment, so every part can be missing.

import * as format from "./format.js";

const objects = (value) => (Array.isArray(value) ? value.filter((item) => item && typeof item === "object") : []);

export const alertsOf = (payment) => objects(payment.alerts);
export const features = (payment) => objects(payment.reasons).filter(({ code }) => code === "model-feature");
export const shadowsOf = (payment) => objects(payment.shadowAlerts);
export const causesOf = (payment) => (Array.isArray(payment.decidedBy) ? payment.decidedBy.map(String) : []);
export const hasReason = (payment, wanted) => objects(payment.reasons).some(({ code }) => code === wanted);
export const isFlagged = (payment) => decisionOf(payment) !== "approve";

/** A payment of an earlier release has no decision, or has a field of that name that came with it. */
export function decisionOf(payment) {
  if (Array.isArray(payment.decidedBy) && ["approve", "review", "decline"].includes(payment.decision)) return payment.decision;
  return payment.flagged === true || format.risky(payment) || alertsOf(payment).length > 0 ? "review" : "approve";
}

/** What the score alone does not explain. */
export function decidedOtherwise(payment) {
  const causes = causesOf(payment);
  if (causes.includes("blocked")) return " It is declined because its card, account or payee is on the list blocked.";
  if (!isFlagged(payment)) return causes.length ? ` It is approved because ${causes.join(" and ")} allows it.` : null;
  if (decisionOf(payment) === "decline") return ` It is declined by ${causes.join(" and ")}.`;
  if (format.risky(payment)) return null;
  return ` It is flagged because ${alertsOf(payment).length ? "it has an alert" : "the model finds fraud likely"}.`;
}

export const hasProbability = (payment) => typeof payment.fraudProbability === "number";

const compares = (reason) => [reason.z, reason.mean, reason.deviation, reason.count].every(Number.isFinite);

export const comparisons = (payment) => objects(payment.reasons).filter(compares);

/** The comparison that gave the score: the highest of those with enough history. */
export const deciding = (payment) => comparisons(payment).filter(({ used }) => used).sort((a, b) => b.z - a.z)[0];

export function subject({ code }, payment) {
  const subjects = {
    account: "this account's payments",
    "account-country": `this account's payments to ${payment.dstCountry}`,
    "account-pair": "this account's payments to this destination",
    card: "this card's recent payments",
  };
  return Object.hasOwn(subjects, code) ? subjects[code] : String(code);
}

/** A few words, for a list. */
export function gist(payment) {
  const reason = deciding(payment);
  if (!format.risky(payment)) return null;
  return reason?.mean > 0 ? `${format.decimal(format.baseAmount(payment) / reason.mean)}× usual` : "unusual amount";
}

export function summary(payment) {
  const reason = deciding(payment);
  const amount = format.baseAmount(payment);
  if (!Array.isArray(payment.reasons)) return "It was scored elsewhere, and came with no reasons.";
  if (amount < 0) return "This is a refund. Refunds score 0, and stay out of the account's history.";
  if (amount === 0) return "This moves no money, as when a card is checked. It scores 0, and stays out of the account's history.";
  if (!reason) return "There is too little history to say what is usual for this account, so the score is 0.";
  const usual = `the average of ${format.money(reason.mean)} for ${subject(reason, payment)}`;
  if (reason.z <= 0) return `${format.money(amount)} is no more than ${usual}, so the score is 0.`;
  const times = reason.mean > 0 && amount >= 1.5 * reason.mean ? `${format.decimal(amount / reason.mean)} times` : "above";
  return (
    `${format.money(amount)} is ${times} ${usual}. That is ${format.decimal(reason.z)} standard deviations above it, ` +
    `which gives a score of ${format.score(payment.score)}: ` +
    `${format.risky(payment) ? "over" : "within"} the threshold of ${format.settings.threshold}.`
  );
}

export function notes(payment) {
  const others = objects(payment.reasons).filter((reason) => !compares(reason) && reason.code !== "model-feature");
  const all = others.filter(({ code }) => code !== "refund").map(note);
  if (typeof payment.amountBase === "number" && payment.amountBase !== payment.amount) {
    const base = format.money(payment.amountBase, format.settings.baseCurrency);
    all.unshift(`${format.money(payment.amount, payment.currency)} was compared as ${base}, at a rate of ${payment.rate}.`);
  }
  if (payment.status === "rejected") all.push("It was rejected upstream, so it counts in rules but not in history.");
  return all;
}

function note({ code, ...figures }) {
  switch (code) {
    case "thin-history":
      return `The account had ${format.plural(figures.count ?? 0, "payment")} in its history; ${figures.needed} are needed.`;
    case "new-country":
      return `The account's history held no payment to ${figures.country}.`;
    case "new-destination":
      return "The account's history held no payment to this destination.";
    case "bad-iban-checksum":
      return `The ${figures.field === "srcAccount" ? "source" : "destination"} IBAN has a wrong checksum.`;
    case "id-conflict":
      return "Its id was used before, for another amount, payee or card.";
    case "model-warming-up":
      return "The model was still loading its state from the ledger, so its counts were too low.";
    default:
      return figures.text ?? `${code}: ${JSON.stringify(figures)}`;
  }
}
