// Every book and desk, worst first.

import { call } from "../api.js";
import { card, h, show, table } from "../dom.js";
import { MARKS, WORDS, aheadOf, chance, duration, gain, isGrave, moneyOf, percent, profit, sentence, share, spansOf, status, varUse, when } from "../format.js";
import { ageOf, keepFresh, live, recentEvents, watch } from "../live.js";
import { address } from "../route.js";
import { incident, scopeName } from "./incidents.js";

const titles = () => ["Book and desk", h("th.text", "Status"), "P&L", "VaR 99% from now", "Limit on that VaR", "Chance of breach", "CVaR 99%, horizon", "Prices"];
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

function row(reading, risk, name, depth) {
  const money = moneyOf(reading), doubts = risk.warnings.filter((each) => isGrave(each) && each.code !== "stale");
  const classes = [depth ? "desk" : "whole", risk.band === "breach" && "dangerous", ageOf(reading).stale && "stale"];
  const [ahead] = aheadOf(reading, risk.desk), words = spansOf(reading), span = (text) => !depth && h("small.span", text);
  return h(
    "tr",
    { class: classes.filter(Boolean).join(" ") },
    h(
      "th",
      { scope: "row", style: `--depth: ${depth}` },
      h("a", { href: address(["book", reading.book], { desk: risk.desk }), "aria-label": depth > 1 && risk.desk }, name),
      doubts.length > 0 && !depth && h("small.warning", { title: doubts.map((each) => sentence(each.message)).join(" ") }, " ▲ see warnings"),
      reading.rules.filter((each) => each.desk === risk.desk && each.band === "breach").slice(0, 2).map((each) => [" ", h("span.pill.breach", `✕ ${each.id}`)]),
      reading.missed_roll && !depth && [" ", h("span.pill.warning", "▲ Not rolled")],
    ),
    h("td.text", status(risk.band)),
    h("td", gain(profit(risk), money), span(words.since)),
    h("td", ahead ? [money.about(ahead, "var"), span(words.next[0])] : h("span.soft", "n/a")),
    h("td", varUse(risk.var_limit, money)),
    risk.loss_limit === "none"
      ? h("td", h("span.soft", "no limit"))
      : h("td", `${chance(risk)} of losing ${money.short(risk.threshold)}`, h("small.span", `${share(risk.limit_probability)} allowed${depth ? "" : `, ${words.by}`}${risk.loss_limit === "default" ? "; a default limit" : ""}`)),
    h("td", money.about(risk, "cvar")),
    h("td.age", !depth && prices(reading)),
  );
}

/** Each desk under the one that it is part of, the worst first among its like. */
function nested(reading, badness, risk = reading.risk, name = reading.book, depth = 0) {
  const parent = (desk) => reading.desks.map((each) => each.desk).filter((other) => desk.startsWith(`${other}/`)).sort((a, b) => b.length - a.length)[0] ?? null;
  const parts = reading.desks.filter((each) => parent(each.desk) === risk.desk).sort((a, b) => badness(b) - badness(a));
  return [row(reading, risk, name, depth), parts.map((each) => nested(reading, badness, each, each.desk.slice(depth && risk.desk.length + 1), depth + 1))];
}

function tiles(risks) {
  const tile = (band) => {
    const count = risks.filter((risk) => risk.band === band).length;
    return h("div.card.tile", { class: count ? band : "" }, h("span", `${MARKS[band]} ${WORDS[band]}`), h("b", String(count), h("small", ` of ${risks.length} books and desks`)));
  };
  return h("div.tiles", ["breach", "warning", "clear"].map(tile));
}

/** With each status as the worst of its limits' and its rules'. */
function withRules(reading) {
  const worst = (risk) => reading.rules.filter((each) => each.desk === risk.desk).reduce((band, each) => (RANKS[each.band] > RANKS[band] ? each.band : band), risk.band);
  const ruled = (risk) => ({ ...risk, band: worst(risk) });
  return { ...reading, risk: ruled(reading.risk), desks: reading.desks.map(ruled) };
}

const change = (event) =>
  h(
    "li.row",
    status(event.band),
    h("a", { href: address(["book", event.book], { desk: event.desk }) }, scopeName(event)),
    event.message ?? `${percent(event.exceedance_probability)} chance of breach, with ${share(event.limit_probability)} allowed${event.var_limit ? `; VaR at ${Math.round(100 * event.var_limit.utilisation)}% of its limit` : ""}`,
    event.struck ? h("span.soft", "struck: from a wrong tick or fill") : event.suspect && h("span.soft", "on a suspect price"),
    h("span.soft.end", when(event)),
  );

export function overview(main, { signal }) {
  const asked = new Set();
  let uses = new Map(), settled = 0, incidents = [];
  const use = (risk) => Math.max(risk.utilisation, risk.var_limit?.utilisation ?? 0);
  const name = (risk) => `${risk.book}/${risk.desk}`;
  const badness = (risk) => 1e6 * RANKS[risk.band] + (uses.get(name(risk)) ?? use(risk));
  const worst = (reading) => Math.max(...[reading.risk, ...reading.desks].map(badness));

  watch(() => {
    const readings = [...live.readings.values()].map(withRules), risks = readings.flatMap((each) => [each.risk, ...each.desks]);
    if (!readings.length && !live.failures.size) {
      const help = [h("h1", "No books yet"), h("p", "Make one from your positions and their price history. It will appear here."), h("pre", FIRST_BOOK), h("p", "Or run ", h("code", "tailwatch demo"), " to see a simulated desk.")];
      return show(main, live.state === "live" && h("section.card", help));
    }
    if (Date.now() > settled) [uses, settled] = [new Map(risks.map((risk) => [name(risk), use(risk)])), Date.now() + SETTLE];
    for (const { book } of readings.filter((each) => each.age != null && !asked.has(each.book))) {
      asked.add(book);
      recentEvents(book).catch(() => asked.delete(book));
    }
    const failed = [...live.failures].map(([book, cause]) =>
      h("tr.whole.dangerous", h("th", { scope: "row" }, book), h("td.text", h("span.pill.breach", "? No figures")), h("td.text.wrap", { colspan: 6 }, cause)));
    const rows = readings
      .sort((a, b) => worst(b) - worst(a))
      .map((each) => nested(each, badness));
    const changes = live.events.filter((event) => event.kind === "status");
    show(
      main,
      h("h1.unseen", "Overview"),
      tiles(risks),
      h("div.stack", { hidden: !incidents.length }, card("", "Open incidents", null, h("ul.events", incidents.map(incident)))),
      h("section.card", table("table.overview.stacked", titles(), [failed, rows])),
      changes.length > 0 && card("", "Changes of status", null, h("ul.events", changes.slice(0, 8).map(change))),
    );
  }, signal);
  keepFresh({
    stamp: () => `${[...live.readings.keys()]} ${live.events[0]?.id} ${live.acts} ${live.connections} ${Math.floor(Date.now() / 10_000)}`,
    async run() {
      const lists = await Promise.all([...live.readings.keys()].map((book) => call(`books/${book}/incidents`)));
      incidents = lists.flatMap((each) => each.incidents).sort((a, b) => b.ongoing - a.ongoing || b.event.id - a.event.id);
    },
    failed: () => {}, // The banner says when the service is away, and this is tried again.
    rest: 300,
    signal,
  });
}
