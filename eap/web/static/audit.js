// Who asked for what, and how it ended.

import { h } from "./dom.js";
import { moment } from "./format.js";
import { card, pill, place, search, table, title } from "./parts.js";
import { logInForm, session } from "./session.js";

const TONES = { ok: "good", refused: "warn", failed: "bad", unknown: "bad" };

function given(text) {
  try {
    return Object.entries(JSON.parse(text)).map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`).join(", ");
  } catch {
    return text; // it is cut off
  }
}

export function auditPage(page) {
  const mayRead = () => !session.offered || session.user;
  const trail = page.poll(2, async () => mayRead() && page.ask("audit", { tool: page.get("tool"), user: page.get("user"), people: page.get("people"), before: page.get("before") }));
  const row = (each) => [
    h("span.time", moment(each.time)), h("strong", { title: each.address }, each.user), each.tool && place(page, each.tool), each.op,
    pill(TONES[each.status] ?? "info", each.status ?? "under way"),
    h("span.why", { title: each.arguments }, each.arguments && given(each.arguments).replace(/^(.{120}).+/su, "$1…"), each.error && h(".loud", each.error)),
  ];
  return () => (!mayRead() ? logInForm(page, "The audit trail is for those who are logged in.") : [
    title("Audit trail", "Each request that could change something, from any source, and each log-in."),
    card("Latest", [
      page.get("before") && h("button", { onclick: () => page.set({ before: "" }) }, "Newest"),
      trail.data?.before && h("button", { onclick: () => page.set({ before: trail.data.before }) }, "Older"),
      h("button", { "aria-pressed": String(Boolean(page.get("people"))), onclick: () => page.set({ people: page.get("people") ? "" : "true", before: "" }) }, "People only"),
      search(page, "user", "Who"), search(page, "tool", "Tool or cell"),
    ], trail.data && table(["Time", "Who", "Tool", "Request", "Outcome", "Details"], trail.data.entries.map(row), "Nothing is on record.")),
  ]);
}
