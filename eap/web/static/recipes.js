// A tool's recipes for an engineer: their versions, what differs from the approved one, and their limits.

import { confirm, request } from "./dialog.js";
import { h } from "./dom.js";
import { moment } from "./format.js";
import { card, note, pill, table } from "./parts.js";

const SHOWN = 200;
const shown = (value, unit) => (value === undefined ? null : `${typeof value === "string" ? value : JSON.stringify(value)} ${unit ?? ""}`);

function inWords({ min, max, tolerance, percent, one_of: choices, value, minus }) {
  const of = value === undefined ? "the approved value" : shown(value);
  const parts = [min != null && `at least ${min}`, max != null && `at most ${max}`, choices && `one of ${choices.join(", ")}`,
    tolerance != null && `within ${tolerance} of ${of}`, percent != null && `within ${percent}% of ${of}`];
  return (minus ? `less ${minus}: ` : "") + (parts.filter(Boolean).join(", ") || `equal to ${of}`);
}

export function recipes(page, id) {
  const view = {};
  async function ask(op, args) {
    const response = await request(id, op, args);
    if (response.status !== "ok") throw new RangeError(response.error);
    return response.result;
  }
  // Asked when someone looks, not again and again: each request is stored.
  async function load(work) {
    view.problem = null;
    await work().catch((error) => { view.problem = error.message; });
    page.draw();
  }
  const list = () => load(async () => { view.versions = await ask("recipe_library"); });
  const open = (chosen) => load(async () => {
    const approved = view.versions.find((each) => each.name === chosen.name && each.approved);
    const read = (each) => each && ask("recipe_parameters", { name: each.name, version: each.version }).catch((error) => ({ error: error.message }));
    const [own, usual, history] = await Promise.all([read(chosen), read(approved), ask("recipe_limits_history", { name: chosen.name })]);
    view.chosen = { ...chosen, own, usual, approvedVersion: approved, limits: history.at(-1) };
  });

  function details({ name, version, approved, hash, own, usual, approvedVersion, limits }, may) {
    const names = [...new Set([...Object.keys(usual?.parameters ?? {}), ...Object.keys(own.parameters ?? {})])];
    const cells = (key) => [own, usual].map((each) => shown(each?.parameters?.[key], each?.units?.[key]));
    const listed = names.filter((key) => approved || !usual?.parameters || cells(key)[0] !== cells(key)[1]);
    const limited = Object.entries({ ...limits?.parameters, ...limits?.variables });
    const approve = () => confirm({
      tool: id, op: "recipe_approve", title: `Approve version ${version} of ${name}?`, button: "Approve", build: () => ({ name, version }),
      text: "From now on each start is checked against it, and it is the one that is downloaded.", then: () => { view.chosen = null; list(); },
    });
    const isCompared = approvedVersion && !approved;
    return h(".columns",
      card(isCompared ? `${name}: version ${version} against the approved ${approvedVersion.version}` : `${name}: version ${version}`, !approved && may("recipe_approve") && h("button.primary", { onclick: approve }, "Approve"),
        own.error ? note("info", `${isCompared && hash !== approvedVersion.hash ? "Their bytes differ. " : ""}Its parameters cannot be shown: ${own.error}.`)
          : table(["Parameter", "This version", ...(isCompared ? ["Approved"] : [])], listed.slice(0, SHOWN).map((key) => [key, ...cells(key).slice(0, isCompared ? 2 : 1)]), "No parameter differs."),
        listed.length > SHOWN && h("p.hint", `And ${listed.length - SHOWN} more.`)),
      card("Limits", limits && `Revision ${limits.revision}, ${moment(limits.time)}`, table(["Name", "Must be"], limited.slice(0, SHOWN).map(([key, limit]) => [key, h("span.why", inWords(limit))]), "None, so all of it must be as approved.")));
  }

  return (controls) => {
    const may = (op) => controls.own.includes(op);
    if (!view.asked) {
      view.asked = true;
      list();
    }
    const upload = () => confirm({ tool: id, op: "recipe_upload", title: "Fetch a recipe from the tool", text: "It becomes a new version, and is not approved.", button: "Fetch", fields: [{ name: "name", label: "Its name" }], then: list });
    const row = (each) => [h("strong", each.name), each.version, moment(each.time), each.source, each.approved && pill("good", "✓ approved") || null,
      h("button", { onclick: () => open(each), "aria-label": `Show version ${each.version} of ${each.name}` }, "Show")];
    return [
      card("Recipes", [h("button", { onclick: list }, "Refresh"), h("button", { onclick: upload }, "Fetch from the tool")], view.problem && note("bad", view.problem),
        view.versions && h(".limited", table(["Recipe", ">Version", "Stored", "From", "State", ""], view.versions.map(row), "The library has no recipe of this tool."))),
      view.chosen && details(view.chosen, may),
    ];
  };
}
