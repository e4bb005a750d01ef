// The report on a period. The service words it, as it does for the terminal.

import { address } from "./api.js";
import { h } from "./dom.js";
import { name, panel, table, warning } from "./parts.js";
import { filters, PERIOD } from "./results.js";
import { lazy, read } from "./view.js";

export function reportPage(query) {
  const withPlots = h("a", { class: "export", href: address("v1/report", { ...query, format: "html" }), download: true }, "Download with plots");
  return [
    h("div", { class: "title" }, h("h1", {}, "Report"), withPlots),
    filters([["by", "By month, week, day or a field", "text"], ...PERIOD], query),
    lazy(() => {
      const { summary, warnings, tables } = read("console/report", query);
      return [h("div", {}, summary.map((line) => h("p", {}, line))), warnings.map(warning), tables.map(tablePanel)];
    }),
  ];
}

function tablePanel({ headings: [title, ...headings], rows }) {
  return panel(title, null, table(["", ...headings], rows.map(([first, ...cells]) => [name(first), ...cells])));
}
