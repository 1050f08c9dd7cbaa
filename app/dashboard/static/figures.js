// The charts of a book, from the API's answers.

import { colour, label, literal, moneyAxis, rule, title } from "./charts.js";
import { MARKS, WORDS, percent, plain, profit, share, signed, when } from "./format.js";

const middles = ({ edges }) => edges.slice(1).map((edge, index) => (edge + edges[index]) / 2);
const PERCENT = { tickformat: "~%", rangemode: "tozero" };

export function distribution(answer, money) {
  const x = middles(answer.histogram), y = answer.histogram.probabilities;
  const marks = [
    [answer.threshold, "Limit", "breach", "solid"],
    [answer.var, "VaR", "ink", "dash"],
    [answer.cvar, "CVaR", "ink", "dot"],
  ].sort((a, b) => a[0] - b[0]);
  const span = [x[0], x.at(-1), ...marks.map(([at]) => at)];
  const [low, high] = [Math.min(...span), Math.max(...span)];
  const room = 0.02 * (high - low) || 1;
  const side = (at) => (at > low + 0.12 * (high - low) ? "right" : "left");
  const color = x.map((loss) => colour(loss >= answer.threshold ? "tail" : "bar"));
  const hovertext = x.map((loss, index) => `${money(loss)}: ${percent(y[index])}`).map(literal);
  return {
    traces: [{ type: "bar", x, y: y.map((each) => each || null), marker: { color, line: { width: 0 } }, hovertext, hoverinfo: "text" }],
    bargap: 0.1,
    xaxis: { ...moneyAxis(span, money), range: [low - room, high + room], title: title("Loss at the horizon (a gain is negative)") },
    yaxis: { visible: false, range: [0, 1.42 * Math.max(...y)] },
    shapes: marks.map(([x, , tone, dash]) => rule({ x }, tone, dash)),
    annotations: marks.map(([x, name, tone], row) => label({ x }, `${name} ${money.short(x)}`, tone, 2 - row, side(x))),
  };
}

export function beforeAndAfter({ histograms, before }, money) {
  const x = middles(histograms.before);
  const trace = (name, tone, { probabilities }) => ({
    name, x, y: probabilities, mode: "lines", fill: "tozeroy", hoverinfo: "skip", line: { color: colour(tone), shape: "hvh", width: 1.5 },
  });
  return {
    traces: [trace("Before the trades", "bar", histograms.before), trace("After", "other", histograms.after)],
    showlegend: true,
    xaxis: { ...moneyAxis([...x, before.threshold], money), title: title("Loss at the horizon (a gain is negative)") },
    yaxis: { visible: false, rangemode: "tozero" },
    shapes: [rule({ x: before.threshold }, "breach")],
    annotations: [label({ x: before.threshold }, `Limit ${money(before.threshold)}`, "breach")],
  };
}

/** Trading time runs across, so nights and weekends take no room. */
function timeAxis(points) {
  if (!points[0].timestamp) return { title: title("Years since time 0") };
  const [first, last] = [points[0], points.at(-1)];
  const oneDay = new Date(last.timestamp) - new Date(first.timestamp) < 20 * 3600e3;
  const style = oneDay ? { timeStyle: "short" } : { month: "short", day: "numeric", hour: "numeric" };
  const shares = [0.04, 0.27, 0.5, 0.73, 0.96].map((part) => first.time + part * (last.time - first.time));
  const ticks = [...new Set(shares.map((time) => points.find((point) => point.time >= time) ?? last))];
  return { tickvals: ticks.map((p) => p.time), ticktext: ticks.map((p) => new Date(p.timestamp).toLocaleString(undefined, style)) };
}

