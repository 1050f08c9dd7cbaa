// The charts of a book, from the API's answers.

import { colour, label, literal, moneyAxis, rule, title } from "./charts.js";
import { WORDS, percent, plain, profit, share, signed, when } from "./format.js";

/** A histogram is of the loss, and a chart is of the P&L. */
const middles = ({ edges }) => edges.slice(1).map((edge, index) => -(edge + edges[index]) / 2);
const PERCENT = { tickformat: "~%", rangemode: "tozero" };

export function distribution(answer, money, span) {
  const x = middles(answer.histogram), y = answer.histogram.probabilities;
  const limit = answer.ahead ? answer.var_limit?.ahead === answer.ahead && answer.var_limit.limit : answer.threshold;
  const marks = [
    limit && [-limit, `${answer.ahead ? "VaR" : "Loss"} limit ${money.short(limit)}`, "breach", "solid"],
    [-answer.var, `VaR ${money.about(answer, "var")}`, "ink", "dash"],
    [-answer.cvar, `CVaR ${money.about(answer, "cvar")}`, "ink", "dot"],
  ].filter(Boolean).sort((a, b) => a[0] - b[0]);
  const ends = [x[0], x.at(-1), ...marks.map(([at]) => at)];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const room = 0.02 * (high - low) || 1;
  const side = (at) => (at > low + 0.7 * (high - low) ? "right" : "left");
  const color = x.map((pnl) => colour(-pnl >= (answer.ahead ? answer.var : answer.threshold) ? "tail" : "bar"));
  const hovertext = x.map((pnl, index) => `${money.signed(pnl)}: ${percent(y[index])}`).map(literal);
  return {
    traces: [{ type: "bar", x, y: y.map((each) => each || null), marker: { color, line: { width: 0 } }, hovertext, hoverinfo: "text" }],
    bargap: 0.1,
    xaxis: { ...moneyAxis(ends, money), range: [low - room, high + room], title: title(`P&L ${span}`) },
    yaxis: { visible: false, range: [0, 1.42 * Math.max(...y)] },
    shapes: marks.map(([x, , tone, dash]) => rule({ x }, tone, dash)),
    annotations: marks.map(([x, text, tone], row) => label({ x }, text, tone, row, side(x))),
  };
}

export function beforeAndAfter({ histograms, before }, money, span) {
  const x = middles(histograms.before), limit = -before.threshold;
  const trace = (name, tone, { probabilities }) => ({
    name, x, y: probabilities, mode: "lines", fill: "tozeroy", hoverinfo: "skip", line: { color: colour(tone), shape: "hvh", width: 1.5 },
  });
  return {
    traces: [trace("Before the trades", "bar", histograms.before), trace("After", "other", histograms.after)],
    showlegend: true,
    xaxis: { ...moneyAxis([...x, limit], money), title: title(`P&L ${span}`) },
    yaxis: { visible: false, rangemode: "tozero" },
    shapes: [rule({ x: limit }, "breach")],
    annotations: [label({ x: limit }, `Loss limit ${money(before.threshold)}`, "breach", 0, "left")],
  };
}

/** Trading time runs across, so nights and weekends take no room. */
function timeAxis(points) {
  if (!points[0].timestamp) return { title: title("Years since time 0") };
  const [first, last] = [points[0], points.at(-1)];
  const oneDay = new Date(last.timestamp) - new Date(first.timestamp) < 20 * 3600e3;
  const style = oneDay ? { timeStyle: "short" } : { month: "short", day: "numeric", hour: "numeric" };
  const shares = (innerWidth < 600 ? [0.1, 0.5, 0.9] : [0.04, 0.27, 0.5, 0.73, 0.96]).map((part) => first.time + part * (last.time - first.time));
  const ticks = [...new Set(shares.map((time) => points.find((point) => point.time >= time) ?? last))];
  return { tickvals: ticks.map((p) => p.time), ticktext: ticks.map((p) => new Date(p.timestamp).toLocaleString(undefined, style)) };
}

