// Asks once more before a request, and sends it once.

import { h } from "./dom.js";
import { note } from "./parts.js";
import { post } from "./session.js";

const newId = () => [...crypto.getRandomValues(new Uint8Array(12))].map((each) => each.toString(16).padStart(2, "0")).join("");

export const request = (tool, op, args = {}, id = newId()) => post("request", { tool, op, arguments: args, id });

addEventListener("hashchange", () => document.querySelector("dialog")?.close());

// A field is {name, label} and perhaps: value, optional, type, or choices as [value, label, explanation].
function field({ name, label, value, optional, type = "text", choices }) {
  if (!choices) return h("label.field", label, h("input", { name, type, value, required: !optional && "", autocomplete: "off", step: "any" }));
  return h("fieldset", h("legend", label), choices.map(([choice, text, more]) =>
    h("label.choice", h("input", { type: "radio", name, value: choice, required: "" }), h("span", h("strong", text), more && h("span.more-text", more)))));
}

// `build` turns the fields' values into the arguments. `then` gets the result.
export function confirm({ tool, op, title, text, fields = [], button, build = (values) => values, then = () => {} }) {
  if (document.querySelector("dialog")) return;
  // One id for as long as we do not know the outcome: the station answers a repeat, and does not run it again.
  let id = newId();
  let mayBeSent = false;
  const opened = performance.now();
  const problem = h("div", { role: "alert" });
  // The second half of a double click must not answer the question that the first has opened.
  const isTooSoon = () => performance.now() - opened < 400;
  const cancel = h("button", { type: "button", onclick: () => isTooSoon() || dialog.close() }, "Cancel");
  const go = h("button.primary", { type: "submit" }, button);
  async function submit(event) {
    event.preventDefault();
    if (go.disabled || isTooSoon()) return;
    go.disabled = true;
    problem.replaceChildren(note("info", "Sent. Waiting for the answer…"));
    try {
      const response = await request(tool, op, build(Object.fromEntries(new FormData(event.target))), id);
      if (response.status === "ok") {
        dialog.close();
        return then(response.result);
      }
      const word = { refused: "Not sent", failed: "Failed", unknown: "Outcome unknown" }[response.status];
      problem.replaceChildren(note("bad", h("strong", `${word}: `), response.error));
      if (response.status !== "refused") {
        cancel.textContent = "Close";
        return;
      }
      id = newId();
    } catch (error) {
      const isAnswer = error instanceof RangeError || error instanceof SyntaxError;
      const doubt = mayBeSent && " Your earlier try may have been sent: see the audit trail before you ask again.";
      problem.replaceChildren(isAnswer ? note("bad", error.message, doubt) : note("bad", "The station did not answer. Press again: it will not be done twice."));
      mayBeSent ||= !isAnswer;
    }
    go.disabled = false;
  }
  // No button has the focus, or a scanner's next Enter would press it.
  const heading = h("h2", fields.length ? {} : { tabindex: "-1", autofocus: "" }, title);
  const dialog = h("dialog", { "aria-label": title }, h("form", { onsubmit: submit }, heading, text && h("p", text), fields.map(field), problem, h(".buttons", cancel, go)));
  dialog.addEventListener("close", () => {
    dialog.remove();
    document.activeElement?.blur(); // a field would get its focus back without its caret, and lose the next scan
  });
  document.body.append(dialog);
  dialog.showModal();
}
