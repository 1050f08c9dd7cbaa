// The what-if ticket: trades and market moves on the left, and the risk they lead to on the right.

import { ask } from "../api.js";
import { chartSpace, draw } from "../charts.js";
import { card, h, show, table } from "../dom.js";
import { beforeAndAfter } from "../figures.js";
import { aheadOf, chance, failure, notices, plain, profit, share, signed, spansOf, status } from "../format.js";
import { keepFresh, may } from "../live.js";
import { keep } from "../route.js";
import { bookTrades } from "./ticket-booking.js";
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

/** Each column is a title, the risk to the horizon, and that over the first span if there is one. */
function comparison(columns, money, { by, next }) {
  const [first, last] = [columns[0].slice(1), columns.at(-1).slice(1)], level = share(first[0].level);
  const line = (name, value, write, writeChange = money.brief) =>
    h(
      "tr",
      h("th", { scope: "row" }, name),
      columns.map(([, ...risks]) => h("td", write(value(...risks), ...risks))),
      h("td", writeChange && value(...first) != null && h("b", writeChange(value(...last) - value(...first)))),
    );
  const measure = (name, key) => line(name, (risk) => risk[key], (_, risk) => money.about(risk, key));
  return [
    table("table.stacked", ["", ...columns.map(([title]) => title), "Change"], [
      line("Status", (risk) => risk.band, status, false),
      line("P&L so far", profit, money.signed, money.signed),
      first[1] && line(`VaR ${level}, ${next[0]}`, (_, ahead) => ahead.var, (_, __, ahead) => money.about(ahead, "var")),
      line("Chance of breach", (risk) => risk.exceedance_probability, (_, risk) => chance(risk), (gap) => `${signed(Math.round(1e4 * gap) / 100)} points`),
      measure(`VaR ${level}, horizon`, "var"),
      measure(`CVaR ${level}, horizon`, "cvar"),
      measure("Shortfall risk", "shortfall"),
      line("Expected P&L", (risk) => risk.expected_loss && -risk.expected_loss, money.brief),
    ]),
    h("p.soft", `The chance, and all below it, are of the P&L ${by}.`),
  ];
}

export function ticket(body, context) {
  const { detail, desk, money, query, now, scopeOf, signal, stamp } = context;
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
    show(booking);
    show(receipt);
    refresh();
  }
  const [moves, trades] = [mover(context, state, edited), tradeList(context, state, edited)];
  const [figures, chart, notes] = [h("div.body"), chartSpace(), h("div.notices")];
  const [booking, receipt] = [h("span"), h("div", { "aria-live": "polite" })];
  const outcome = card("", "Before and after", booking, receipt, figures, chart, notes);

  function booked(fills) {
    trades.replace([]);
    show(receipt, h("p.clear", `✓ Booked ${fills.length === 1 ? "1 fill" : `${fills.length} fills`}.`), notices(fills.flatMap((each) => each.warnings)));
  }
  const left = h("div.stack", trades.element, moves.element, hedger(context, moves.market, trades.replace));
  body.append(h("div.cards", left, h("div.stack", outcome)));

  const refresh = keepFresh({
    stamp,
    async run() {
      const reading = now(), asked = JSON.stringify(state);
      const ready = structuredClone(state.trades.filter((trade) => trade.quantity && trade.position));
      const question = { desk, factors: moves.market(reading), trades: ready }, words = spansOf(reading);
      const [answer, next] = await Promise.all([
        ask(reading, "what-if", { ...question, bins: 60 }),
        detail.ahead.length ? ask(reading, "what-if", { ...question, ahead: detail.ahead[0] }) : {},
      ]);
      const moved = Object.values(state.moves).some(Boolean);
      const columns = [["Now", scopeOf(reading), aheadOf(reading, desk)[0]], moved && ["With the moves", answer.before, next.before], [moved ? "And the trades" : "After", answer.after, next.after]];
      const cost = (trade) => h("p.soft", `${trade.quantity > 0 ? "Buy" : "Sell"} ${plain(Math.abs(trade.quantity), 8)} ${trade.position} at ${plain(trade.price)}: ${money.signed(-trade.cost)} in cash.`);
      outcome.classList.remove("failed");
      outcome.classList.toggle("busy", asked !== JSON.stringify(state));
      show(figures, comparison(columns.filter(Boolean), money, words));
      const canBook = may("write") && ready.length > 0 && !moved && asked === JSON.stringify(state);
      show(booking, canBook && h("button.main", { onclick: () => bookTrades(reading, desk, ready, answer.trades, booked) }, "Book these trades"));
      show(notes, h("div", answer.trades.map(cost)), notices(answer.after.warnings));
      chart.hidden = !answer.histograms;
      if (answer.histograms) await draw(chart, "The P&L before and after the trades.", () => beforeAndAfter(answer, money, words.by));
    },
    failed(error) {
      outcome.classList.remove("busy");
      outcome.classList.add("failed");
      show(booking);
      show(notes, failure(error));
    },
    rest: 1000,
    signal,
  });
}
