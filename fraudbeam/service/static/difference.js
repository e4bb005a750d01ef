// The difference between two texts, line by line.

import { h } from "./dom.js";

const CONTEXT = 3;
const MOST_PAIRS = 4_000_000;
const KINDS = { " ": "div", "-": "del", "+": "ins" };

export const linesOf = (text) => text.split(/\r\n?|\n/);

/** Each line with its sign, and its number in the text that has it. */
function compared(before, after) {
  const [old, fresh] = [before, after].map((text) => linesOf(text.trimEnd()));
  let head = 0, tail = 0;
  while (head < old.length && old[head] === fresh[head]) head++;
  while (head + tail < Math.min(old.length, fresh.length) && old.at(-1 - tail) === fresh.at(-1 - tail)) tail++;
  const [a, b] = [old, fresh].map((lines) => lines.slice(head, lines.length - tail));
  const signs = [...Array(head).fill(" "), ...fewestChanges(a, b), ...Array(tail).fill(" ")];
  let i = 0, j = 0;
  return signs.map((sign) => {
    if (sign !== "+") i++;
    if (sign !== "-") j++;
    return sign === "-" ? { sign, number: i, text: old[i - 1] } : { sign, number: j, text: fresh[j - 1] };
  });
}

/** By the longest run of lines that both have in order. Texts too long for that are shown as replaced whole. */
function fewestChanges(a, b) {
  if (a.length * b.length > MOST_PAIRS) return [...a.map(() => "-"), ...b.map(() => "+")];
  const shared = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) shared[i][j] = a[i] === b[j] ? shared[i + 1][j + 1] + 1 : Math.max(shared[i + 1][j], shared[i][j + 1]);
  }
  const signs = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const sign = a[i] === b[j] ? " " : j === b.length || (i < a.length && shared[i + 1][j] >= shared[i][j + 1]) ? "-" : "+";
    signs.push(sign);
    if (sign !== "+") i++;
    if (sign !== "-") j++;
  }
  return signs;
}

const row = ({ sign, number, text }) => h(KINDS[sign], { "data-line": number, "data-sign": sign }, text);

export function difference(before, after) {
  const lines = compared(before, after);
  const near = (at) => at >= 0 && lines.slice(Math.max(at - CONTEXT, 0), at + CONTEXT + 1).some(({ sign }) => sign !== " ");
  if (lines.every(({ sign }) => sign === " ")) return h("p", { class: "body quiet" }, "There is none.");
  return h("div", { class: "lines" }, lines.map((line, at) => (near(at) ? row(line) : near(at - 1) && h("div", { class: "quiet", "data-line": "⋮" }))));
}

export const numbered = (text) => h("div", { class: "lines" }, linesOf(text.trimEnd()).map((line, at) => row({ sign: " ", number: at + 1, text: line })));
