// The archive of reports.

import { call, key, send } from "../api.js";
import { card, h, show, table } from "../dom.js";
import { failure, moment, status } from "../format.js";
import { keepFresh, live } from "../live.js";
import { address } from "../route.js";

const PAGE = 50;
const FORMS = { html: "Open", xlsx: "XLSX", csv: "CSV", json: "JSON" };

const outcome = (name) => (name === "incomplete" ? h("span.pill.warning", "? Incomplete") : status(name === "safe" ? "clear" : "breach"));

export function reports(main, { query, signal }) {
  const [list, notes] = [h("div"), h("div.notices")];
  const failed = (error) => show(notes, failure(error));

  function link(id, form) {
    const path = `reports/${id}/${form}`;
    async function withKey(event) {
      event.preventDefault();
      const href = URL.createObjectURL(await (await send(path)).blob());
      h("a", { href, target: "_blank", download: form !== "html" && `report-${id}.${form}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    }
    const onclick = key.get() ? (event) => withKey(event).catch(failed) : null;
    return h("td", h("a", { href: `v1/${path}`, target: form === "html" && "_blank", onclick }, FORMS[form]));
  }
  function row(report) {
    const unsafe = Object.entries(report.books).filter(([, state]) => state !== "safe");
    const count = Object.keys(report.books).length;
    const books = unsafe.map(([book, state]) => `${book} is ${state}`).join("; ") || `${count} safe`;
    return h("tr", h("th", { scope: "row" }, `Report ${report.id}`), h("td.text", report.date ?? "undated"), h("td.text", outcome(report.outcome)), h("td.text.wrap", books), h("td", moment(report.created_at)), Object.keys(FORMS).map((form) => link(report.id, form)));
  }
  async function run() {
    const { reports: found } = await call(`reports?count=${PAGE}${Number(query.before) ? `&before=${Number(query.before)}` : ""}`);
    const titles = ["", ...["Close", "Outcome", "Books"].map((title) => h("th.text", title)), "Made", h("th", { colspan: 4 }, "Files")];
    const older = found.length === PAGE && h("p", h("a", { href: address(["reports"], { before: found.at(-1).id }) }, "Older reports"));
    show(list, found.length ? table("table.stacked", titles, found.map(row)) : h("p.soft", "There are none yet. Run tailwatch report after the close, or make one here."), older);
  }
  async function make({ target: button }) {
    button.disabled = true;
    await call("reports", {}).then(() => show(notes), failed);
    button.disabled = false;
    refresh();
  }
  main.append(h("h1", "Reports"), notes, card("", "Archive", h("button.main", { onclick: make }, "Report on the last close"), list));
  const stamp = () => `${live.reports} ${live.connections} ${Math.floor(Date.now() / 30_000)}`;
  const refresh = keepFresh({ stamp, run, failed, rest: 500, signal });
}
