// Editing the rules: a draft is checked and tried, and only then published.

import { request, settings } from "./api.js";
import { change } from "./changes.js";
import { difference, linesOf } from "./difference.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { draft, keep, kept } from "./kept.js";
import { ask, button, notice, panel, warning } from "./parts.js";
import { go, link } from "./places.js";
import { triedPanels } from "./tried.js";
import { putInForce, rulesTitle } from "./versions.js";
import { draw, read } from "./view.js";

const DRAFT = "rules draft";
const SIZES = [1000, 10_000, 50_000];

/** The last try: its `text`, the `version` that it was compared with, and in the end what it `found`, or its `error`. */
let attempt = {};

export function editorPage() {
  const rules = read("v1/rules", {}, { live: true });
  const latest = read("v1/rules/latest", {}, { live: true });
  const base = { text: linesOf(latest.text).join("\n"), version: latest.version };
  // A draft keeps the version that it started from, so that it can't replace a later one unseen.
  const mine = kept(DRAFT) ?? { text: base.text, base };
  const overtaken = mine.base.version !== base.version;
  const current = attempt.text === mine.text && attempt.version === base.version;
  const running = attempt.text != null && !attempt.found && !attempt.error;
  const mistake = attempt.error?.status === 422 && attempt.error;
  const ready = current && !running && !mistake && !overtaken && mine.text !== base.text;
  return [
    rulesTitle("rules/edit", rules),
    rules.unpublishable && warning(`You can try a text here, but not publish it: ${rules.unpublishable}.`),
    rules.error && warning(`This worker still applies an earlier text: ${rules.error}`),
    overtaken && conflict(mine, base),
    h("div", { class: "editing", key: "editing" },
      panel("Your text", kept(DRAFT) && button("Discard", discard),
        editor(mine, current && mistake),
        h("div", { class: "finish" },
          settings.mayReview && [sizes(), button(running ? "Trying…" : "Check and try", () => tryOut(mine.text, base.version), { disabled: running, class: !ready && "primary" })],
          settings.mayPublish && !rules.unpublishable && [
            h("label", { class: "wide" }, "Note for the history", draft("input", "rules note", { id: "rules-note", maxlength: 200, autocomplete: "off" })),
            button("Publish", () => publish(mine), { disabled: !ready, class: ready && "primary", title: !ready && "Change the text, and check and try it first" })])),
      h("div", { "aria-live": "polite" },
        mistake && h("p", { class: "banner", role: "alert" }, h("strong", {}, mistake.body.line ? `Line ${mistake.body.line}. ` : ""), mistake.message),
        panel("Difference from the rules in force", null, difference(base.text, mine.text)),
        !mistake && outcome(current, running))),
  ];
}

/** The field lies over a hidden copy of its text, whose lines wrap alike. They carry the numbers and the mistake. */
function editor(mine, mistake) {
  const oninput = ({ target }) => keep(DRAFT, { ...mine, text: target.value });
  const line = (text, at) => {
    const wrong = mistake && mistake.body.line === at + 1;
    return h("div", { "data-line": at + 1, class: wrong && "wrong" }, text, wrong && h("p", {}, mistake.message));
  };
  return h("div", { class: "editor" },
    h("div", { class: "lines", "aria-hidden": "true" }, linesOf(mine.text).map(line)),
    h("textarea", { id: "rules-text", "aria-label": "The rules' text", "aria-invalid": mistake && "true", spellcheck: "false", autocapitalize: "off", value: mine.text, oninput }));
}

const size = () => kept("try size", SIZES[1]);

function sizes() {
  return h("label", {}, "Try on the newest", h("select", { onchange: ({ target }) => keep("try size", Number(target.value)) },
    SIZES.map((each) => h("option", { value: each, selected: each === size() }, format.plural(each, "payment")))));
}

async function tryOut(text, version) {
  attempt = { text, version };
  draw();
  Object.assign(attempt, await request("POST", "v1/rules/try", { text, payments: size() }).then((found) => ({ found }), (error) => ({ error })));
  draw();
  const wrong = document.querySelector(".editor .wrong");
  if (!wrong) return document.querySelector(".editing > div")?.scrollIntoView({ block: "nearest" });
  const field = document.getElementById("rules-text");
  const end = linesOf(text).slice(0, attempt.error.body.line).join("\n").length;
  field.focus({ preventScroll: true });
  field.setSelectionRange(end, end);
  wrong.scrollIntoView({ block: "center" });
}

function outcome(current, running) {
  if (running) return h("div", { class: "panel" }, notice("Trying…", "The newest payments are being scored again, beside the live ones. It can take a minute."));
  if (current && attempt.error) return h("p", { class: "banner", role: "alert" }, h("strong", {}, "It could not be tried. "), attempt.error.message);
  if (!attempt.found) return h("div", { class: "panel" }, notice("Not tried yet", "A try shows what your text would have changed in the newest payments. It changes nothing."));
  return [!current && warning("This try is out of date: your text or the rules in force have changed since."), triedPanels(attempt.found)];
}

function conflict(mine, base) {
  return panel("The rules changed while you were editing", button("Go on from their version", () => keep(DRAFT, { ...mine, base })),
    warning("Your text is kept below, and does not have this change. Copy in what should stay, or publishing yours will undo it."),
    difference(mine.base.text, base.text));
}

async function discard() {
  if (!(await ask("Discard your text", h("p", {}, "The editor goes back to the rules in force."), "Discard it"))) return;
  attempt = {};
  keep(DRAFT, null);
}

async function publish({ text, base }) {
  const [note, from] = [kept("rules note", "").trim() || null, location.hash];
  const work = (send) => putInForce(send, "PUT", "v1/rules", { text, version: base.version, note }, async () => {
    const latest = await send("GET", "v1/rules/latest");
    return latest.text === text && latest.version;
  });
  if (!(await change("Publish the rules", note, work, text))) return;
  attempt = {};
  keep("rules note", null);
  // What has been typed since is the next draft.
  if (kept(DRAFT)?.text !== text) return;
  keep(DRAFT, null);
  if (location.hash === from) go(link("rules"));
}
