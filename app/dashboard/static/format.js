// Figures and statuses as they are shown.

import { h } from "./dom.js";

const formats = new Map();

function number(value, options) {
  if (value == null) return "n/a";
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat(undefined, { signDisplay: "negative", ...options }));
  return formats.get(key).format(value).replace("-", "−");
}

/** A book's way of writing amounts: in its currency, with the decimals that its limit calls for. */
export function moneyOf({ currency, risk }) {
  const size = Math.abs(risk.threshold) || 1;
  const places = size >= 1000 ? 0 : Math.min(Math.max(3 - Math.floor(Math.log10(size)), 2), 8);
  const style = currency ? { style: "currency", currency } : {};
  const options = { ...style, minimumFractionDigits: places, maximumFractionDigits: places };
  const money = (amount) => number(amount, options);
  money.signed = (amount) => number(amount, { ...options, signDisplay: "exceptZero" });
  /** A measure, without the digits that its sampling and its history leave in doubt. */
  money.about = (answer, key) => {
    const digits = Math.min(-Math.floor(Math.log10(errorOf(answer, key) / 2)), places);
    if (answer[key] == null) return money(null);
    const rounded = Math.round(answer[key] * 10 ** digits) / 10 ** digits, shown = Math.max(digits, 0);
    return number(rounded, { ...style, minimumFractionDigits: shown, maximumFractionDigits: shown });
  };
  money.error = (answer, key) => number(errorOf(answer, key), { ...style, maximumSignificantDigits: 2 });
  money.brief = (amount) => number(amount && Number(amount.toFixed(places)), { ...style, notation: "compact", maximumSignificantDigits: 3, signDisplay: "exceptZero" });
  money.short = (amount) => number(amount, { ...style, notation: "compact", maximumSignificantDigits: 3 });
  return money;
}

const errorOf = (answer, key) => Math.hypot(answer.std_error[key] ?? 0, answer.history_error?.[key] ?? 0);

/** A chance, to the digits that its error supports. */
export function chance({ exceedance_probability: value, std_error: errors }) {
  const usual = value < 0.1 ? 2 : 1, places = Math.max(Math.min(-Math.floor(Math.log10(50 * errors.exceedance_probability)), usual), 0);
  return value < 10 ** -places / 100 ? percent(value) : number(value, { style: "percent", minimumFractionDigits: places, maximumFractionDigits: places });
}

/** The spans that a reading's figures cover, in words. */
export const spansOf = ({ start, horizon, spans }) => ({
  since: `since ${start}`,
  by: /^the /.test(horizon) ? `by ${horizon}` : `by the horizon, ${horizon.replace(/[\d.]{6,}/, (years) => plain(Number(years), 3))}`,
  next: spans.map((span) => (span === "1d" ? "next day" : `next ${span.replace(/d$/, " days")}`)),
});

export const aheadOf = (reading, desk) => reading.ahead.filter((each) => each.desk === desk);

export const gain = (amount, money) => h("span", { class: amount < 0 && /[1-9]/.test(money(amount)) ? "loss" : "" }, money.signed(amount));

export const profit = (risk) => (risk.current_loss == null ? null : -risk.current_loss);
export const plain = (value, digits = 5) => number(value, { maximumSignificantDigits: digits });
export const signed = (value) => number(value, { maximumSignificantDigits: 3, signDisplay: "exceptZero" });
export const share = (value) => number(value, { style: "percent", maximumFractionDigits: value < 0.1 ? 3 : 0 });
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export function percent(value) {
  const places = value < 0.1 ? 2 : 1;
  const text = number(Math.max(value, 0.0001), { style: "percent", minimumFractionDigits: places, maximumFractionDigits: places });
  return value < 0.00005 ? `<${text}` : text;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.floor(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const moment = (stamp, timeStyle = "short") => new Date(stamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle });
export const when = ({ timestamp, time }, timeStyle) => (timestamp ? moment(timestamp, timeStyle) : `${plain(time, 4)} years`);

export const MARKS = { clear: "✓", warning: "▲", breach: "✕" };
export const WORDS = { clear: "Safe", warning: "Warning", breach: "Dangerous" };
export const status = (band) => h(`span.pill.${band}`, `${MARKS[band]} ${WORDS[band]}`);

/** A VaR as a share of its limit. */
export function varUse(limit, money) {
  if (!limit) return h("span.soft", "none set");
  const filled = h("i", { style: `width: ${Math.max(Math.min(100 * limit.utilisation, 100), 0).toFixed(1)}%` });
  return h("span.use", { class: limit.utilisation > 1 ? "breach" : "soft" }, h("b", `${number(limit.utilisation, { style: "percent" })} of ${money(limit.limit)}`), h("span.meter", filled));
}

/** Doubts about the figures' digits are footnotes. These bear on whether to act on them at all. */
const GRAVE = ["stale", "stale_fixing", "outside_range", "failed_validation", "left_out", "loose_fit", "backtest_red", "suspect", "missed_roll", "no_close", "corporate_action", "uncovered_fills", "split", "missing_flows", "poor_calibration", "risk_neutral", "unmodelled", "model_error"];
export const isGrave = (warning) => GRAVE.includes(warning.code);
export const notices = (warnings) => warnings.map((each) => h("div.notice", `▲ ${sentence(each.message)}`));
export const failure = (error) => h("div.notice.error", `✕ ${error.message}`);