/** `show` is "probability", "money" for the figures to the horizon, or "next" for the first span's VaR. */
export function throughTheDay(points, events, limit, show, money) {
  const x = points.map((point) => point.time), inMoney = show !== "probability";
  const line = (name, value, tone, dash, text) => ({
    name: literal(name), x, y: points.map(value), mode: points.length > 1 ? "lines" : "markers",
    line: { color: colour(tone), width: 2, dash }, hoverinfo: "text",
    hovertext: points.map((point) => literal(`${when(point)}: ${text(value(point))}`)),
  });
  const lines = {
    probability: () => [line("Chance of breach", (p) => p.exceedance_probability, "accent", "solid", percent)],
    next: () => [line("VaR 99%", (p) => p.next, "accent", "solid", money)],
    money: () => [
      line("At the VaR", (p) => p.var && -p.var, "accent", "solid", money.signed),
      line("At the CVaR", (p) => p.cvar && -p.cvar, "accent", "dot", money.signed),
      line("P&L so far", profit, "other", "solid", money.signed),
    ],
  }[show]();
  const shown = events
    .filter((event) => !event.struck && event.sequence >= points[0].sequence)
    .map((event) => ({ ...event, index: points.findLastIndex((point) => point.sequence <= event.sequence) }));
  const changes = {
    x: shown.map((event) => x[event.index]),
    y: shown.map((event) => lines[0].y[event.index]),
    mode: "markers", showlegend: false, hoverinfo: "text", cliponaxis: false,
    hovertext: shown.map((event) => `${when(event)}: ${WORDS[event.band]}`),
    marker: {
      size: 12, color: shown.map((event) => colour(event.band)), line: { color: colour("card"), width: 1 },
      symbol: shown.map((event) => ({ clear: "circle", warning: "triangle-up", breach: "x" })[event.band]),
    },
  };
  const y = { probability: limit.probability, next: limit.var, money: -limit.loss }[show];
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: y * limit.warning, y1: y, layer: "below", line: { width: 0 }, fillcolor: colour("warning-fill") };
  const highest = Math.max(1.3 * y, ...lines[0].y);
  return {
    traces: [...lines, changes],
    showlegend: show === "money",
    xaxis: timeAxis(points),
    yaxis: inMoney ? moneyAxis([y, ...lines.flatMap((each) => each.y)].filter((each) => each != null), money, 5) : { ...PERCENT, range: [0, 1.08 * highest] },
    shapes: y == null ? [] : [rule({ y }, "breach"), ...(inMoney ? [] : [band])],
    annotations: y == null ? [] : [label({ y }, inMoney ? `Limit ${money(Math.abs(y))}` : `${share(y)} allowed`, "breach")],
  };
}

export function pnlCurves(answer, money) {
  const x = answer.moves.map((move) => (answer.price == null ? move : answer.price * (1 + move)));
  const line = (name, y, tone, dash) => ({
    name, x, y, mode: "lines", line: { color: colour(tone), width: 2, dash }, hoverinfo: "text",
    hovertext: y.map((amount, index) => literal(`${signed(100 * answer.moves[index])}%: ${money.signed(amount)}`)),
  });
  const traces = [line("Today", answer.now, "accent", "solid"), ...(answer.at_expiry ? [line("Each option at its expiry", answer.at_expiry, "other", "dash")] : [])];
  return {
    traces,
    showlegend: true,
    xaxis: answer.price == null ? { title: title("Move in all prices"), tickformat: "+~%" } : { title: title(answer.factor) },
    yaxis: moneyAxis([0, ...traces.flatMap((each) => each.y)], money, 5),
    shapes: [rule({ y: 0 }, "soft"), rule({ x: answer.price ?? 0 }, "ink", "dot")],
  };
}

