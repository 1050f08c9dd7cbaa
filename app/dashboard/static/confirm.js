// Asking before a change is made.
import { h, show } from "./dom.js";
import { failure } from "./format.js";

/** Runs `action` with the form's fields. The dialog stays open, with the cause, if that fails. */
export function confirm(title, content, verb, action) {
  const notes = h("div", { role: "alert" }), button = h("button.main", verb);
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      await action(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      show(notes, failure(error));
    }
    button.disabled = false;
  }
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = h("form.stack", { onsubmit }, h("h2", title), content, notes, h("div.row", h("span.end"), cancel, button));
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}

export const field = (label, attributes) => h("label.field", label, h("input", attributes));
