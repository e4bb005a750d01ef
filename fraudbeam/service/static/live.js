// The first page: traffic, and the newest flagged payments and alerts, kept up to date.

import { settings } from "./api.js";
import { h } from "./dom.js";
import { keep, kept } from "./kept.js";
import { warningBanner } from "./model.js";
import { button, notice, panel, segments } from "./parts.js";
import { link } from "./places.js";
import { alertRow, paymentHeadings, paymentRow, rowList } from "./rows.js";
import { trafficTiles } from "./traffic.js";
import { lazy, outage, read } from "./view.js";

const ROWS = 20;
const PERIODS = { "5 min": 300_000, "1 hour": 3_600_000, "24 hours": 86_400_000, All: null };

export function livePage() {
  const live = !kept("paused");
  const { period, traffic } = lazy(() => readTraffic(live), { period: kept("period") });
  const [state, tone] = !live ? ["Paused", ""] : outage() ? ["Reconnecting", "bad"] : traffic ? ["Live", "good"] : ["Connecting", ""];
  const flagged = () => {
    const { items, labels } = read("v1/payments", { flagged: true, labels: true }, { rows: ROWS, live });
    if (items.length) return [paymentHeadings(), rowList(items.map((payment) => paymentRow(payment, labels)), "live")];
    return period === "All" && !traffic?.items.length ? firstSteps() : allClear();
  };
  const alerts = () => {
    const { items } = read("v1/alerts", {}, { rows: ROWS, live });
    return items.length ? rowList(items.map(alertRow), "live") : notice("No alerts", "A rule raises one when payments form a pattern, such as a burst on one card.");
  };
  return [
    h("div", { class: "title" }, h("h1", {}, "Overview"), h("span", { class: `state ${tone}` }, state),
      h("div", { class: "actions" },
        segments("Period", Object.fromEntries(Object.keys(PERIODS).map((each) => [each, each])), period, (each) => keep("period", each)),
        button(live ? "Pause" : "Resume", () => keep("paused", live)))),
    warningBanner(),
    h("div", { class: "tiles" }, lazy(() => trafficTiles(readTraffic(live).traffic))),
    h("div", { class: "columns" }, feed("Flagged payments", link("payments", { flagged: true }), flagged), feed("Alerts", link("alerts"), alerts)),
  ];
}

/** Until a period is chosen, it is the shortest that has payments. */
function readTraffic(live) {
  const chosen = kept("period");
  for (const period of chosen ? [chosen] : Object.keys(PERIODS)) {
    const length = PERIODS[period];
    const traffic = read("v1/traffic", { points: 72 }, { live, last: length });
    if (chosen || !length || traffic.items.some(({ count }) => count)) return { period, traffic };
  }
}

const feed = (title, href, content) => panel(title, h("a", { href, "aria-label": `See all ${title.toLowerCase()}` }, "See all"), lazy(content));

function allClear() {
  return notice("Nothing has been flagged",
    `A payment appears here when it is sent to review or declined: by a score above ${settings.threshold}, a rule, a block or the model.`,
    h("a", { href: link("payments") }, "Browse all payments"));
}

function firstSteps() {
  const key = settings.signIn ? ' -H "Authorization: Bearer $FRAUDBEAM_API_KEY"' : "";
  const payment = '{"id": 1, "srcAccount": "alice", "dstAccount": "bakery", "amount": 12.5}';
  return notice("No payments yet", "Score one, and it will be counted here:",
    h("code", { class: "command" }, `curl ${new URL("v1/score", location.href)}${key} \\\n  -d '${payment}'`),
    ["Or watch sample payments flow, with ", h("code", {}, "fraudbeam demo --serve"), "."]);
}
