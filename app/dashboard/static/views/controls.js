// What can be changed: open incidents, limits, and wrong ticks.
import { call } from "../api.js";
import { confirm, field } from "../confirm.js";
import { h, select, table } from "../dom.js";
import { plain, share, spansOf, when } from "../format.js";
import { act, live, may } from "../live.js";
import { panel, together } from "../panel.js";
import { choices } from "../route.js";
import { incident } from "./incidents.js";

const TICKS = 12, VALUES = 4;
const needs = (scope, what) => !may(scope) && h("p.soft", `A key with the ${scope} scope can ${what}.`);

function changeLimits(path, desk, limit, hasSpans) {
  const percent = (part) => Number((100 * part).toPrecision(12));
  const fields = [
    field("Loss limit", { name: "loss", type: "number", step: "any", required: true, value: limit.loss }),
    field("Chance allowed, %", { name: "probability", type: "number", step: "any", required: true, value: percent(limit.probability) }),
    hasSpans && field("VaR limit", { name: "var", type: "number", step: "any", value: limit.var, placeholder: "none" }),
    field("Why", { name: "note", maxlength: 2000 }),
  ];
  confirm(`Change the limits of ${desk ?? "the whole book"}`, fields, "Change", (form) => {
    const given = { loss: Number(form.loss), probability: Number((form.probability / 100).toPrecision(12)), var: form.var ? Number(form.var) : null };
    const changes = Object.fromEntries(Object.entries(given).filter(([key, value]) => value !== (limit[key] ?? null)));
    return act(`${path}/limits`, { ...(desk == null ? { limit: changes } : { desk_limits: { [desk]: changes } }), note: form.note || null }, "PUT");
  });
}

function strikeOut(path, tick) {
  const names = Object.keys(tick.factors).filter((name) => !tick.struck.includes(name));
  let factor = Object.keys(tick.suspect).find((name) => names.includes(name)) ?? "";
  const which = select("What to strike out", [["", "The whole tick"], ...names.map((name) => [name, `${name} ${plain(tick.factors[name], 8)}`])], factor, (value) => (factor = value));
  const text = h("p", "The feed becomes what it would have been without it. This cannot be undone, but the price can be posted again.");
  confirm(`Strike out tick ${tick.sequence}`, [which, text], "Strike out", () => act(`${path}/ticks/${tick.sequence}?${new URLSearchParams(factor ? { factor } : {})}`, undefined, "DELETE"));
}

function tickLine(path, tick) {
  const marked = (name) => name in tick.suspect || tick.struck.includes(name), names = Object.keys(tick.factors).sort((a, b) => marked(b) - marked(a));
  const value = (name) => [h(tick.struck.includes(name) ? "s" : "span", `${name} ${plain(tick.factors[name], 8)}`), tick.suspect[name] && h("span.warning", ` ▲ ${tick.suspect[name]}`), " · "];
  const values = [names.slice(0, VALUES).map(value).flat().slice(0, -1), names.length > VALUES && h("span.soft", ` and ${names.length - VALUES} more`)];
  const button = may("write") && tick.struck.length < names.length && h("button", { "aria-label": `Strike out tick ${tick.sequence}`, onclick: () => strikeOut(path, tick) }, "Strike out");
  return h("tr", h("th", { scope: "row" }, `Tick ${tick.sequence}`), h("td.text", when(tick, "medium")), h("td.text.wrap", values), h("td", button));
}

export function controls(body, context) {
  const { detail, money, query, now, stamp } = context, path = `books/${detail.name}`, { by, next } = spansOf(now());
  const { view, chooser } = choices(query, { ticks: [["suspect", "Suspect or struck"], ["latest", "The latest"]] }, () => refresh());
  const panels = [
    {
      title: "Open incidents",
      async load() {
        const { incidents } = await call(`${path}/incidents`);
        return incidents.length ? { body: [h("ul.events", incidents.map(incident)), needs("write", "acknowledge them")] } : "There are none.";
      },
    },
    {
      title: "Limits",
      async load() {
        const { limit, desk_limits: desks } = await call(`${path}/limits`);
        const line = ([desk, own]) =>
          h(
            "tr",
            h("th", { scope: "row" }, desk ?? "Whole book"),
            [money(own.loss), share(own.probability), own.var == null ? "none set" : money(own.var)].map((text) => h("td", text)),
            h("td", may("admin") && h("button", { "aria-label": `Change the limits of ${desk ?? "the whole book"}`, onclick: () => changeLimits(path, desk, own, next.length > 0) }, "Change")),
          );
        const titles = ["", `Loss limit, ${by}`, "Chance of it allowed", `Limit on VaR 99%${next.length ? `, ${next[0]}` : ""}`, ""];
        return { body: [table("table.compact.stacked", titles, [[null, limit], ...Object.entries(desks)].map(line)), needs("admin", "change them")] };
      },
    },
    {
      title: "Ticks",
      controls: chooser("ticks", "Which ticks"),
      async load() {
        const { ticks } = await call(`${path}/ticks?count=${TICKS}&suspect=${view.ticks === "suspect"}`);
        const titles = ["", h("th.text", "Time"), h("th.text", "Values"), ""];
        return ticks.length ? { body: [table("table.compact.stacked", titles, ticks.map((tick) => tickLine(path, tick))), needs("write", "strike one out")] } : "There are none.";
      },
    },
  ].map(panel);
  body.append(...panels.map((each) => each.element));
  const refresh = together({ ...context, stamp: () => stamp() && `${stamp()} ${live.events[0]?.id} ${Math.floor(Date.now() / 10_000)}` }, panels, 1000);
}
