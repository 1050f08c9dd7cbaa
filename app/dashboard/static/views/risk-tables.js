// Contributions and stresses, as tables.
import { h, table } from "../dom.js";
import { MARKS, WORDS, gain, percent, plain, signed } from "../format.js";

const GROUPS = { price: "prices", vol: "vols", variance: "vols", rate: "rates", credit: "credit" };
const WORST = 7;
const CRISIS = /-\d{4}$/;

/** A secondary factor starts at 0, so its standard deviation is a share only if it is not a price's gap. */
const isShare = ({ group }) => !["months", "bases"].includes(group);

export function stressTargets({ variables, secondary }) {
  const groups = [...variables.map((each) => GROUPS[each.kind]), ...secondary.filter(isShare).map((each) => each.group)];
  return [...new Set([...groups.filter(Boolean), ...[...variables, ...secondary].map((each) => each.name)])];
}

/** Moves of about half a standard deviation and its multiples, in round figures. */
export function axis(factor, detail, counts) {
  const secondary = detail.secondary.map((each) => ({ ...each, initial: 1, kind: isShare(each) ? "share" : "gap" }));
  const members = [...detail.variables, ...secondary].filter((each) => [each.name, each.group, GROUPS[each.kind]].includes(factor));
  const relative = members.every((each) => ["price", "vol", "variance", "share"].includes(each.kind) && each.initial > 0);
  const size = members.reduce((sum, each) => sum + each.sd / (relative ? each.initial : 1), 0) / members.length / 2 || 0.01;
  const power = 10 ** Math.floor(Math.log10(size));
  const step = power * [1, 2, 5, 10].find((each) => 1.5 * each * power >= size);
  return { factor, [relative ? "relative" : "absolute"]: counts.map((count) => count * (relative ? Math.min(step, 0.2) : step)) };
}

export function contributors(rows, money) {
  const [low, high] = [Math.min(0, ...rows.map((row) => row.cvar)), Math.max(0, ...rows.map((row) => row.cvar))];
  const width = (amount) => `${((100 * amount) / (high - low || 1)).toFixed(1)}%`;
  const line = (row) => [
    h("span", row.name ?? (row.rest ? `${row.rest} more` : "(none)")),
    h("span", h("i", { class: row.rest ? "rest" : row.cvar < 0 ? "hedge" : "", style: `margin-left: ${width(Math.min(row.cvar, 0) - low)}; width: ${width(Math.abs(row.cvar))}` })),
    h("b", money.short(row.cvar)),
  ];
  return h("div.bars", rows.map(line));
}

const doubt = (risk) => (risk.warnings.some((warning) => warning.code === "outside_range") ? "?" : "");
const odds = (risk) => `${risk.band === "clear" ? "" : `${MARKS[risk.band]} `}${risk.exceedance_probability < 0.001 ? "<0.1" : plain(100 * risk.exceedance_probability, risk.exceedance_probability > 0.995 ? 3 : 2)}%${doubt(risk)}`;

export function grid({ grid: { rows, columns, cells }, current_loss: soFar }, money) {
  const moves = ({ relative, absolute }) => [...relative.map((move) => `${signed(100 * move)}%`), ...absolute.map(signed)];
  const cell = (each) => h("td", { class: each.band, title: WORDS[each.band] }, soFar != null && h("b", money.brief(soFar - each.current_loss)), h("small", odds(each)));
  const body = cells.map((row, index) => h("tr", h("th", { scope: "row" }, moves(rows)[index]), row.map(cell)));
  return table("table.grid", ["", ...moves(columns)], body);
}

/** The worst of the named shocks, and every crisis of the book's history. */
export function shocks({ shocks: all }, money) {
  const ranked = all.toSorted((a, b) => b.change.current_loss - a.change.current_loss || b.risk.exceedance_probability - a.risk.exceedance_probability);
  const line = ({ shock, risk, change }) =>
    h("tr", h("th", { scope: "row" }, shock.name), h("td", gain(change.current_loss && -change.current_loss, money)), h("td", { class: risk.band }, risk.band === "clear" ? percent(risk.exceedance_probability) + doubt(risk) : odds(risk)));
  return table("table.compact", ["Scenario", "P&L at once", "Chance of breach"], ranked.filter((each, index) => index < WORST || CRISIS.test(each.shock.name)).map(line));
}
