// Plotly, loaded after the page has painted, and dressed in the page's theme.

import { h } from "./dom.js";

let loading;

const library = () =>
  (loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "libraries/plotly/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = undefined;
      reject(new Error("The charting library could not be loaded."));
    };
    document.head.append(script);
  }));

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads some tags in its labels. */
export const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const drawn = new Map();

/** `figure` gives the traces and layout. It is called again when the theme or the size changes. */
export async function draw(element, description, figure) {
  const Plotly = await library();
  if (!element.isConnected) return;
  drawn.set(element, [description, figure]);
  element.querySelector(":scope > .loading")?.remove();
  element.setAttribute("role", "img");
  element.setAttribute("aria-label", description);
  const { traces, xaxis, yaxis, ...layout } = figure();
  const { fontFamily, fontSize } = getComputedStyle(document.documentElement);
  const rem = parseFloat(fontSize);
  const axis = { gridcolor: colour("rule"), linecolor: colour("rule"), zeroline: false, automargin: true, fixedrange: true };
  const full = {
    width: element.clientWidth || 400,
    height: element.clientHeight || 15.5 * rem,
    margin: { l: 0.5 * rem, r: rem, t: 0.5 * rem, b: 0.5 * rem },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: fontFamily, size: 0.85 * rem, color: colour("soft") },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, showgrid: false, showline: true, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...layout,
  };
  for (const { line, marker } of [...traces, ...(layout.shapes ?? [])]) {
    if (line?.width) line.width *= rem / 14; // Strokes grow with the text on a wall screen.
    if (marker?.size) marker.size *= rem / 14;
  }
  await Plotly.react(element, traces, full, { displayModeBar: false });
}

export const chartSpace = () => h("div.chart", h("p.loading.soft", "Loading…"));

export function redraw() {
  for (const [element, [description, figure]] of drawn) draw(element, description, figure);
}

export function forget() {
  for (const element of drawn.keys()) window.Plotly.purge(element);
  drawn.clear();
}

export const title = (text) => ({ text: literal(text), standoff: 6 });

/** A line across the plot, at `x` or else at `y`. */
export function rule({ x, y }, tone, dash = "solid") {
  const where = x == null ? { xref: "paper", x0: 0, x1: 1, y0: y, y1: y } : { yref: "paper", y0: 0, y1: 1, x0: x, x1: x };
  return { type: "line", line: { color: colour(tone), width: 1.5, dash }, ...where };
}

/** A label for a rule. Upright ones are stepped down by `row`, so that none hides another. */
export function label({ x, y }, text, tone, row = 0, side = "right") {
  const where =
    x == null
      ? { xref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom" }
      : { yref: "paper", x, y: 1 - 0.095 * row, xanchor: side, yanchor: "top", xshift: side === "right" ? -2 : 2 };
  return { text: literal(text), showarrow: false, font: { color: colour(tone) }, bgcolor: colour("card"), borderpad: 0, ...where };
}

/** An axis with round amounts on it, written as money. */
export function moneyAxis(values, money, count = innerWidth < 600 ? 4 : 6) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const rough = (high - low || Math.abs(high) || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const tickvals = Array.from({ length: count + 3 }, (_, index) => (Math.floor(low / step) + index) * step);
  return { tickvals, ticktext: tickvals.map(money.short) };
}
