// The frame of the page: theme, connection, and which view is shown.

import { key } from "./api.js";
import { forget, redraw } from "./charts.js";
import { h, show } from "./dom.js";
import { WORDS, duration } from "./format.js";
import { connect, live, watch } from "./live.js";
import { current } from "./route.js";
import { book } from "./views/book.js";
import { overview } from "./views/overview.js";
import { reports } from "./views/reports.js";

const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);
const dark = matchMedia("(prefers-color-scheme: dark)");

function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem("tailwatch-theme") ?? (dark.matches ? "dark" : "light");
  redraw();
}

let leaving = new AbortController();

function clear() {
  leaving.abort();
  leaving = new AbortController();
  forget();
  main.replaceChildren();
}

function navigate() {
  clear();
  const { parts, query } = current();
  const view = { book, reports }[parts[0]] ?? overview;
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${parts[0] ?? ""}` ? "page" : null;
  }
  view(main, { parts, query, signal: leaving.signal, reload: navigate });
}

function askForKey() {
  clear();
  const field = h("input", { type: "password", required: true, autocomplete: "off", size: 50 });
  const onsubmit = (event) => {
    event.preventDefault();
    key.set(field.value.trim());
    location.reload();
  };
  const cause = key.get() ? "That key is not accepted." : "This service needs a key.";
  const help = h("p.soft", "Its operator makes one with tailwatch keys create. It is kept in this browser.");
  main.append(h("form.card", { onsubmit }, h("h1", cause), help, h("label", "API key", field), " ", h("button.main", "Open")));
  field.focus();
}

let shownState, announced;

function frame() {
  const readings = [...live.readings.values()];
  const offline = live.state === "offline";
  const sources = [...new Set(readings.map((reading) => reading.source))].filter((source) => /simulat/i.test(source));
  const pills = { live: ["clear", "● Live"], offline: ["breach", "✕ Disconnected"], locked: ["warning", "Locked"] };
  const [tone, word] = pills[live.state] ?? ["soft", "Connecting"];
  show(byId("state"), sources.map((source) => h("span.pill.simulated", source)), h(`span.pill.${tone}`, word));
  const since = live.heard && ` These figures have not changed for ${duration((Date.now() - live.heard) / 1000)}: do not act on them.`;
  show(byId("banner"), offline && `✕ Disconnected from the service.${since ?? ""} Trying again.`);
  document.body.classList.toggle("offline", offline);

  const dangerous = readings.flatMap((each) => [each.risk, ...each.desks]).filter((risk) => risk.band === "breach").length;
  document.title = `${offline ? "Disconnected · " : dangerous ? `✕ ${dangerous} dangerous · ` : ""}Tailwatch`;
  const [event] = live.events;
  if (event && event.id !== announced) show(byId("announcer"), event.message ?? `${event.book} ${event.desk ?? ""}: ${WORDS[event.band]}`);
  if (live.state === "locked" && shownState !== "locked") askForKey();
  [shownState, announced] = [live.state, event?.id];
}

byId("theme").onclick = () => {
  localStorage.setItem("tailwatch-theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  applyTheme();
};
dark.onchange = applyTheme;
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(redraw, 100);
});
addEventListener("hashchange", () => {
  navigate();
  main.focus({ preventScroll: true });
});
applyTheme();
watch(frame);
navigate();
connect();
