// Asking for a hedge, whose trades then go on the ticket.

import { ask } from "../api.js";
import { card, h, select, show, table } from "../dom.js";
import { failure } from "../format.js";
import { numberField } from "./ticket-trades.js";

const SUGGESTED = 4;

export function hedger({ detail, desk, now }, market, putOnTicket) {
  const held = new Map(detail.positions.map((position) => [position.id, position]));
  const [list, said, candidates] = [h("div"), h("div", { role: "status" }), new Map()];
  let objective = "cvar";

  function add(position) {
    if (!held.has(position) || candidates.has(position)) return;
    const { quantity } = held.get(position), whole = Number.isInteger(quantity) && Math.abs(quantity) >= 10;
    candidates.set(position, { position, min: Math.min(-quantity, 0), max: Math.max(-quantity, 0), step: whole ? 1 : undefined });
    render();
  }
  function render() {
    const row = (each) =>
      h(
        "tr",
        h("th", { scope: "row" }, each.position),
        ["min", "max"].map((key) => h("td", numberField(`${key} of ${each.position}`, each[key], (value) => (each[key] = value)))),
        h("td", h("button.quiet", { "aria-label": `Leave out ${each.position}`, onclick: () => candidates.delete(each.position) && render() }, "✕")),
      );
    list.replaceChildren(table("table.compact.entry", ["May be traded", "From", "To", ""], [...candidates.values()].map(row)));
  }
  async function find({ target: button }) {
    button.disabled = true;
    try {
      const answer = await ask(now(), "hedge", { desk, objective, factors: market(now()), candidates: [...candidates.values()] });
      show(said, h("p", answer.message));
      const round = (quantity) => (Number.isInteger(quantity) ? quantity : Number(quantity.toPrecision(6)));
      if (answer.trades.length) putOnTicket(answer.trades.map(({ position, quantity }) => ({ position, quantity: round(quantity) })));
    } catch (error) {
      show(said, failure(error));
    }
    button.disabled = false;
    button.focus();
  }

  ask(now(), "explain", { desk, top: 3 * SUGGESTED, sensitivities: false }).then(
    ({ contributions }) => contributions?.positions.filter((each) => each.name && each.cvar > 0).slice(0, SUGGESTED).forEach((each) => add(each.name)),
    (error) => show(said, failure(error)),
  );
  const onchange = ({ target }) => {
    add(target.value);
    target.value = "";
  };
  const another = h("input", { list: "positions", placeholder: "Another position", "aria-label": "Another position to hedge with", onchange });
  const aims = select("Aim", [["cvar", "Least CVaR"], ["safe", "Just safe"]], objective, (value) => (objective = value));
  return card("", "Ask for a hedge", [aims, h("button.main", { onclick: find }, "Find")], list, h("p", another), said);
}
