// A book's or a desk's risk, as it stands and as it has been.

import { ask, call } from "../api.js";
import { h, select, show } from "../dom.js";
import * as figures from "../figures.js";
import { MARKS, WORDS, isGrave, percent, plain, profit, sentence, share } from "../format.js";
import { live, watch } from "../live.js";
import { panel } from "../panel.js";
import { keep } from "../route.js";

const POINTS = 400;
const GROUPS = { price: "prices", vol: "vols", variance: "vols", rate: "rates", credit: "credit" };

function tiles(risk, ahead, detail, money) {
  const tile = (label, figure, note, tone) => h("div.card.tile", { class: tone }, h("span", label), h("b", figure), h("small", note));
  const measure = (label, key) => tile(label, money(risk[key]), risk[key] == null ? `not given by ${risk.method}` : `± ${money(risk.std_error[key])}`);
  const fromNow = (each, index) => {
    const limit = index === 0 && risk.var_limit;
    const note = limit ? `the limit is ${money(limit.limit)}` : `from now; CVaR ${money(each.cvar)}`;
    return tile(`VaR ${share(each.level)}, next ${plain(each.ahead * detail.days_a_year, 3)}d`, money(each.var), note, limit && limit.utilisation > 1 ? "breach" : "");
  };
  const used = Math.max(risk.utilisation, risk.var_limit?.utilisation ?? 0);
  return [
    tile("Status", `${MARKS[risk.band]} ${WORDS[risk.band]}`, `${plain(100 * used, 3)}% of the limit${risk.rating ? `, ${risk.rating}` : ""}`, risk.band),
    tile(`Chance of losing ${money.short(risk.threshold)}`, percent(risk.exceedance_probability), `${share(risk.limit_probability)} is allowed`),
    ...ahead.map(fromNow),
    measure(`VaR ${share(risk.level)}`, "var"),
    measure(`CVaR ${share(risk.level)}`, "cvar"),
    measure("Shortfall risk", "shortfall"),
    tile("P&L so far", money.signed(profit(risk)), "since time 0"),
  ];
}

/** The feed's history, thinned by the service, with each new reading added until it is too long. */
function trail({ now, scopeOf, signal, desk }) {
  let points = [], events = [], loaded;
  const add = (point) => !point.struck && scopeOf(point) && points.push({ ...scopeOf(point), time: point.time, timestamp: point.timestamp, sequence: point.sequence });
  watch(() => {
    const reading = now(), last = points.at(-1);
    if (points.length > 2 * POINTS || reading.time < last?.time) loaded = undefined;
    else if (reading.age != null && reading.sequence > (last?.sequence ?? 0)) add(reading);
  }, signal);
  return async () => {
    const stamp = `${live.connections} ${live.events.find((event) => event.book === now().book)?.id}`;
    if (loaded !== stamp) {
      const history = await call(`books/${now().book}/history?points=${POINTS}`);
      [points, events, loaded] = [[], history.events.filter((event) => event.desk === desk), stamp];
      history.points.forEach(add);
    }
    return [[...points], events];
  };
}

/** Moves of about half a standard deviation and its multiples, in round figures. */
function axis(factor, detail, counts) {
  const members = detail.variables.filter((each) => each.name === factor || GROUPS[each.kind] === factor);
  const relative = members.every((each) => ["price", "vol", "variance"].includes(each.kind) && each.initial > 0);
  const size = members.reduce((sum, each) => sum + each.sd / (relative ? each.initial : 1), 0) / members.length / 2 || 0.01;
  const power = 10 ** Math.floor(Math.log10(size));
  const step = power * [1, 2, 5, 10].find((each) => 1.5 * each * power >= size);
  return { factor, [relative ? "relative" : "absolute"]: counts.map((count) => count * (relative ? Math.min(step, 0.2) : step)) };
}

