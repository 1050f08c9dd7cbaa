// Every book and desk, worst first.

import { card, h, show, table } from "../dom.js";
import { MARKS, WORDS, duration, isGrave, moneyOf, percent, profit, sentence, share, status, use, when } from "../format.js";
import { ageOf, live, recentEvents, watch } from "../live.js";
import { address } from "../route.js";

const titles = () => ["Book and desk", h("th.text", "Status"), "Chance of breach", "Limit use", "Loss limit", "VaR 99%", "CVaR 99%", "Shortfall", "P&L so far", "Prices"];
const RANKS = { clear: 0, warning: 1, breach: 2 };
const SETTLE = 3000; // Rows change places at once for a new band, and otherwise no oftener than this.

const FIRST_BOOK = `tailwatch init --positions positions.csv --prices closes.csv --horizon 10d --out desk.yaml
tailwatch build desk.yaml`;

export function prices(reading) {
  const { seconds, stale } = ageOf(reading);
  if (seconds == null) return h("span.soft", "time 0, no feed");
  const some = seconds <= reading.stale_after;
  return stale ? h("span.pill.warning", some ? `▲ ${reading.stale.length} stale` : `▲ Stale, ${duration(seconds)}`) : `${duration(seconds)} old`;
}

function row(reading, risk) {
  const money = moneyOf(reading), doubts = risk.warnings.filter((each) => isGrave(each) && each.code !== "stale");
  const classes = [risk.desk == null ? "whole" : "desk", risk.band === "breach" && "dangerous", ageOf(reading).stale && "stale"];
  return h(
    "tr",
    { class: classes.filter(Boolean).join(" ") },
    h(
      "th",
      { scope: "row" },
      h("a", { href: address(["book", reading.book], { desk: risk.desk }) }, risk.desk ?? reading.book),
      doubts.length > 0 && h("small.warning", { title: doubts.map((each) => sentence(each.message)).join(" ") }, " ▲ see warnings"),
    ),
    h("td.text", status(risk.band)),
    h("td", percent(risk.exceedance_probability), h("small", ` / ${share(risk.limit_probability)}`)),
    h("td", use(risk)),
    [risk.threshold, risk.var, risk.cvar, risk.shortfall].map((amount) => h("td", money(amount))),
    h("td", money.signed(profit(risk))),
    h("td.age", risk.desk == null && prices(reading)),
  );
}

function tiles(risks) {
  const tile = (band) => {
    const count = risks.filter((risk) => risk.band === band).length;
    return h("div.card.tile", { class: count ? band : "" }, h("span", `${MARKS[band]} ${WORDS[band]}`), h("b", String(count), h("small", ` of ${risks.length} books and desks`)));
  };
  return h("div.tiles", ["breach", "warning", "clear"].map(tile));
}

const change = (event) =>
  h(
    "li.row",
    status(event.band),
    h("a", { href: address(["book", event.book], { desk: event.desk }) }, event.desk == null ? event.book : `${event.book}, ${event.desk}`),
    `${percent(event.exceedance_probability)} chance of breach, against ${share(event.limit_probability)}`,
    event.struck ? h("span.soft", "from a tick that was struck out") : event.suspect && h("span.soft", "on a suspect price"),
    h("span.soft.end", when(event)),
  );

export function overview(main, { signal }) {
  const asked = new Set();
  let uses = new Map(), settled = 0;
  const name = (risk) => `${risk.book}/${risk.desk}`;
  const badness = (risk) => 1e6 * RANKS[risk.band] + (uses.get(name(risk)) ?? risk.utilisation);
  const worst = (reading) => Math.max(...[reading.risk, ...reading.desks].map(badness));

  watch(() => {
    const readings = [...live.readings.values()], risks = readings.flatMap((each) => [each.risk, ...each.desks]);
    if (!readings.length && !live.failures.size) {
      const help = [h("h1", "No books yet"), h("p", "Make one from your positions and their price history. It will appear here."), h("pre", FIRST_BOOK), h("p", "Or run ", h("code", "tailwatch demo"), " to see a simulated desk.")];
      return show(main, live.state === "live" && h("section.card", help));
    }
    if (Date.now() > settled) [uses, settled] = [new Map(risks.map((risk) => [name(risk), risk.utilisation])), Date.now() + SETTLE];
    for (const { book } of readings.filter((each) => each.age != null && !asked.has(each.book))) {
      asked.add(book);
      recentEvents(book).catch(() => asked.delete(book));
    }
    const failed = [...live.failures].map(([book, cause]) =>
      h("tr.whole.dangerous", h("th", { scope: "row" }, book), h("td.text", h("span.pill.breach", "? No figures")), h("td.text.wrap", { colspan: 8 }, cause)));
    const rows = readings
      .sort((a, b) => worst(b) - worst(a))
      .map((each) => [each.risk, ...each.desks.toSorted((a, b) => badness(b) - badness(a))].map((risk) => row(each, risk)));
    show(
      main,
      h("h1.unseen", "Overview"),
      tiles(risks),
      h("section.card", table("table.overview", titles(), [failed, rows])),
      live.events.length > 0 && card("", "Changes of status", null, h("ul.events", live.events.slice(0, 8).map(change))),
    );
  }, signal);
}