export function throughTheDay(points, events, limit, inMoney, money) {
  const x = points.map((point) => point.time);
  const line = (name, key, tone, dash, text) => ({
    name, x, y: points.map((point) => point[key]), mode: points.length > 1 ? "lines" : "markers",
    line: { color: colour(tone), width: 2, dash }, hoverinfo: "text",
    hovertext: points.map((point) => literal(`${when(point)}: ${text(point[key])}`)),
  });
  const lines = inMoney
    ? [line("CVaR", "cvar", "accent", "dot", money), line("VaR", "var", "accent", "solid", money), line("Loss so far", "current_loss", "other", "solid", money)]
    : [line("Chance of breach", "exceedance_probability", "accent", "solid", percent)];
  const shown = events
    .filter((event) => !event.struck && event.sequence >= points[0].sequence)
    .map((event) => ({ ...event, time: (points.find((point) => point.sequence >= event.sequence) ?? points.at(-1)).time }));
  const changes = {
    x: shown.map((event) => event.time),
    y: shown.map((event) => (inMoney ? event.var : event.exceedance_probability)),
    mode: "markers", showlegend: false, hoverinfo: "text", cliponaxis: false,
    hovertext: shown.map((event) => `${when(event)}: ${WORDS[event.band]}`),
    marker: {
      size: 12, color: shown.map((event) => colour(event.band)), line: { color: colour("card"), width: 1 },
      symbol: shown.map((event) => ({ clear: "circle", warning: "triangle-up", breach: "x" })[event.band]),
    },
  };
  const y = inMoney ? limit.loss : limit.probability;
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: y * limit.warning, y1: y, layer: "below", line: { width: 0 }, fillcolor: colour("warning-fill") };
  const highest = Math.max(1.3 * y, ...lines[0].y);
  return {
    traces: [...lines, changes],
    showlegend: inMoney,
    xaxis: timeAxis(points),
    yaxis: inMoney ? moneyAxis([y, ...lines.flatMap((each) => each.y)], money, 5) : { ...PERCENT, range: [0, 1.08 * highest] },
    shapes: [rule({ y }, "breach"), ...(inMoney ? [] : [band])],
    annotations: [label({ y }, `Limit ${inMoney ? money(y) : share(y)}`, "breach")],
  };
}

export function contributors(rows, money) {
  const names = rows.map((row) => row.name ?? (row.rest ? `${row.rest} more` : "(none)"));
  const x = rows.map((row) => row.cvar), y = rows.map((_, index) => index);
  const [low, high] = [Math.min(0, ...x), Math.max(0, ...x)], room = 0.3 * (high - low);
  const marker = { color: rows.map((row) => colour(row.rest ? "rule" : row.cvar < 0 ? "other" : "bar")), line: { width: 0 } };
  const short = names.map((name) => literal(name.length > 24 ? `${name.slice(0, 23)}…` : name));
  return {
    traces: [{
      type: "bar", orientation: "h", x, y, marker, text: x.map(money.short), textposition: "outside", cliponaxis: false,
      textfont: { color: colour("ink") }, hoverinfo: "text", hovertext: names.map((name, index) => literal(`${name}: ${money(x[index])}`)),
    }],
    xaxis: { visible: false, range: [low - (low < 0 ? room : 0), high + room] },
    yaxis: { tickvals: y, ticktext: short, range: [Math.max(rows.length, 5) - 0.5, -0.5], showgrid: false, ticklabelstandoff: 6 },
  };
}

export function heatMap({ rows, columns, cells }, money) {
  const axis = ({ factor, relative, absolute }) => {
    const ticktext = [...relative.map((move) => `${signed(100 * move)}%`), ...absolute.map(signed)];
    return { tickvals: ticktext.map((_, index) => index), ticktext, title: title(factor), showgrid: false, showline: false };
  };
  const each = (text) => cells.map((row) => row.map(text));
  const doubt = (cell) => (cell.warnings.some((warning) => warning.code === "outside_range") ? "?" : "");
  const chance = (p) => (p < 0.001 ? "0%" : `${plain(100 * p, p > 0.995 ? 3 : 2)}%`);
  return {
    traces: [{
      type: "heatmap", z: each((cell) => (cell.band === "breach" ? 2 + cell.exceedance_probability : +(cell.band === "warning"))),
      zmin: 0, zmax: 3, xgap: 2, ygap: 2, showscale: false,
      colorscale: [[0, "clear-fill"], [1 / 3, "warning-fill"], [2 / 3, "breach-fill"], [1, "tail"]].map(([at, tone]) => [at, colour(tone)]),
      text: each((cell) => `${cell.band === "clear" ? "" : `${MARKS[cell.band]} `}${chance(cell.exceedance_probability)}${doubt(cell)}`),
      texttemplate: "%{text}", textfont: { color: colour("ink") }, hoverinfo: "text",
      hovertext: each((cell) => `${WORDS[cell.band]}. P&amp;L ${money.signed(profit(cell))}${doubt(cell) && ". Beyond the model's range"}`),
    }],
    xaxis: { ...axis(columns), title: title(`${columns.factor} (each cell: the chance of breach)`) },
    yaxis: axis(rows),
  };
}

export function boundary(answer, now) {
  const x = answer.scan.map((point) => point.value), y = answer.scan.map((point) => point.exceedance_probability);
  const edges = [x[0], ...answer.crossings.map((crossing) => crossing.value), x.at(-1)];
  const dangerFirst = y[0] > answer.limit_probability;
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
