// Building and updating elements. Text is only ever set as text, so no name can become markup.

/** h("td.wrap", {title: "..."}, children...). `on...` attributes are listeners. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element[name] = value;
    else if (name === "class") classes.push(value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.some(Boolean)) element.className = classes.filter(Boolean).join(" ");
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child !== false && child != null);

/** Make an element's children look like these, changing only what differs, so that focus stays. */
export function show(parent, ...children) {
  const wanted = present(children).map((each) => (each instanceof Node ? each : new Text(each)));
  wanted.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.nodeName !== fresh.nodeName) old.replaceWith(fresh);
    else if (old instanceof Text) old.data === fresh.data || (old.data = fresh.data);
    else update(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(old, fresh) {
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  old.onclick = fresh.onclick;
  show(old, ...fresh.childNodes);
}

/** Each cell carries its column's title, which a table of class `stacked` shows on a phone. */
export function table(selector, titles, rows) {
  const heads = present(titles).map((title) => (title instanceof Node ? title : title ? h("th", { scope: "col" }, title) : h("td")));
  const body = h("tbody", rows);
  for (const row of body.rows) {
    for (const cell of row.cells) cell.dataset.label = cell.colSpan > 1 ? "" : (heads[cell.cellIndex]?.textContent ?? "");
  }
  return h(selector, h("thead", h("tr", heads)), body);
}

export const tile = (label, figure, note, tone) => h("div.card.tile", { class: tone }, h("span", label), h("b", figure), h("small", note));

/** `options` are values, or pairs of a value and its label. */
export function select(label, options, chosen, onchange) {
  const entries = options.map((each) => (Array.isArray(each) ? each : [each, each]));
  return h(
    "select",
    { "aria-label": label, onchange: (event) => onchange(event.target.value) },
    entries.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );
}

export const card = (selector, title, controls, ...body) =>
  h(`section.card${selector}`, h("div.row", h("h2", title), h("span.row.end", controls)), body);
