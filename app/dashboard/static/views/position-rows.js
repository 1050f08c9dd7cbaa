// The rows of the positions table: filtered, grouped, sorted, and as CSV.

export const SUMS = ["value", "pnl", "delta", "gamma", "vega", "theta", "dv01", "cvar"];
const NAMES = ["id", "desk", "underlying", "type", "expiry", "currency"];
const order = new Intl.Collator(undefined, { numeric: true });

/** With each one's share of the CVaR. A position that is on several desks shares its own by quantity. */
export function withCvar(rows, explained) {
  const shares = new Map(explained?.contributions?.positions.map((each) => [each.name, each.cvar / explained.cvar]));
  const held = new Map();
  for (const { id, quantity } of rows) held.set(id, [...(held.get(id) ?? []), quantity]);
  const part = ({ id, quantity }) => (held.get(id).length > 1 ? quantity / held.get(id).reduce((a, b) => a + b) : 1);
  return rows.map((row) => ({ ...row, cvar: Number.isFinite(shares.get(row.id) * part(row)) ? shares.get(row.id) * part(row) : shares.size ? 0 : null }));
}

export function filtered(rows, text) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  return words.length ? rows.filter((row) => ((own) => words.every((word) => own.includes(word)))(NAMES.map((key) => row[key]).join(" ").toLowerCase())) : rows;
}

export function total(rows, id) {
  const sum = (key) => (rows.some((row) => row[key] == null) ? null : rows.reduce((sum, row) => sum + row[key], 0));
  return { id, count: rows.length, ...Object.fromEntries(SUMS.map((key) => [key, sum(key)])) };
}

/** One flat list: a total for each group, and under it its rows unless it is `closed`. */
export function laidOut(rows, levels, { key, sign }, closed, path = "") {
  const byKey = (a, b) => sign * (key === "id" ? order.compare(a.id, b.id) : (a[key] ?? 0) - (b[key] ?? 0));
  const [level, ...deeper] = levels, depth = path.split("\n").length - 1;
  if (!level) return rows.toSorted(byKey).map((row) => ({ ...row, depth }));
  const groups = [...Map.groupBy(rows, (row) => row[level] ?? `No ${level}`)].map(([name, own]) => ({ ...total(own, name), own, depth, path: `${path}\n${name}` }));
  return groups.sort(byKey).flatMap((group) => [group, ...(closed.has(group.path) ? [] : laidOut(group.own, deeper, { key, sign }, closed, group.path))]);
}

/** Text stays text in a spreadsheet, whichever separator it splits on. */
const quoted = (text) => `"${text.replace(/(^|[;|\t\r\n])(?=[\s"]*[=+\-@])/g, "$1'").replaceAll('"', '""')}"`;

export function csv(rows) {
  const columns = [...NAMES, "quantity", "mark", ...SUMS];
  const line = (row) => columns.map((key) => (typeof row[key] === "string" ? quoted(row[key]) : (row[key] ?? "")));
  return `\ufeff${[columns.map((key) => (key === "cvar" ? "share_of_cvar" : key)), ...rows.map(line)].join("\r\n")}\r\n`;
}
