// What a book's pages share: its heading, desks, warnings and details.

import { call } from "../api.js";
import { h, show } from "../dom.js";
import { MARKS, duration, failure, isGrave, moneyOf, notices, when } from "../format.js";
import { ageOf, keepFresh, live, watch } from "../live.js";
import { address } from "../route.js";
import { controls } from "./controls.js";
import { days } from "./days.js";
import { models } from "./models.js";
import { prices } from "./overview.js";
import { positions } from "./positions.js";
import { risk } from "./risk.js";
import { ticket } from "./ticket.js";

const PAGES = {
  positions: ["Positions", positions],
  risk: ["Risk", risk],
  days: ["Days", days],
  "what-if": ["What-if", ticket],
  controls: ["Controls", controls],
  models: ["Models", models],
};

function heading(reading, page, desk) {
  const link = (to, toDesk) => address(["book", reading.book, ...(to === "risk" ? [] : [to])], { desk: toDesk });
  const tabs = Object.entries(PAGES).map(([to, [title]]) => h("a", { href: link(to, desk), "aria-current": to === page && "page" }, title));
  const chips = [reading.risk, ...reading.desks].map((each) =>
    h("a.chip", { href: link(page, each.desk), "aria-current": each.desk === desk && "true" }, h(`span.${each.band}`, `${MARKS[each.band]} `), each.desk ?? "Whole book"));
  const at = reading.age == null ? "" : `${when(reading)} · `;
  return [
    h("h1", reading.book),
    h("nav", { "aria-label": "This book" }, tabs),
    h("span.soft.end", `Version ${reading.risk.version}, ${reading.risk.method} · ${at}`, prices(reading)),
    reading.desks.length > 0 && h("span.row.chips", chips),
  ];
}

function doubts(reading, scope) {
  const { seconds } = ageOf(reading);
  const overdue = reading.missed_roll ? [{ message: "the book was not rolled last night, so its P&L covers more than today" }] : [];
  if (!(seconds > reading.stale_after)) return notices([...overdue, ...scope.warnings.filter(isGrave)]);
  const silence = { message: `no price has arrived for ${duration(seconds)}, so these figures are out of date` };
  return notices([silence, ...overdue, ...scope.warnings.filter((each) => isGrave(each) && each.code !== "stale")]);
}

export function book(main, { parts: [, name, asked], query, signal, reload }) {
  const page = Object.hasOwn(PAGES, asked) ? asked : "risk", desk = query.desk ?? null;
  const [top, notes, body] = [h("div.row"), h("div.notices"), h("div.stack")];
  main.append(top, notes, body);
  const scopeOf = (reading) => [reading.risk, ...reading.desks].find((each) => each.desk === desk);
  let reading, detail, trouble;

  watch(() => {
    const latest = live.readings.get(name);
    if (latest && detail && latest.risk.version !== detail.version) return reload();
    body.hidden = !(latest && scopeOf(latest));
    if (body.hidden) {
      const message = live.failures.get(name) ?? (latest ? `${name} has no desk named ${desk}.` : `No live book is named ${name}.`);
      show(top, latest ? heading(latest, page, desk) : h("h1", name));
      return show(notes, live.state === "live" && failure({ message }));
    }
    reading = latest;
    show(top, heading(reading, page, desk));
    show(notes, trouble && failure(trouble), doubts(reading, scopeOf(reading)));
    body.classList.toggle("stale", ageOf(reading).stale);
  }, signal);

  keepFresh({
    stamp: () => reading?.risk.version,
    async run() {
      [detail, trouble] = [await call(`books/${name}?version=${reading.risk.version}`), null];
      if (signal.aborted) return;
      const stamp = () => !body.hidden && `${reading.sequence} ${live.connections} ${live.acts}`;
      const limit = desk == null ? detail.limit : detail.desk_limits[desk];
      const money = moneyOf(reading);
      PAGES[page][1](body, { detail, desk, limit, money, query, signal, stamp, now: () => reading, scopeOf });
    },
    failed: (error) => (trouble = error),
    rest: 0,
    signal,
  });
}
