// The server behind `cscfg report DIR --serve`. Every request carries the page's own query, which may hold a token.

export const addressOf = (path) => `${path}${location.search}`;

/** Resolves to the server's answer, or rejects with its complaint. */
export async function post(path, request) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
  const response = await fetch(addressOf(path), options).catch(() => null);
  const reply = await response?.json().catch(() => null);
  if (!reply?.ok)
    throw new Error(reply?.message ?? "The server does not answer. Is `cscfg report --serve` still running?");
  return reply.answer;
}
