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
  money.short = (amount) => number(amount, { ...style, notation: "compact", maximumSignificantDigits: 3 });
  return money;
}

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

export const moment = (stamp) => new Date(stamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const when = ({ timestamp, time }) => (timestamp ? moment(timestamp) : `${plain(time, 4)} years`);

export const MARKS = { clear: "✓", warning: "▲", breach: "✕" };
export const WORDS = { clear: "Safe", warning: "Warning", breach: "Dangerous" };
export const status = (band) => h(`span.pill.${band}`, `${MARKS[band]} ${WORDS[band]}`);

export function use({ band, utilisation }) {
  const filled = h("i", { style: `width: ${Math.min(100 * utilisation, 100).toFixed(1)}%` });
  return h(`span.use.${band}`, h("span.meter", filled), h("b", number(utilisation, { style: "percent" })));
}

/** Doubts about the figures' digits are footnotes. These bear on whether to act on them at all. */
const GRAVE = ["stale", "stale_fixing", "outside_range", "failed_validation", "left_out", "loose_fit", "backtest_red", "suspect", "missed_roll", "uncovered_fills", "split"];
export const isGrave = (warning) => GRAVE.includes(warning.code);
export const notices = (warnings) => warnings.map((each) => h("div.notice", `▲ ${sentence(each.message)}`));
export const failure = (error) => h("div.notice.error", `✕ ${error.message}`);
