// A book's versions, how each was validated, and its methods side by side.

import { ask, call } from "../api.js";
import { chartSpace, colour, draw, title } from "../charts.js";
import { card, h, show, table } from "../dom.js";
import { failure, moment, percent, plain, share, status } from "../format.js";
import { keepFresh } from "../live.js";
import { address } from "../route.js";

const TONES = ["accent", "other", "warning", "breach"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up"];
const BY_TIME = {
  "brute force": [["rmse", "Error in the probability", "Root mean square"], ["cvar_error", "Error in CVaR", "Standard deviations"]],
  "held-out paths": [["calibration_error", "Calibration error", "Gap"], ["var_breaches_99", "Losses above the 99% VaR", "Share"]],
};

const styled = (index, trace) => ({ ...trace, marker: { color: colour(TONES[index]), symbol: SYMBOLS[index], size: 6 }, line: { color: colour(TONES[index]), width: 1.5 } });

function agreement({ methods, against }) {
  const traces = Object.entries(methods).map(([name, { points }], index) =>
    styled(index, { name, mode: "markers", opacity: 0.75, x: points.map(([stated]) => stated), y: points.map(([, found]) => found) }));
  const top = Math.max(...traces.flatMap((trace) => trace.x));
  return {
    traces,
    showlegend: true,
    xaxis: { title: title("Stated"), tickformat: "~%" },
    yaxis: { title: title(`By ${against}`), tickformat: "~%" },
    shapes: [{ type: "line", x0: 0, y0: 0, x1: top, y1: top, layer: "below", line: { color: colour("soft"), width: 1, dash: "dash" } }],
  };
}

function byTime({ methods }, key, unit, dated) {
  const traces = Object.entries(methods).map(([name, { by_time: rows }], index) =>
    styled(index, { name, mode: "lines+markers", x: rows.map((row) => row.time * (dated || 1)), y: rows.map((row) => row[key]) }));
  return {
    traces: traces.filter((trace) => trace.y.some((value) => value != null)),
    showlegend: true,
    xaxis: { title: title(dated ? "Trading days since time 0" : "Years since time 0") },
    yaxis: { title: title(unit), rangemode: "tozero", exponentformat: "none" },
  };
}

const gate = (passed) => h(`span.${passed ? "clear" : "breach"}`, passed ? "✓ Passed" : "✕ Failed");
const figure = (value) => h("td", value == null ? "n/a" : plain(value, 2));

function sideBySide({ validation, default_method: usual }, answers, money) {
  const brute = validation.against === "brute force";
  const rows = Object.entries(validation.methods).map(([method, { overall, failures }], index) => {
    const answer = answers[index];
    const now = answer.message
      ? h("td.text.wrap.soft", { colspan: 4 }, answer.message)
      : [h("td", status(answer.band)), h("td", percent(answer.exceedance_probability), answer.warnings.some((each) => each.code === "outside_range") && h("small.warning", " ▲ out of range")), h("td", money.about(answer, "var")), h("td", money.about(answer, "cvar"))];
    const scores = brute
      ? [figure(overall.rmse), figure(overall.cvar_error), h("td", share(overall.correct_classification))]
      : [overall.calibration_error, overall.var_breaches_95, overall.var_breaches_99].map(figure);
    return h("tr", h("th", { scope: "row" }, method, method === usual && h("small", " (default)")), now, scores, h("td", { title: failures.join("; ") }, gate(!failures.length)));
  });
  const scores = brute ? ["Probability error", "CVaR error, in sd", "Right status"] : ["Calibration error", "Above 95% VaR", "Above 99% VaR"];
  return table("table.stacked", ["Method", "Status now", "Chance of breach", "VaR 99%, horizon", "CVaR 99%, horizon", ...scores, "Gate"], rows);
}

export async function models(body, { detail, desk, money, query, now, signal, stamp }) {
  const version = Number(query.version) || detail.version, path = `books/${detail.name}/versions`;
  let versions, model;
  try {
    [{ versions }, model] = await Promise.all([call(path), call(`${path}/${version}`)]);
  } catch (error) {
    return body.append(failure(error));
  }
  const row = (each) =>
    h(
      "tr",
      h("th", { scope: "row" }, h("a", { href: address(["book", detail.name, "models"], { desk, version: each.version }) }, `Version ${each.version}`), each.version === version && h("small", " (shown)")),
      h("td.text", each.live && h("span.pill.clear", "● Live")),
      [moment(each.created_at), each.methods.join(", "), each.paths.toLocaleString(), gate(each.passed)].map((cell) => h("td", cell)),
    );
  const { validation } = model, compared = h("div");
  const plots = [
    ["Stated probabilities against the truth", () => agreement(validation)],
    ...BY_TIME[validation.against].map(([key, name, unit]) => [name, () => byTime(validation, key, unit, detail.as_of && detail.days_a_year)]),
  ].map(([name, plot]) => [name, plot, chartSpace()]);
  body.append(
    card("", `The methods of version ${version}, side by side`, h("small", `Errors are against ${validation.against}`), compared),
    h("div.cards", plots.map(([name, , chart]) => card(".third", name, null, chart))),
    card("", "Versions", null, table("table.stacked", ["", "", "Built", "Methods", "Paths", "Gate"], versions.toReversed().map(row))),
  );
  for (const [name, plot, chart] of plots) draw(chart, name, plot).catch((error) => chart.replaceWith(failure(error)));
  async function run() {
    const asked = Object.keys(validation.methods).map((method) => ask(now(), "risk", { desk, version, method }).catch((error) => error));
    show(compared, sideBySide(model, await Promise.all(asked), money));
  }
  keepFresh({ stamp, run, failed: (error) => show(compared, failure(error)), rest: 1000, signal });
}
