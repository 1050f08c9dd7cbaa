// A book's or a desk's risk, as it stands and as it has been today.
import { ask, call } from "../api.js";
import { h, tile } from "../dom.js";
import * as figures from "../figures.js";
import { MARKS, WORDS, aheadOf, chance, gain, isGrave, plain, profit, sentence, share, spansOf } from "../format.js";
import { live, watch } from "../live.js";
import { instant, moment, panel, together } from "../panel.js";
import { choices } from "../route.js";
import * as tables from "./risk-tables.js";

const POINTS = 400;
const BREACHES = { probability: "the chance is over what is allowed", var: "the VaR is over its limit" };

function tiles(reading, risk, money) {
  const { since, by, next } = spansOf(reading), level = share(risk.level);
  const measure = (label, key) => tile(label, money.about(risk, key), risk[key] == null ? `not given by ${risk.method}` : `± ${money.error(risk, key)}, ${by}`);
  const fromNow = (each, index) => {
    const limit = index === 0 && risk.var_limit;
    const note = limit ? `${plain(100 * limit.utilisation, 2 + (limit.utilisation > 0.99))}% of its limit of ${money(limit.limit)}` : `CVaR ${money.about(each, "cvar")}`;
    return tile(`VaR ${level}, ${next[index]}`, money.about(each, "var"), `± ${money.error(each, "var")}; ${note}`, limit && limit.utilisation > 1 ? "breach" : "");
  };
  const allowance = risk.loss_limit === "none" ? "this desk has no limit" : `${share(risk.limit_probability)} is allowed${risk.loss_limit === "default" ? ", of a default limit" : ""}`;
  const why = risk.breaches.map((each) => BREACHES[each]).join(", and ") || (risk.band === "warning" ? "near a limit" : "within its limits");
  return [
    tile("Status", `${MARKS[risk.band]} ${WORDS[risk.band]}`, `${why}${risk.rating ? `; ${risk.rating}` : ""}`, risk.band),
    tile("P&L", gain(profit(risk), money), since),
    ...aheadOf(reading, risk.desk).map(fromNow),
    tile(`Chance of losing ${money.short(risk.threshold)}`, chance(risk), `${by}; ${allowance}`, risk.breaches.includes("probability") ? "breach" : ""),
    measure(`VaR ${level}, horizon`, "var"),
    measure(`CVaR ${level}, horizon`, "cvar"),
    measure("Shortfall risk", "shortfall"),
  ];
}

/** The feed's history, thinned by the service, with each new reading added until it is too long. */
function trail({ now, scopeOf, signal, desk }) {
  let points = [], events = [], loaded;
  const add = (point) =>
    !point.struck && scopeOf(point) && points.push({ ...scopeOf(point), next: aheadOf(point, desk)[0]?.var, time: point.time, timestamp: point.timestamp, sequence: point.sequence });
  watch(() => {
    const reading = now(), last = points.at(-1);
    if (points.length > 2 * POINTS || reading.time < last?.time) loaded = undefined;
    else if (reading.age != null && reading.sequence > (last?.sequence ?? 0)) add(reading);
  }, signal);
  return async (reading) => {
    const stamp = `${live.connections} ${live.acts} ${live.events.find((event) => event.book === reading.book)?.id}`;
    if (loaded !== stamp) {
      const history = await call(`books/${reading.book}/history?points=${POINTS}`);
      [points, events, loaded] = [[], history.events.filter((event) => event.desk === desk && !event.rule), stamp];
      history.points.forEach(add);
    }
    const byThen = (each) => each.sequence <= reading.sequence;
    return [points.filter(byThen), events.filter(byThen)];
  };
}

