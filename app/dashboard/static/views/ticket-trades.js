// The ticket's trades.

import { card, h, select, table } from "../dom.js";

const nameOf = (position) =>
  [position.underlying, position.expiry, position.strike, position.right ?? "stock"].filter(Boolean).join(" ");

export const numberField = (label, value, changed, more = {}) =>
  h("input", {
    type: "number", step: "any", "aria-label": label, value, ...more,
    oninput: ({ target }) => changed(target.value === "" ? undefined : target.valueAsNumber),
  });

function newPosition(detail, add) {
  const stocks = detail.variables.filter((each) => ["price", "free"].includes(each.kind)).map((each) => each.name);
  if (!stocks.length) return null;
  const terms = { underlying: stocks[0], kind: "stock", multiplier: 100 };
  const expiry = h("input", { type: detail.as_of ? "date" : "number", step: "any", required: true, style: "width: 10rem" });
  const optionTerms = h(
    "fieldset.row",
    { disabled: true, style: "display: none" },
    h("label", "Strike", numberField("Strike", null, (value) => (terms.strike = value), { required: true })),
    h("label", detail.as_of ? "Expiry" : "Expiry, in years", expiry),
    h("label", "Multiplier", numberField("Multiplier", 100, (value) => (terms.multiplier = value))),
    h("label", "Implied vol", numberField("Implied vol", null, (value) => (terms.vol = value), { placeholder: "the stock's" })),
  );
  function choose(kind) {
    terms.kind = kind;
    optionTerms.disabled = kind === "stock";
    optionTerms.style.display = kind === "stock" ? "none" : "contents";
  }
  function onsubmit(event) {
    event.preventDefault();
    const { kind, underlying, ...option } = terms, [type, right] = kind.toLowerCase().split(" ");
    add(right ? { type, underlying, right, expiry: expiry.value, ...option } : { type, underlying });
  }
  const kinds = ["stock", "European put", "European call", "American put", "American call"];
  const underlying = select("Underlying", stocks, stocks[0], (value) => (terms.underlying = value));
  return h("details", h("summary", "A stock or option that the book does not hold"), h("form.row", { onsubmit }, underlying, select("Kind", kinds, "stock", choose), optionTerms, h("button", "Add")));
}

export function tradeList({ detail }, state, edited) {
  const held = new Map(detail.positions.map((position) => [position.id, position]));
  const list = h("div");

  function row(trade) {
    const set = (key) => (value) => {
      trade[key] = value;
      edited();
    };
    const holding = h("td.soft", held.get(trade.position)?.quantity.toLocaleString());
    function onchange({ target: { value } }) {
      holding.textContent = held.get(value)?.quantity.toLocaleString() ?? "";
      set("position")(value);
    }
    const name = { list: "positions", "aria-label": "Position", placeholder: "Type a position", value: trade.position, onchange };
    const remove = () => replace(state.trades.filter((each) => each !== trade));
    return h(
      "tr",
      h("td.name", typeof trade.position === "string" ? h("input", name) : nameOf(trade.position)),
      holding,
      h("td", numberField("Quantity", trade.quantity, set("quantity"))),
      h("td", numberField("Price", trade.price, set("price"), { placeholder: "mark" })),
      h("td", h("button.quiet", { "aria-label": "Remove this trade", onclick: remove }, "✕")),
    );
  }
  function render() {
    if (!state.trades.length) state.trades.push({ position: "" });
    list.replaceChildren(table("table.compact.entry", ["Position", "Held", "Buy (+) or sell (−)", "Price", ""], state.trades.map(row)));
  }
  function replace(trades) {
    state.trades = trades;
    render();
    edited();
  }
  function add(position) {
    replace([...state.trades.filter((each) => each.position), { position }]);
    list.querySelector("tbody tr:last-child input").focus();
  }
  render();
  const options = h("datalist", { id: "positions" }, [...held.keys()].map((value) => h("option", { value })));
  const controls = h("button", { onclick: () => add("") }, "Add a trade");
  return { element: card("", "Trades", controls, list, options, newPosition(detail, add)), replace };
}