const dates = (days) => ({ type: "category", nticks: innerWidth < 600 ? 3 : 8, tickangle: 0, categoryarray: days.map((day) => day.date) });

export function pnlAgainstVar(days, money) {
  const x = days.map((day) => day.date), missed = days.filter((day) => day.exception);
  const floor = days.map((day) => day.forecast && -day.forecast);
  const hovertext = days.map((day) => literal(`${day.date}: P&L ${money.signed(day.pnl)}, VaR ${money(day.forecast)}`));
  return {
    traces: [
      { name: "P&amp;L", type: "bar", x, y: days.map((day) => day.pnl), marker: { color: days.map((day) => colour(day.exception ? "tail" : "bar")) }, hovertext, hoverinfo: "text" },
      { name: "99% VaR of the night before", x, y: floor, mode: days.length < 40 ? "lines+markers" : "lines", line: { color: colour("ink"), width: 1.5 }, marker: { size: 5 }, hoverinfo: "skip" },
      { name: "Exception", x: missed.map((day) => day.date), y: missed.map((day) => day.pnl), mode: "markers", marker: { symbol: "x", size: 11, color: colour("breach") }, cliponaxis: false, hoverinfo: "skip" },
    ],
    showlegend: true,
    xaxis: dates(days),
    yaxis: moneyAxis([0, ...days.map((day) => day.pnl), ...floor], money, 5),
  };
}

export const CAUSES = { market: "Prices and time", model: "New estimates", positions: "Trades" };

export function varChanges(days, money) {
  const tones = { market: "bar", model: "warning", positions: "other" };
  const traces = Object.entries(CAUSES).map(([key, name]) => ({
    name, type: "bar", x: days.map((day) => day.date), y: days.map((day) => day.var_change[key]), marker: { color: colour(tones[key]) }, hoverinfo: "text",
    hovertext: days.map((day) => literal(`${day.date}, ${name}: ${money.signed(day.var_change[key])}`)),
  }));
  const stacks = days.flatMap((_, index) => [Math.min, Math.max].map((side) => traces.reduce((sum, { y }) => sum + side(y[index], 0), 0)));
  return { traces, barmode: "relative", showlegend: true, xaxis: dates(days), yaxis: moneyAxis(stacks, money, 5), shapes: [rule({ y: 0 }, "soft")] };
}

export function boundary(answer, now, isDangerous) {
  const x = answer.scan.map((point) => point.value), y = answer.scan.map((point) => point.exceedance_probability);
  const edges = [x[0], ...answer.crossings.map((crossing) => crossing.value), x.at(-1)];
  const dangerFirst = answer.crossings.length ? answer.crossings[0].dangerous === "below" : isDangerous;
  const zones = edges.slice(1).flatMap((x1, index) =>
    index % 2 === +dangerFirst ? [] : { type: "rect", yref: "paper", y0: 0, y1: 1, x0: edges[index], x1, layer: "below", line: { width: 0 }, fillcolor: colour("breach-fill") });
  const side = (at) => (at > (x[0] + x.at(-1)) / 2 ? "right" : "left");
  const hovertext = x.map((value, index) => literal(`${plain(value)}: ${percent(y[index])}`));
  return {
    traces: [{ x, y, mode: "lines", line: { color: colour("accent"), width: 2 }, hovertext, hoverinfo: "text" }],
    xaxis: { title: title(answer.factor) },
    yaxis: { ...PERCENT, range: [0, 1.35 * Math.max(answer.limit_probability, ...y)] },
    shapes: [...zones, rule({ y: answer.limit_probability }, "breach"), rule({ x: now }, "ink", "dash")],
    annotations: [
      label({ x: now }, `Now ${plain(now)}`, "ink", 0, side(now)),
      ...answer.crossings.map(({ value, dangerous }, row) => label({ x: value }, `✕ Dangerous ${dangerous} ${plain(value, 4)}`, "breach", row + 1, side(value))),
    ],
  };
}