export function risk(body, context) {
  const { detail, desk, money, query, now, scopeOf } = context;
  const names = detail.variables.map((each) => each.name), targets = tables.stressTargets(detail);
  const words = spansOf(now()), hasSpans = words.next.length > 0;
  const options = {
    span: [...words.next.map((text, index) => [now().spans[index], sentence(text).slice(0, -1)]), ["horizon", "To the horizon"]],
    show: [...(hasSpans ? [["next", `VaR, ${words.next[0]}`]] : []), ["probability", "Chance of breach"], ["money", "P&L, and at the horizon"]],
    by: [["positions", "By position"], ["underlyings", "By underlying"], ["desks", "By desk"], ["currencies", "By currency"]],
    across: targets,
    down: [...targets.slice(1), ...targets.slice(0, 1)],
    factor: [["", "Leading factor"], ...names],
  };
  const { view, chooser } = choices(query, options, () => refresh());
  const ahead = () => detail.ahead[now().spans.indexOf(view.span)];
  const span = () => (ahead() ? `over the ${words.next[now().spans.indexOf(view.span)]}` : words.by);
  const history = trail(context);
  let leading;

  const heads = instant(h("div.tiles"), (reading) => tiles(reading, scopeOf(reading), money));
  const footnotes = instant(h("div.soft"), (reading) => scopeOf(reading).warnings.filter((each) => !isGrave(each)).map((each) => h("p", sentence(each.message))));
  const panels = [
    {
      title: "P&L distribution",
      controls: hasSpans && chooser("span", "Span"),
      async load(reading) {
        const answer = await ask(reading, "distribution", { desk, ahead: ahead(), levels: [0.99] }), over = span();
        return { chart: [`The distribution of the P&L ${over}. VaR is ${money.about(answer, "var")}.`, () => figures.distribution(answer, money, over)] };
      },
    },
    {
      title: "Through the day",
      controls: chooser("show", "Measure"),
      async load(reading) {
        const [points, events] = await history(reading), scope = scopeOf(reading), { show } = view;
        if (!points.length) return `No prices have been posted since time 0. Post them to /v1/books/${detail.name}/snapshots, and the day's risk will be drawn here.`;
        const limit = { ...context.limit, loss: scope.threshold, probability: scope.limit_probability, var: scope.var_limit?.limit };
        return { chart: [`Risk over the feed, with ${events.length} changes of status.`, () => figures.throughTheDay(points, events, limit, show, money)] };
      },
    },
    {
      title: "Contributions to CVaR",
      controls: chooser("by", "Group by"),
      async load(reading) {
        const { contributions, method } = await ask(reading, "explain", { desk, ahead: ahead(), top: 8, sensitivities: false });
        if (!contributions) return `${method} models the total loss alone, so it has no contributions.`;
        return { body: [h("p.soft", `Of the loss ${span()}. A hedge is below zero.`), tables.contributors(contributions[view.by], money)] };
      },
    },
    {
      title: "Stress grid",
      controls: targets.length > 1 && [chooser("down", "Rows"), chooser("across", "Columns")],
      async load(reading) {
        if (!view.down || view.down === view.across) return "A stress grid needs two different factors.";
        const grid = { rows: tables.axis(view.down, detail, [-2, 0, 2, 4]), columns: tables.axis(view.across, detail, [-4, -2, 0, 2, 4]) };
        const answer = await ask(reading, "stress", { desk, grid, shocks: [], nearest: false });
        const key = `${grid.columns.factor} across, ${grid.rows.factor} down. Each cell has the P&L at once, and then the chance of breach ${words.by}.${scopeOf(reading).var_limit ? " ✕ marks where that chance or the VaR would be over its limit." : ""}`;
        return { body: [h("p.soft", key), tables.grid(answer, money)] };
      },
    },
    {
      title: "Worst scenarios, and past crises",
      async load(reading) {
        const answer = await ask(reading, "stress", { desk, nearest: false });
        return answer.shocks.length ? { body: tables.shocks(answer, money) } : "This book has no named scenario.";
      },
    },
    {
      title: "Where it turns dangerous",
      controls: chooser("factor", "Factor"),
      async load(reading) {
        const factor = view.factor || (leading ??= (await ask(reading, "explain", { desk, top: 1 })).sensitivities[0]?.factor ?? names[0]);
        const answer = await ask(reading, "boundary", { desk, factor, points: 25 });
        const said = answer.crossings.map((each) => `Dangerous ${each.dangerous} ${plain(each.value)}.`).join(" ");
        return { chart: [`${factor}: ${said || "the status never changes."}`, () => figures.boundary(answer, reading.factors[factor], scopeOf(reading).band === "breach")], body: h("p.soft", `The chance of breach ${words.by}, as this one factor moves. Where it is shaded, either limit is passed.`) };
      },
    },
  ].map(panel);
  const stamp = moment();
  body.append(stamp.element, heads.element, h("div.cards", panels.map((each) => each.element)), footnotes.element);
  const refresh = together(context, [stamp, heads, ...panels, footnotes]);
}
