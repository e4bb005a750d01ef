// Versions of the rules and of the model: their history, the way back, and the text behind a decision.

import { sentence, settings } from "./api.js";
import { change } from "./changes.js";
import { difference, numbered } from "./difference.js";
import { h } from "./dom.js";
import { keep, kept } from "./kept.js";
import { ask, button, exportLink, name, notice, panel, tag } from "./parts.js";
import { link } from "./places.js";
import { rowList, when } from "./rows.js";
import { lazy, read } from "./view.js";

const TABS = { rules: "In force", "rules/edit": "Edit", "rules/history": "History" };
const PAGE = 50;

export const TAKEN_UP = "Every job and service takes it up within seconds.";
export const textLink = (version) => link("rules/text", { version });
export const noteField = () => h("label", {}, "Note for the history", h("input", { name: "note", maxlength: 200, autocomplete: "off", autofocus: true }));

export function rulesTitle(current, { version }, ...more) {
  const tab = ([page, title]) => (page !== "rules/edit" || settings.mayReview) && h("a", { href: link(page), "aria-current": page === current && "page" }, title);
  return h("div", { class: "title" }, h("h1", {}, "Rules"), h("nav", { class: "tabs", "aria-label": "Rules" }, Object.entries(TABS).map(tab)),
    h("a", { class: "quiet", href: textLink(version) }, "version ", h("code", {}, version)), more);
}

export function rulesHistoryPage() {
  const rules = read("v1/rules", {}, { live: true });
  return [rulesTitle("rules/history", rules, exportLink("v1/rules/history")), historyPanel("rules", rules.unpublishable)];
}

/** The text behind a `rulesVersion`. */
export function rulesTextPage({ version = "latest" }) {
  const rules = read("v1/rules", {}, { live: true });
  return [rulesTitle(null, rules), lazy(() => {
    const shown = read(`v1/rules/${encodeURIComponent(version)}`);
    const inForce = shown.version === rules.version;
    const aside = inForce ? tag("in force", "good") : settings.mayPublish && !rules.unpublishable && button("Roll back to this", () => rollBack("rules", shown.version, rules.version));
    return h("div", { class: "editing" },
      panel(`Version ${shown.version}`, aside, numbered(shown.text)),
      !inForce && panel("What has changed since", null, difference(shown.text, rules.text)));
  })];
}

/** `kind` is "rules" or "model". */
export function historyPanel(kind, unpublishable) {
  return lazy(() => {
    const { items, version: inForce, before } = read(`v1/${kind}/history`, {}, { live: true });
    const may = settings.mayPublish && !unpublishable;
    const shown = items.slice(0, kept(`${kind} history rows`, PAGE));
    const row = (each, at) => {
      const version = each.version ? h("code", {}, each.version) : "No model";
      return h("div", { class: "row version", key: `${each.time} ${each.version}` }, when(each),
        h("span", { class: "who" }, kind === "rules" ? h("a", { href: textLink(each.version) }, version) : version,
          h("small", {}, h("strong", {}, name(each.by)), each.action === "rollback" ? " rolled back to it" : " published it", each.note && [": ", name(each.note)])),
        h("span", { class: "actions" }, at === 0 && !unpublishable && tag("in force", "good"),
          may && (each.version ?? "") !== inForce && button("Roll back to this", () => rollBack(kind, each.version ?? "", inForce))));
    };
    return panel("History", may && before != null && button("Roll back", () => rollBack(kind, before, inForce)),
      unpublishable && h("p", { class: "body quiet described" }, `Nothing can be published or rolled back here, as ${unpublishable}.`),
      items.length ? rowList(shown.map(row)) : notice("Nothing has been published yet"),
      shown.length < items.length && h("div", { class: "more" }, button("Show more", () => keep(`${kind} history rows`, shown.length + PAGE))));
  });
}

async function rollBack(kind, to, version) {
  const what = `Roll back the ${kind}`;
  const form = await ask(what, [h("p", {}, to ? ["Version ", h("code", {}, to)] : "No model", " takes the place of ", h("code", {}, version || "none"), ". ", TAKEN_UP), noteField()], "Roll back");
  if (!form) return;
  const body = { to, version, note: form.get("note").trim() || null };
  change(what, to, (send) => putInForce(send, "POST", `v1/${kind}/rollback`, body, async () => (await send("GET", `v1/${kind}/history`)).version === to && to));
}

/**
 * A change whose answer was lost is stale when it is sent again. If so, `landed` gives the version that it has put in
 * force, and else false. It is then sent from that version, which changes nothing but finishes what was cut short.
 */
export async function putInForce(send, method, path, body, landed) {
  const answer = await send(method, path, body).catch(async (error) => {
    const version = error.status === 409 && (await landed());
    if (version === false) throw error;
    return send(method, path, { ...body, version });
  });
  return { said: [TAKEN_UP, ...(answer.warnings ?? []).map(sentence)].join(" ") };
}
