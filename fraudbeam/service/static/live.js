// The first page: traffic, and the newest flagged payments and alerts, kept up to date.

import { get, list } from "./api.js";
import { h, loading, notice, panel } from "./dom.js";
import * as format from "./format.js";
import { alertRow, paymentHeadings, paymentRow, showRows } from "./rows.js";
import { trafficTiles } from "./traffic.js";

const REFRESH_MILLIS = 2000;
const ROWS = 20;
const PERIODS = { "5 min": 300_000, "1 hour": 3_600_000, "24 hours": 86_400_000, All: null };

// Kept between visits. Until one is chosen, the period is the shortest that has payments.
let chosen = null;

export function livePage() {
  let paused = false;
  let timer, round;
  const tiles = h("div", { class: "tiles" }, loading());
  const trouble = h("p", { class: "banner", role: "alert", hidden: true });
  const state = h("span", { class: "state" }, "Connecting");
  const flagged = feed("Flagged payments", format.link("payments", { flagged: true }), paymentHeadings());
  const alerts = feed("Alerts", format.link("alerts"));
  const periods = Object.keys(PERIODS).map((period) =>
    h("button", { type: "button", onclick: () => { chosen = period; refresh(); } }, period));
  const pause = h("button", { type: "button", onclick: () => {
    paused = !paused;
    pause.textContent = paused ? "Resume" : "Pause";
    refresh();
  } }, "Pause");

  function show([[period, traffic], payments, raised]) {
    for (const button of periods) button.setAttribute("aria-pressed", button.textContent === period);
    tiles.replaceChildren(...trafficTiles(traffic));
    const empty = period === "All" && !traffic.items.length;
    flagged.show(payments.items.map((payment) => paymentRow(payment, payments.labels)), empty ? firstSteps : allClear);
    alerts.show(raised.items.map(alertRow), () => notice("No alerts", "A rule raises one when payments form a pattern, such as a burst on one card."));
  }

  async function refresh() {
    clearTimeout(timer);
    const mine = (round = Promise.all([
      readTraffic(),
      list("v1/payments", { flagged: true, labels: true, limit: ROWS }),
      list("v1/alerts", { limit: ROWS }),
    ]));
    const result = await mine.catch((error) => error);
    if (mine !== round) return;
    const failed = result instanceof Error;
    trouble.hidden = !failed;
    if (failed) trouble.textContent = `${result.message.replace(/\.?$/, ".")} What is shown may be out of date.`;
    else show(result);
    state.textContent = paused ? "Paused" : failed ? "Reconnecting" : "Live";
    state.className = `state ${paused ? "" : failed ? "bad" : "good"}`;
    if (!paused) timer = setTimeout(tick, REFRESH_MILLIS);
  }

  function tick() {
    if (!tiles.isConnected) return;
    if (document.hidden) timer = setTimeout(tick, REFRESH_MILLIS);
    else refresh();
  }

  refresh();
  return [
    h("div", { class: "title" }, h("h1", {}, "Overview"), state,
      h("div", { class: "actions" }, h("div", { class: "segments", role: "group", "aria-label": "Period" }, periods), pause)),
    trouble,
    tiles,
    h("div", { class: "columns" }, flagged.panel, alerts.panel),
  ];
}

async function readTraffic() {
  for (const period of chosen ? [chosen] : Object.keys(PERIODS)) {
    const length = PERIODS[period];
    const traffic = await get("v1/traffic", { points: 72, ...(length && { from: Date.now() - length, to: Date.now() }) });
    if (chosen || !length || traffic.items.some(({ count }) => count)) return [period, traffic];
  }
}

function feed(title, href, headings) {
  const rows = h("ul", { class: "rows" });
  const blank = h("div", {}, loading());
  return {
    panel: panel(title, h("a", { href, "aria-label": `See all ${title.toLowerCase()}` }, "See all"), headings, rows, blank),
    show(items, whenEmpty) {
      showRows(rows, items);
      const content = items.length ? h("div") : whenEmpty();
      // Left alone if it is the same, so that a command being copied stays selected.
      if (content.textContent !== blank.textContent) blank.replaceChildren(content);
    },
  };
}

function allClear() {
  return notice("Nothing has been flagged",
    `A payment appears here when it is sent to review or declined: by a score above ${format.settings.threshold}, a rule, a block or the model.`,
    h("a", { href: format.link("payments") }, "Browse all payments"));
}

function firstSteps() {
  const key = format.settings.signIn ? ' -H "Authorization: Bearer $FRAUDBEAM_API_KEY"' : "";
  const payment = '{"id": 1, "srcAccount": "alice", "dstAccount": "bakery", "amount": 12.5}';
  return notice("No payments yet", "Score one, and it will be counted here:",
    h("code", { class: "command" }, `curl ${new URL("v1/score", location.href)}${key} \\\n  -d '${payment}'`),
    ["Or watch sample payments flow, with ", h("code", {}, "fraudbeam demo --serve"), "."]);
}
