// Calls to the service. A failure is an Error whose message can be shown as it is.

const PATIENCE_MILLIS = 20_000;

export async function request(path, options = {}) {
  let response, text;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(PATIENCE_MILLIS) });
    text = await response.text();
  } catch {
    throw new Error("The service is not answering. Check that fraudbeam serve is still running.");
  }
  const body = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text, keepLongIds) : null;
  if (response.ok) return body;
  // The session has ended, and this address now gives the sign-in page.
  if (response.status === 401 && !options.headers) location.reload();
  const message = body?.detail ?? `The service answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status, body });
}

export const address = (path, query = {}) => `${path}${path.includes("?") ? "&" : "?"}${queryString(query)}`;
export const get = (path, query) => request(address(path, query));
export const patch = (path, body) => request(path, { method: "PATCH", body: JSON.stringify(body) });
export const post = (path, body) => request(path, { method: "POST", body: JSON.stringify(body) });

/** A browser resolves a step of one or two dots. The service ignores the space that hides it. */
export function remove(list, value) {
  const steps = [list, value.replace(/^\.\.?$/, "$& ")].map(encodeURIComponent);
  return request(`v1/lists/${steps.join("/")}`, { method: "DELETE" }).catch((error) => {
    if (error.status !== 404) throw error; // someone else was first
  });
}

export function queryString(query) {
  return new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== "")).toString();
}

/** At least `limit` items unless the list ends first, since the ledger may give short pages. */
export async function list(path, query) {
  const all = { items: [], labels: [], next: query.cursor };
  for (let calls = 0; calls < 10; calls++) {
    const page = await get(path, { ...query, cursor: all.next, limit: Math.min(query.limit - all.items.length, 1000) });
    all.items.push(...page.items);
    all.labels.push(...(page.labels ?? []));
    all.next = page.next;
    if (!page.next || all.items.length >= query.limit) break;
  }
  return all;
}

// A 64-bit id would be rounded as a JavaScript number, and then name another payment.
function keepLongIds(_, value, context) {
  const rounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return rounded && /^-?\d+$/.test(context?.source) ? context.source : value;
}
