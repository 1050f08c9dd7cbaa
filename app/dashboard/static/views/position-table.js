// The positions table. Only the rows in view are in the page, so a long book scrolls as a short one does.
import { card, h, show } from "../dom.js";
import { gain, plain } from "../format.js";
import { choices, keep } from "../route.js";
import { csv, filtered, laidOut, total } from "./position-rows.js";

const SPARE = 8;
const GROUPINGS = [["desk,underlying", "Desk, underlying"], ["desk,underlying,expiry", "Desk, underlying, expiry"], ["underlying,expiry", "Underlying, expiry"], ["expiry", "Expiry"], ["currency", "Currency"], ["none", "No groups"]];
const TITLES = { id: "Position", quantity: "Quantity", mark: "Mark", value: "Value", pnl: "P&L", delta: "Delta", gamma: "Gamma", vega: "Vega", theta: "Theta", dv01: "DV01", cvar: "Share of CVaR" };
/** A narrow screen shows a few columns at a time. */
const FEW = [["pnl,cvar", "P&L, CVaR"], ["quantity,mark", "Quantity, mark"], ["value,delta", "Value, delta"], ["gamma,vega", "Gamma, vega"], ["theta,dv01", "Theta, DV01"]];
const narrow = matchMedia("(max-width: 1000px)");

export function positionTable({ detail, money, query, signal }, note) {
  const { view, chooser } = choices(query, { group: GROUPINGS, columns: FEW }, layOut);
  const sort = { key: Object.hasOwn(TITLES, query.sort) ? query.sort : "id", sign: query.down ? -1 : 1 }, closed = new Set();
  const [head, rows, count] = [h("thead"), h("tbody"), h("p.soft", "Loading…")];
  const grid = h("table.positions", head, rows);
  const scroller = h("div.scroller", { tabindex: 0, role: "region", "aria-label": "Positions", onscroll: () => requestAnimationFrame(paint) }, grid);
  let all = [], chosen = [], lines = [], whole, text = query.filter ?? "";

  const columns = () => (narrow.matches ? view.columns.split(",") : Object.keys(TITLES).slice(1).filter((key) => key !== "dv01" || all.some((row) => row.dv01)));
  const write = { quantity: (x) => plain(x, 8), mark: (x) => plain(x, 6), pnl: (x) => gain(x, money), cvar: (x) => (x == null ? "n/a" : `${(100 * x).toFixed(1).replace(/^-(0\.0)$/, "$1").replace("-", "−")}%`) };
  const cells = (row, keys) => keys.map((key) => h("td", key in row && (write[key] ?? money)(row[key])));

  function line(row, index, keys) {
    const toggle = () => (closed.delete(row.path) || closed.add(row.path), layOut());
    const name = row.path ? h("button.quiet", { "aria-expanded": String(!closed.has(row.path)), onclick: toggle }, h("span", { "aria-hidden": "true" }, closed.has(row.path) ? "▸ " : "▾ "), row.id) : row.id;
    const label = h("th", { scope: "row", title: row.id, style: `padding-left: ${0.4 + row.depth * (narrow.matches ? 0.4 : 1.1)}rem` }, name);
    return h("tr", { class: row.path ? "group" : "", "aria-rowindex": index + 3 }, label, cells(row, keys));
  }

  function paint() {
    const height = 2.1 * parseFloat(getComputedStyle(document.documentElement).fontSize), keys = columns();
    const inView = Math.ceil(innerHeight / height) + 2 * SPARE;
    const first = Math.max(Math.min(Math.floor(scroller.scrollTop / height) - SPARE, lines.length - inView), 0), some = lines.slice(first, first + inView);
    const gap = (size) => h("tr.gap", { "aria-hidden": "true", style: `height: ${size * height}px` });
    show(rows, gap(first), some.map((row, index) => line(row, first + index, keys)), gap(lines.length - first - some.length));
  }

  function title(key) {
    function onclick() {
      Object.assign(sort, { key, sign: sort.key === key ? -sort.sign : key === "id" ? 1 : -1 });
      keep({ sort: key, down: sort.sign < 0 ? 1 : null });
      layOut();
    }
    const state = sort.key === key && (sort.sign < 0 ? "descending" : "ascending");
    return h("th", { scope: "col", "aria-sort": state }, h("button.quiet", { onclick }, TITLES[key], state && h("span", { "aria-hidden": "true" }, sort.sign < 0 ? " ↓" : " ↑")));
  }

  function layOut() {
    chosen = filtered(all, text);
    lines = laidOut(chosen, view.group === "none" ? [] : view.group.split(","), sort, closed);
    whole = total(chosen, text ? "Total of these" : "Total");
    grid.ariaRowCount = lines.length + 2;
    show(head, h("tr", ["id", ...columns()].map(title)), h("tr.group", h("th", { scope: "row" }, whole.id), cells(whole, columns())));
    show(count, `${chosen.length.toLocaleString()} of ${all.length.toLocaleString()} positions. ${note}`);
    paint();
  }

  function download() {
    const href = URL.createObjectURL(new Blob([csv(laidOut(chosen, [], sort, closed))], { type: "text/csv" }));
    h("a", { href, download: `${detail.name}-positions.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  const oninput = ({ target }) => (keep({ filter: (text = target.value) }), layOut());
  const filter = h("input", { type: "search", placeholder: "Filter", "aria-label": "Filter", value: text, oninput });
  const controls = [filter, chooser("group", "Group by"), h("span.narrow", chooser("columns", "Columns")), h("button", { onclick: download }, "Export CSV")];
  narrow.addEventListener("change", layOut, { signal });
  return { element: card("", "Positions", controls, scroller, count), set: (found) => ((all = found), layOut()), fail: (message) => ((all = []), layOut(), show(count, message)) };
}
