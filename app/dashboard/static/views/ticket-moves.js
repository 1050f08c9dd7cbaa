// Sliders that move the market from where the feed has it. A move is in standard deviations.

import { ask } from "../api.js";
import { card, h, select, show } from "../dom.js";
import { plain, signed } from "../format.js";
import { watch } from "../live.js";

const FIRST = 4;

export function mover({ detail, desk, now, signal }, state, edited) {
  const variables = new Map(detail.variables.map((each) => [each.name, each]));
  const [rows, readouts] = [h("tbody"), new Map()];
  const isScale = (variable) => ["price", "vol", "variance"].includes(variable.kind) && variable.initial > 0;

  function moved(name, reading) {
    const variable = variables.get(name), step = (Number(state.moves[name]) || 0) * variable.sd;
    return isScale(variable) ? reading.factors[name] * Math.exp(step / variable.initial) : reading.factors[name] + step;
  }
  function readOut() {
    for (const [name, cell] of readouts) {
      const [from, to] = [now().factors[name], moved(name, now())];
      const move = isScale(variables.get(name)) ? `${signed(100 * (to / from - 1))}%` : signed(to - from);
      show(cell, plain(to), to !== from && h("small", ` (${move})`));
    }
  }
  function add(name) {
    if (readouts.has(name) || !variables.has(name)) return;
    readouts.set(name, h("td.wrap", { style: "width: 30%" }));
    function oninput({ target }) {
      state.moves[name] = target.valueAsNumber;
      readOut();
      edited();
    }
    const slider = h("input", { type: "range", min: -4, max: 4, step: 0.05, value: state.moves[name] ?? 0, "aria-label": `Move ${name}`, oninput });
    rows.append(h("tr", h("th", { scope: "row", style: "width: 28%" }, name), h("td", slider), readouts.get(name)));
    readOut();
  }
  function reset() {
    state.moves = {};
    for (const slider of rows.querySelectorAll("input")) slider.value = 0;
    readOut();
    edited();
  }

  Object.keys(state.moves).forEach(add);
  ask(now(), "explain", { desk, top: FIRST })
    .then((answer) => answer.sensitivities.filter((each) => each.cvar || each.exceedance_probability).map((each) => each.factor), () => [...variables.keys()].slice(0, FIRST))
    .then((names) => names.forEach(add));
  watch(readOut, signal);
  const controls = [select("Add a factor", [["", "Another factor"], ...variables.keys()], "", add), h("button", { onclick: reset }, "Reset")];
  return {
    element: card("", "Move the market", controls, h("table.compact", rows)),
    market: (reading) => ({ ...reading.factors, ...Object.fromEntries([...readouts.keys()].map((name) => [name, moved(name, reading)])) }),
  };
}
