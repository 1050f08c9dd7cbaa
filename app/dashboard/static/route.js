// A view's whole state is in its address, so a link keeps it.

export function current() {
  const [path, query] = location.hash.slice(2).split(/\?(.*)/s);
  return { parts: path.split("/").filter(Boolean), query: Object.fromEntries(new URLSearchParams(query)) };
}

export function address(parts, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== ""));
  return `#/${parts.join("/")}${given.size ? `?${given}` : ""}`;
}

/** Change the address in place, with no new page in the browser's history. */
export function keep(changes) {
  const { parts, query } = current();
  history.replaceState(null, "", address(parts, { ...query, ...changes }));
}
