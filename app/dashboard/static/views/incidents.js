// Open breaches and alerts, and acknowledging them.
import { confirm, field } from "../confirm.js";
import { h } from "../dom.js";
import { moment, sentence, when } from "../format.js";
import { act, may } from "../live.js";
import { address } from "../route.js";

const CAUSES = { probability: "the chance of breach", var: "the VaR" };

export const scopeName = (event) => (event.desk == null ? event.book : `${event.book}, ${event.desk}`);

export function incident({ event, ongoing }) {
  const causes = event.breaches?.map((each) => CAUSES[each]).join(" and ") || CAUSES.probability;
  const what = `${event.message ?? `${causes} passed its limit`}${event.suspect ? ", on a suspect price" : ""}`, isAlert = event.kind === "alert";
  const seen = event.acknowledgements.at(-1);
  const onclick = () =>
    confirm(`Acknowledge: ${scopeName(event)}`, [h("p", isAlert ? what : sentence(what)), field("Note", { name: "note", maxlength: 2000 })], "Acknowledge", ({ note }) => act(`books/${event.book}/events/${event.id}/acknowledge`, { note }));
  return h(
    "li.row",
    h("span.pill", { class: ongoing ? "breach" : "warning" }, isAlert ? "▲ Alert" : ongoing ? "✕ In breach" : "▲ Was in breach"),
    h("a", { href: address(["book", event.book], { desk: event.desk }) }, scopeName(event)),
    h("span", what),
    h("span.soft.end", isAlert ? moment(event.created_at) : when(event)),
    seen ? h("span.soft", `Seen by ${seen.by}${seen.note && `: ${seen.note}`}`) : may("write") ? h("button", { onclick }, "Acknowledge") : h("span.soft", "Not acknowledged"),
  );
}
