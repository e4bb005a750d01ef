// Block a card, an account or a payee, and undo that.

import { get, post, remove } from "./api.js";
import { button, h, name } from "./dom.js";
import * as format from "./format.js";

export const block = (value, note) => post("v1/lists/blocked", { value, note });

/** A row for each of the card, the account and the payee that `payment` has. */
export function blockRows({ cardHash, card, srcAccount, dstAccount }, note) {
  return h("ul", { class: "blocks" },
    cardHash && blockRow("card", [cardHash, card].filter(Boolean), card ?? format.shortHash(cardHash), note),
    srcAccount && blockRow("account", [srcAccount], srcAccount, note),
    dstAccount && blockRow("payee", [dstAccount], dstAccount, note, "b"));
}

/** A card may be on the list as its hash or as its token, so it has several `spellings`. */
function blockRow(kind, spellings, shown, note, key) {
  const state = h("small", { "aria-live": "polite" });
  const control = button(`Block ${kind}`, toggle, { key, disabled: true, hidden: !format.settings.mayReview });
  let entries = [];
  let undone = null;
  let busy = false;

  function show(fresh) {
    const [entry] = entries;
    control.firstChild.textContent = fresh ? "Undo" : `${entry ? "Unblock" : "Block"} ${kind}`;
    control.disabled = false;
    state.className = entry ? "bad" : "";
    const until = entry?.expires ? ` until ${format.day(format.millis(entry.expires))}` : "";
    state.replaceChildren(...(entry ? ["Blocked", entry.by ? " by " : "", entry.by ? name(entry.by) : "", until] : ["Not blocked"]));
  }

  function fail(error) {
    state.className = "bad";
    state.textContent = error.message;
  }

  async function toggle() {
    if (busy) return;
    busy = true;
    try {
      const before = entries;
      for (const { value } of before) await remove("blocked", value);
      // An undo brings back the entry as it was, with its note and its expiry.
      const wanted = before.length ? [] : undone?.length ? undone : [{ value: spellings[0], note }];
      entries = await Promise.all(wanted.map((entry) => post("v1/lists/blocked", entry)));
      undone = undone ? null : before;
      show(undone);
    } catch (error) {
      fail(error);
    }
    busy = false;
  }

  Promise.all(spellings.map((value) => get("v1/lists/blocked", { value }))).then((pages) => {
    entries = pages.flatMap(({ items }) => items);
    show();
  }, fail);
  return h("li", {}, h("span", { class: "who" }, name(shown), state), control);
}