export function risk(body, context) {
  const { detail, desk, limit, money, query, now, scopeOf, signal } = context;
  const names = detail.variables.map((each) => each.name);
  const targets = [...new Set([...detail.variables.map((each) => GROUPS[each.kind]).filter(Boolean), ...names])];
  const pick = (key, options, usual = options[0]) => (options.includes(query[key]) ? query[key] : usual);
  const view = {
    show: pick("show", ["probability", "money"]),
    by: pick("by", ["positions", "underlyings", "desks"]),
    across: pick("across", targets),
    down: pick("down", targets, targets[1]),
    factor: pick("factor", names, ""),
  };
  const chooser = (key, label, options, refresh) =>
    select(label, options, view[key], (value) => {
      keep({ [key]: (view[key] = value) });
      refresh();
    });
  const history = trail(context);
  let leading;

  const [heads, footnotes] = [h("div.tiles"), h("div.soft")];
  const panels = [
    {
      title: "Loss distribution",
      rest: 700,
      async load() {
        const answer = await ask(now(), "distribution", { desk, levels: [0.99] });
        return [`The distribution of the loss. VaR is ${money(answer.var)}.`, () => figures.distribution(answer, money)];
      },
    },
    {
      title: "Through the day",
      controls: (refresh) => chooser("show", "Measure", [["probability", "Chance of breach"], ["money", "VaR, CVaR and loss"]], refresh),
      rest: 700,
      async load() {
        const [points, events] = await history();
        if (!points.length) return `No prices have been posted yet. Post them to /v1/books/${detail.name}/snapshots, and the day's risk will be drawn here.`;
        return [`Risk over the feed, with ${events.length} changes of status.`, () => figures.throughTheDay(points, events, limit, view.show === "money", money)];
      },
    },
    {
      selector: ".third",
      title: "Contributions to CVaR",
      controls: (refresh) => chooser("by", "Group by", [["positions", "By position"], ["underlyings", "By underlying"], ["desks", "By desk"]], refresh),
      rest: 2000,
      async load() {
        const { contributions, method } = await ask(now(), "explain", { desk, top: 7, sensitivities: false });
        if (!contributions) return `${method} models the total loss alone, so it has no contributions.`;
        const rows = contributions[view.by];
        return [rows.map((row) => `${row.name ?? "others"} ${money(row.cvar)}`).join(", "), () => figures.contributors(rows, money)];
      },
    },
    {
      selector: ".third",
      title: "Stress",
      controls: (refresh) => targets.length > 1 && [chooser("down", "Rows", targets, refresh), chooser("across", "Columns", targets, refresh)],
      rest: 3000,
      async load() {
        if (!view.down || view.down === view.across) return "A stress grid needs two different factors.";
        const grid = { rows: axis(view.down, detail, [-2, 0, 2, 4]), columns: axis(view.across, detail, [-4, -2, -1, 0, 1, 2, 4]) };
        const answer = await ask(now(), "stress", { desk, grid, shocks: [], nearest: false });
        return [`The chance of a breach as ${view.down} and ${view.across} move.`, () => figures.heatMap(answer.grid, money)];
      },
    },
    {
      selector: ".third",
      title: "Where it turns dangerous",
      controls: (refresh) => chooser("factor", "Factor", [["", "Leading factor"], ...names], refresh),
      rest: 3000,
      async load() {
        const reading = now();
        const factor = view.factor || (leading ??= (await ask(reading, "explain", { desk, top: 1 })).sensitivities[0]?.factor ?? names[0]);
        const answer = await ask(reading, "boundary", { desk, factor, points: 25 });
        const said = answer.crossings.map((each) => `Dangerous ${each.dangerous} ${plain(each.value)}.`).join(" ");
        return [`${factor}: ${said || "the status never changes."}`, () => figures.boundary(answer, reading.factors[factor])];
      },
    },
  ];
  body.append(heads, h("div.cards", panels.map((each) => panel(context, each))), footnotes);
  watch(() => {
    const scope = scopeOf(now());
    show(heads, tiles(scope, now().ahead.filter((each) => each.desk === desk), detail, money));
    show(footnotes, scope.warnings.filter((each) => !isGrave(each)).map((each) => h("p", sentence(each.message))));
  }, signal);
}
