// A view's whole state is in its address, so a link keeps it.
import { select } from "./dom.js";

export function current() {
  const [path, query] = location.hash.slice(2).split(/\?(.*)/s);
  return { parts: path.split("/").filter(Boolean), query: Object.fromEntries(new URLSearchParams(query)) };
}

export function address(parts, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== ""));
  return `#/${parts.join("/")}${given.size ? `?${given}` : ""}`;
}

/** Change the address in place, with no new page in the browser's history. */
export function keep(changes) {
  const { parts, query } = current();
  history.replaceState(null, "", address(parts, { ...query, ...changes }));
}

/** Choices that the address keeps. `usual` has each one's allowed values, the default first. */
export function choices(query, usual, changed) {
  const view = Object.fromEntries(Object.entries(usual).map(([key, options]) => {
    const values = options.map((each) => (Array.isArray(each) ? each[0] : each));
    return [key, values.includes(query[key]) ? query[key] : values[0]];
  }));
  const chooser = (key, label) =>
    select(label, usual[key], view[key], (value) => {
      keep({ [key]: (view[key] = value) });
      changed();
    });
  return { view, chooser };
}
