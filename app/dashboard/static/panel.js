// A card with a chart that follows the feed, and says so in its place when it cannot.

import { draw, library } from "./charts.js";
import { card, h, show } from "./dom.js";
import { keepFresh } from "./live.js";

/** `load` gives the chart's description and figure; or a sentence, where there is nothing to draw. */
export function panel({ stamp, signal }, { selector = "", title, controls = () => null, rest, load }) {
  const [chart, note] = [h("div.chart"), h("div")];
  const section = card(selector, title, controls(() => refresh()), chart, note);
  const say = (message) => {
    section.classList.toggle("failed", Boolean(message));
    show(note, message && h("p.soft", message));
  };
  async function run() {
    const found = await load();
    say(typeof found === "string" && found);
    if (typeof found !== "string") await draw(chart, ...found);
  }
  let refresh = () => {};
  const start = () => (refresh = keepFresh({ stamp, run, failed: (error) => say(error.message), rest, signal }));
  library().then(start, start);
  return section;
}
