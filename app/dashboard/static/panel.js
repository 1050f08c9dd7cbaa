// A page's cards, which follow the feed together, so that all of them are of one moment.
import { chartSpace, draw } from "./charts.js";
import { card, h, show } from "./dom.js";
import { when } from "./format.js";
import { keepFresh } from "./live.js";

/** `load(reading)` gives `{chart}`, `{body}` or both; or a sentence, where there is nothing to show. */
export function panel({ title, controls = null, load }) {
  const [chart, body] = [chartSpace(), h("div")];
  async function fetch(reading) {
    const found = await Promise.resolve(load(reading)).catch((error) => ({ error }));
    const message = typeof found === "string" ? found : found.error?.message;
    async function apply() {
      chart.hidden = !found.chart;
      show(body, message ? h("p.soft", message) : found.body);
      if (found.chart) await draw(chart, ...found.chart).catch((error) => show(body, h("p.soft", error.message)));
    }
    return { apply, error: found.error };
  }
  return { element: card("", title, controls, chart, body), fetch };
}

/** A part that needs nothing but the reading. */
export const instant = (element, content) => ({ element, fetch: async (reading) => ({ apply: () => show(element, content(reading)) }) });

/** Load every part for one reading, and then change them all at once. Gives a way to do so again.
 *
 * The first time there is nothing older to disagree with, so each is shown as it arrives.
 */
export function together({ now, stamp, signal }, parts, rest = 700) {
  let first = true;
  async function run() {
    const reading = now();
    const results = await Promise.all(parts.map((part) => part.fetch(reading).then((result) => (first && result.apply(), result))));
    if (signal.aborted) return;
    if (!first) await Promise.all(results.map((result) => result.apply()));
    first = false;
    const passing = results.find(({ error }) => error && error.status !== 422);
    if (passing) throw passing.error;
  }
  return keepFresh({ stamp, run, failed: () => {}, rest, signal });
}

export const moment = () => instant(h("p.soft.moment"), (reading) => `All figures below are for ${reading.age == null ? "time 0" : when(reading, "medium")}.`);
