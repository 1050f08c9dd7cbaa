// What is held: P&L and Greeks, P&L against a price, and the day's fills.
import { ask, call } from "../api.js";
import { card, h, show, table, tile } from "../dom.js";
import { pnlCurves } from "../figures.js";
import { gain, plain, spansOf, when } from "../format.js";
import { moment, panel, together } from "../panel.js";
import { choices } from "../route.js";
import { withCvar } from "./position-rows.js";
import { positionTable } from "./position-table.js";

const MOST_FILLS = 200, MOST_ROWS = 8;
const causeName = (key) => ({ rest: "unexplained", own_vol: "own volatility" })[key] ?? key;

function tiles({ total, currencies }, money, since) {
  const causes = Object.entries(total.explained).filter(([, amount]) => /[1-9]/.test(money(amount))).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  const foreign = currencies.filter((each) => each.exposure).sort((a, b) => Math.abs(b.exposure) - Math.abs(a.exposure));
  return [
    tile("P&L", gain(total.pnl, money), since),
    causes.length > 0 && tile("Mostly from", causeName(causes[0][0]), causes.slice(0, 3).map(([name, amount]) => `${causeName(name)} ${money.brief(amount)}`).join(", ")),
    tile("Delta", money(total.delta), `${money.signed(total.delta / 100)} if prices rise 1%`),
    tile("Gamma", money(total.gamma), "the delta gained in a 1% rise"),
    tile("Vega", money(total.vega), "for a point of volatility"),
    tile("Theta", money(total.theta), "for a trading day"),
    total.dv01 !== 0 && tile("DV01", money(total.dv01), "lost if rates rise 1 bp"),
    foreign.length > 0 && tile(`In ${foreign[0].currency}`, money(foreign[0].exposure), foreign.slice(1, 3).map((each) => `${each.currency} ${money.short(each.exposure)}`).join(", ") || "the one foreign currency"),
  ];
}

/** Cards for what a hedged book's risk is in: its secondary factors and its coming earnings. */
function hedgedRisks({ total, earnings }, money) {
  const row = (name, ...cells) => h("tr", h("th", { scope: "row" }, name), cells.map((cell) => h("td", cell)));
  const factors = Object.entries(total.secondary).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])).slice(0, MOST_ROWS);
  const gains = factors.map(([name, amount]) => row(name, gain(amount, money)));
  const note = h("p.soft", "The rise is 1 in a futures curve or a basis, and 1% in any other.");
  const dates = earnings.slice(0, MOST_ROWS).map(({ symbol, date, move, delta, vega }) =>
    row(symbol, date, move && `${plain(100 * move, 2)}%`, money(delta), money(vega)));
  const titles = ["Stock", "First close after", "Usual jump", "Delta", "Vega"];
  return [
    gains.length > 0 && card("", "Secondary factors", null, table("table.compact", ["Factor", "P&L if it rises"], gains), note),
    dates.length > 0 && card("", "Coming earnings", null, table("table.compact.stacked", titles, dates)),
  ];
}

export function positions(body, context) {
  const { detail, desk, money, query, now } = context, words = spansOf(now());
  const prices = detail.variables.filter((each) => each.kind === "price").map((each) => each.name);
  const { view, chooser } = choices(query, { price: [["prices", "All prices"], ...prices] }, () => refresh());
  const list = positionTable(context, `P&L is ${words.since}, and CVaR is ${words.next[0] ? `for the ${words.next[0]}` : words.by}.`);
  const [heads, hedged] = [h("div.tiles"), h("div.cards")];
  const held = {
    async fetch(reading) {
      const explaining = ask(reading, "explain", { desk, ahead: detail.ahead[0], sensitivities: false }).catch(() => null);
      try {
        const answer = await ask(reading, "positions", { desk }), rows = withCvar(answer.positions, await explaining);
        return { apply: () => (show(heads, tiles(answer, money, words.since)), show(hedged, hedgedRisks(answer, money)), list.set(rows)) };
      } catch (error) {
        return { apply: () => (show(heads), show(hedged), list.fail(error.message)), error };
      }
    },
  };
  const curves = panel({
    title: "P&L against the price",
    controls: chooser("price", "Price"),
    async load(reading) {
      if (!prices.length) return "This book has no price to move.";
      const answer = await ask(reading, "pnl-curve", { desk, factor: view.price });
      return { chart: [`P&L as ${answer.factor} moves, from ${money.signed(answer.now[0])} to ${money.signed(answer.now.at(-1))}.`, () => pnlCurves(answer, money)] };
    },
  });
  const fills = panel({
    title: "Today's fills",
    async load(reading) {
      const { fills: booked } = await call(`books/${detail.name}/fills?count=${MOST_FILLS}`);
      const isOwn = (fill) => desk == null || fill.desk === desk || fill.desk?.startsWith(`${desk}/`);
      const today = booked.filter((fill) => isOwn(fill) && fill.state !== "rolled" && (fill.time > 0 || fill.state !== "cancelled") && fill.time <= reading.time + 1e-10);
      const line = (fill) =>
        h("tr", h("th", { scope: "row" }, fill.position, fill.state !== "live" && h("small.warning", ` ${fill.state}`)), h("td", when(fill)), h("td.wrap", fill.desk), h("td", `${fill.quantity > 0 ? "Buy" : "Sell"} ${plain(Math.abs(fill.quantity), 8)}`), h("td", plain(fill.price, 8)));
      const more = booked.length === MOST_FILLS && today.includes(booked.at(-1)) && h("p.soft", `These are from the book's last ${MOST_FILLS}.`);
      return today.length ? { body: [table("table.compact.stacked", ["Position", "Time", "Desk", "Quantity", "Price"], today.map(line)), more] } : `None have been booked ${words.since}.`;
    },
  });
  const stamp = moment();
  body.append(stamp.element, heads, list.element, h("div.cards", curves.element, fills.element), hedged);
  const refresh = together(context, [stamp, held, curves, fills]);
}
