// Calls to the service. A failure is an Error whose message can be shown as it is.

const PATIENCE_MILLIS = 20_000;
const UPLOAD_MILLIS = 300_000;
const SLOW = /^(console\/report|v1\/rules\/try|v1\/model\/comparison)/;

/** The service's threshold and base currency, and who is signed in. */
export const settings = {};

/** `body` is sent as JSON, unless it is a file. An error has no `status` if there was no answer. */
export async function request(method, path, body, headers = {}) {
  const file = body instanceof Blob;
  // Tabs share one cookie, so the service checks that it is still that of the user whom this tab shows.
  if (settings.user) headers["Fraudbeam-User"] = encodeURIComponent(settings.user);
  let response, text;
  try {
    const signal = AbortSignal.timeout(file || SLOW.test(path) ? UPLOAD_MILLIS : PATIENCE_MILLIS);
    response = await fetch(path, { method, headers, signal, body: file ? body : JSON.stringify(body) });
    text = await response.text();
  } catch {
    throw new Error("The service is not answering.");
  }
  const answer = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text, keepLongIds) : null;
  if (response.ok) return answer;
  if (response.status === 401) dispatchEvent(new Event("signedout"));
  const cause = response.status === 401 ? "your session had ended" : answer?.detail ?? `the service answered with status ${response.status}`;
  throw Object.assign(new Error(sentence(cause)), { status: response.status, body: answer });
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/[.?]?$/, (end) => end || ".");

export const address = (path, query = {}) => `${path}${path.includes("?") ? "&" : "?"}${queryString(query)}`;

export function queryString(query) {
  return new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== "")).toString();
}

/** At least `rows` items unless the list ends first, since the ledger may give short pages. */
export async function list(path, rows) {
  const all = { items: [], labels: [] };
  for (let calls = 0; calls < 10 + rows / 10; calls++) {
    const page = await request("GET", address(path, { cursor: all.next, limit: Math.min(rows - all.items.length, 1000) }));
    Object.assign(all, page, { items: all.items.concat(page.items), labels: all.labels.concat(page.labels ?? []) });
    if (!page.next || all.items.length >= rows) break;
  }
  return all;
}

// A 64-bit id would be rounded as a JavaScript number, and then name another payment.
function keepLongIds(_, value, context) {
  const rounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return rounded && /^-?\d+$/.test(context?.source) ? context.source : value;
}
