// The what-if ticket: trades and market moves on the left, and the risk they lead to on the right.

import { ask } from "../api.js";
import { draw } from "../charts.js";
import { card, h, show, table } from "../dom.js";
import { beforeAndAfter } from "../figures.js";
import { failure, notices, percent, plain, profit, share, signed, status } from "../format.js";
import { keepFresh } from "../live.js";
import { keep } from "../route.js";
import { hedger } from "./ticket-hedge.js";
import { mover } from "./ticket-moves.js";
import { tradeList } from "./ticket-trades.js";

function fromAddress(text, isSound, otherwise) {
  try {
    const value = JSON.parse(text);
    return isSound(value) ? value : otherwise;
  } catch {
    return otherwise;
  }
}

function comparison(columns, money) {
  const [first, last] = [columns[0][1], columns.at(-1)[1]];
  const line = (name, value, write, writeChange = money.signed) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      columns.map(([, risk]) => h("td", write(value(risk)))),
      h("td", writeChange && value(first) != null && h("b", writeChange(value(last) - value(first)))),
    );
  return table("table", ["", ...columns.map(([title]) => title), "Change"], [
    line("Status", (risk) => risk.band, status, false),
    line("Chance of breach", (risk) => risk.exceedance_probability, percent, (gap) => `${signed(Math.round(1e4 * gap) / 100)} points`),
    line(`VaR ${share(first.level)}`, (risk) => risk.var, money),
    line(`CVaR ${share(first.level)}`, (risk) => risk.cvar, money),
    line("Shortfall risk", (risk) => risk.shortfall, money),
    line("Expected loss", (risk) => risk.expected_loss, money),
    line("P&L so far", profit, money.signed),
  ]);
}

export function ticket(body, context) {
  const { desk, money, query, now, scopeOf, signal, stamp } = context;
  const state = {
    trades: fromAddress(query.trades, (value) => Array.isArray(value) && value.every((each) => each?.position != null), []),
    moves: fromAddress(query.moves, (value) => value?.constructor === Object, {}),
  };
  let saving;
  function edited() {
    const text = (value) => (Object.keys(value).length ? JSON.stringify(value) : null);
    clearTimeout(saving); // Browsers refuse to change the address as fast as a slider moves.
    saving = setTimeout(() => signal.aborted || keep({ trades: text(state.trades), moves: text(state.moves) }), 150);
    outcome.classList.add("busy");
    refresh();
  }
  const [moves, trades] = [mover(context, state, edited), tradeList(context, state, edited)];
  const [figures, chart, notes] = [h("div.body"), h("div.chart"), h("div.notices")];
  const outcome = card("", "Before and after", null, figures, chart, notes);
  const left = h("div.stack", trades.element, moves.element, hedger(context, moves.market, trades.replace));
  body.append(h("div.cards", left, h("div.stack", outcome)));

  const refresh = keepFresh({
    stamp,
    async run() {
      const reading = now(), asked = JSON.stringify(state);
      const ready = state.trades.filter((trade) => trade.quantity && trade.position);
      const answer = await ask(reading, "what-if", { desk, factors: moves.market(reading), trades: ready, bins: 60 });
      const moved = Object.values(state.moves).some(Boolean);
      const columns = [["Now", scopeOf(reading)], moved && ["With the moves", answer.before], [moved ? "And the trades" : "After", answer.after]];
      const cost = (trade) => h("p.soft", `${trade.quantity > 0 ? "Buy" : "Sell"} ${plain(Math.abs(trade.quantity), 8)} ${trade.position} at ${plain(trade.price)}: ${money.signed(-trade.cost)} in cash.`);
      outcome.classList.remove("failed");
      outcome.classList.toggle("busy", asked !== JSON.stringify(state));
      show(figures, comparison(columns.filter(Boolean), money));
      show(notes, h("div", answer.trades.map(cost)), notices(answer.after.warnings));
      chart.hidden = !answer.histograms;
      if (answer.histograms) await draw(chart, "The loss before and after the trades.", () => beforeAndAfter(answer, money));
    },
    failed(error) {
      outcome.classList.remove("busy");
      outcome.classList.add("failed");
      show(notes, failure(error));
    },
    rest: 1000,
    signal,
  });
}
