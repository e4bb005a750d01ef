// The model in force and its shadow: what is wrong with them, how they compare, and promoting the shadow.

import { request, settings } from "./api.js";
import { change } from "./changes.js";
import { h, svg } from "./dom.js";
import * as format from "./format.js";
import { ask, button, name, notice, panel, table, tag, warning } from "./parts.js";
import { link } from "./places.js";
import { labelTag, paymentLink, rowList, when } from "./rows.js";
import { historyPanel, noteField, TAKEN_UP } from "./versions.js";
import { draw, lazy, read } from "./view.js";

/** The last comparison: of which `versions`, and in the end what it `found`, or its `error`. */
let compared = {};

const readModels = () => read("v1/model", {}, { live: true });
const warningsNow = () => lazy(() => readModels().warnings, []);

/** Beside the page's name, on every page. */
export function warningCount() {
  const { length } = warningsNow();
  return length > 0 && h("span", { class: "tag warn count", role: "img", "aria-label": format.plural(length, "warning") }, length);
}

export function warningBanner() {
  const [first, ...others] = warningsNow();
  return first && warning([inWords(first), others.length > 0 && ` And ${format.count(others.length)} more.`, " ", h("a", { href: link("model") }, "See the model")]);
}

const inWords = ({ model, text }) => [h("strong", {}, model === "shadow" ? "The shadow model: " : "The model: "), text.replace(/\.?$/, ".")];

export function modelPage() {
  const { model, shadow, warnings, unpublishable, unpromotable } = readModels();
  const command = (text) => h("code", {}, `fraudbeam ${text}`);
  return [
    h("div", { class: "title" }, h("h1", {}, "Model")),
    warnings.map((each) => warning([inWords(each), each.since && h("small", {}, `Since ${format.stamp(each.since)} UTC`)])),
    h("div", { class: "editing", key: "models" },
      panel("In force", model?.watched && !warnings.some((each) => each.model === "live") && tag("no warning", "good"),
        model ? facts(model) : notice("No model decides", ["Make one with ", command("train"), "."])),
      panel("Shadow", shadow && settings.mayPublish && !unpromotable && button("Promote", () => promote(shadow, model), { class: "primary" }),
        shadow ? facts(shadow) : notice("There is no shadow", "A shadow scores the same payments and decides nothing.",
          unpublishable ? ["Name one with ", h("code", {}, "--shadow-model"), "."] : ["Publish one with ", command("model publish FILE --shadow"), "."]),
        shadow && unpromotable && h("p", { class: "more" }, `It can't be promoted here, as ${unpromotable}.`))),
    shadow && comparison(`${model?.version} ${shadow.version}`),
    historyPanel("model", unpublishable),
  ];
}

function facts({ version, threshold, byMoney, trainedFrom, trainedTo, inputs, watched, warm }) {
  const all = {
    Version: h("code", {}, version),
    Flags: byMoney ? "by the expected loss" : `above ${format.percent(threshold)}`,
    "Trained on": trainedFrom && [trainedFrom, trainedTo].map((time) => format.day(format.millis(time))).join(" to "),
    Reads: name(inputs.join(", ")),
  };
  return [
    h("dl", { class: "facts" }, Object.entries(all).map(([title, value]) => value && h("div", {}, h("dt", {}, title), h("dd", {}, value)))),
    !watched && warning("Its file has no profile, so its inputs are not watched. Train it again to give it one."),
    !warm && warning("It is still reading its past from the ledger."),
  ];
}

/** It may read the ledger for minutes, so it is no `read`, which every change and every return to the tab repeats. */
function compare(versions) {
  const mine = (compared = { versions });
  request("GET", "v1/model/comparison").then((found) => (mine.found = found), (error) => (mine.error = error)).then(draw);
}

function comparison(versions) {
  if (compared.versions !== versions) compare(versions);
  const title = "The shadow beside the live one";
  const again = button("Compare again", () => {
    compared = {};
    draw();
  });
  if (compared.error) return panel(title, again, h("p", { class: "banner", role: "alert" }, compared.error.message));
  if (!compared.found) return panel(title, null, h("p", { class: "notice loading" }, "Reading the payments that both have scored…"));
  const { live, shadow, gain, gainInterval, better, disagreements, text } = compared.found;
  const figure = (measure, key) => [measure, live[key]?.toFixed(3) ?? "–", shadow[key]?.toFixed(3) ?? "–"];
  return h("div", { class: "editing" },
    panel(title, again,
      h("div", { class: "body stack" }, h("p", { class: "summary" }, h("strong", {}, text.at(-1))), gainInterval && interval(gain, gainInterval, better),
        h("ul", { class: "notes" }, text.slice(0, -1).map((line) => h("li", {}, line)))),
      live && shadow && table(["On labelled payments", "Live", "Shadow"], [figure("Average precision", "averagePrecision"), figure("AUC", "auc")])),
    disagreements.length > 0 && panel("Where they disagree most", h("span", { class: "quiet" }, "Live → shadow"), rowList(disagreements.map(disagreement), "disagreements")));
}

/** The gain and its interval, on a scale with no gain in the middle. */
function interval(gain, [low, high], better) {
  const reach = 1.15 * Math.max(Math.abs(low), Math.abs(high), Math.abs(gain), 0.001);
  const x = (value) => `${50 + (50 * value) / reach}%`;
  const signed = (value) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(3)}`;
  return h("figure", {},
    svg("svg", { class: `interval ${{ shadow: "good", live: "bad" }[better] ?? ""}`, "aria-hidden": "true" },
      svg("line", { class: "axis", x1: 0, x2: "100%", y1: 14, y2: 14 }), svg("line", { class: "axis", x1: "50%", x2: "50%", y1: 0, y2: 28 }),
      svg("line", { x1: x(low), x2: x(high), y1: 14, y2: 14 }), svg("circle", { cx: x(gain), cy: 14, r: 6 })),
    h("figcaption", { class: "ends" }, h("span", {}, "Live is better"),
      h("strong", {}, `${signed(gain)} (${signed(low)} to ${signed(high)})`), h("span", {}, "Shadow is better")));
}

function disagreement(item) {
  const probability = (which) => tag(format.percent(item[which]), item.flaggedBy === which ? "warn" : "");
  return h("a", { class: "row changed", href: paymentLink(item) }, when(item), h("span", { class: "who" }, name(item.srcAccount)),
    h("span", { class: "tags" }, probability("live"), "→", probability("shadow"), item.fraud != null && labelTag(item.fraud)),
    h("span", { class: "amount" }, format.money(item.amount)));
}

async function promote({ version }, model) {
  const instead = model ? [" in place of ", h("code", {}, model.version)] : "";
  const form = await ask("Promote the shadow", [h("p", {}, "Version ", h("code", {}, version), " will decide", instead, ". ", TAKEN_UP), noteField()], "Promote");
  if (!form) return;
  change("Promote the shadow", version, async (send) => {
    await send("POST", "v1/model/promote", { version, note: form.get("note").trim() || null }).catch(async (error) => {
      // If an answer was lost, the shadow has gone by the time that the request is sent again.
      if (error.status !== 409 || (await send("GET", "v1/model/history")).version !== version) throw error;
    });
    return { said: TAKEN_UP };
  });
}
