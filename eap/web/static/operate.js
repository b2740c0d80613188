// The operator's page of a tool or a cell, for a touch screen and a scanner.

import { confirm, request } from "./dialog.js";
import { h } from "./dom.js";
import { engineering } from "./engineer.js";
import { count, moment } from "./format.js";
import { CHECKS, checksOf, enforces, nextForCell, nextForTool } from "./next_step.js";
import { address, card, empty, link, note, table, title } from "./parts.js";
import { logInForm, session } from "./session.js";

const SIGNS = { good: "✓", bad: "✕", warn: "!", info: "➜", open: "–" };
const WORDS = { good: "OK", bad: "Wrong", open: "Not checked" };
const HOLD_WORDS = { good: "None", bad: "Held" };
const E10_CHOICES = [
  ["engineering", "Engineering", "Trials, teaching or qualification."],
  ["scheduled_down", "Scheduled down", "Planned maintenance, set-up, or a change of material."],
  ["non_scheduled", "Not scheduled", "A holiday, or a shift that is not worked."],
];

// A scanner types wherever the focus is.
addEventListener("keydown", (event) => {
  const isFree = !document.querySelector("dialog") && document.activeElement?.nodeName !== "INPUT";
  if (isFree && event.key.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey) document.querySelector(".scan input")?.focus();
});

const banner = ([tone, what, todo]) => h(".banner", { class: tone, role: "status" }, h(".sign", { "aria-hidden": "true" }, SIGNS[tone]), h("div", h(".what", what), h(".todo", todo)));

const checks = (tool) => h(".checks", Object.entries(checksOf(tool)).map(([name, [state, reasons]]) =>
  h(".check", { class: state === "open" ? "plain" : state, role: "group", "aria-label": CHECKS[name] },
    h(".name", CHECKS[name]), h(".outcome", `${SIGNS[state]} ${(name === "hold" ? HOLD_WORDS : WORDS)[state]}`), reasons.slice(0, 3).map((text) => h(".reason", text)))));

function scanner(page, id, controls) {
  async function onsubmit(event) {
    event.preventDefault();
    const lot = event.target.elements.lot.value.trim();
    event.target.reset();
    page.scanProblem = null;
    if (!lot) return;
    const then = () => page.set({});
    if (controls.starts) return confirm({ tool: id, op: "lot_request", title: `Run lot ${lot}?`, text: `${id} starts as soon as all checks have passed.`, button: "Check and run", build: () => ({ lot }), then });
    page.scanProblem = await request(id, "lot_request", { lot }).then((response) => response.error, (error) => error.message);
    then();
  }
  return [
    h("form.scan", { key: "scan", onsubmit }, h("input", { name: "lot", "aria-label": "Lot", placeholder: "Scan or type a lot", autocomplete: "off", maxlength: 200 }), h("button.primary", { type: "submit" }, "Check lot")),
    page.scanProblem && note("bad", page.scanProblem),
  ];
}

function mounting(materials) {
  const kinds = [...new Set(Object.values(materials ?? {}).map((each) => each.kind).filter(Boolean))];
  return {
    op: "material", title: "Mount a material", text: "It takes the place of the one of its kind. One that the station knows keeps its kind.", button: "Mount",
    fields: [{ name: "material", label: "Scan or type its id" }, { name: "kind", label: "Kind, like epoxy or wire", value: kinds.length === 1 ? kinds[0] : null, optional: true }],
    build: ({ material, kind }) => ({ material: material.trim(), kind: kind.trim() || undefined, keep_kind: true, mounted: true }),
  };
}

function toolActions(tool) {
  const lot = tool.order?.lot;
  return [
    ["Mount material", mounting(tool.materials)],
    ["Hold", { op: "hold", title: `Hold ${tool.id}?`, text: `${enforces(tool) ? "A tool that runs is stopped." : "The station does not stop this tool: do that by hand."} Only an engineer can release it.`, button: "Hold", fields: [{ name: "reason", label: "Reason" }, { name: "text", label: "Details", optional: true }] }],
    tool.e10_declared
      ? ["End E10 reason", { op: "e10_clear", title: "End the E10 reason?", text: "The tool's own state counts again.", button: "End it" }]
      : ["Give E10 reason", { op: "e10_set", title: "Why does the tool not produce?", button: "Set", fields: [{ name: "state", label: "State", choices: E10_CHOICES }, { name: "text", label: "Reason" }] }],
    lot && ["End lot", { op: "lot_end", title: `End lot ${lot}?`, text: "Its totals go to the MES. This does not stop the tool.", button: "End lot" }],
  ];
}

function cellActions(cell) {
  const pair = (lot, stands, build) => [
    !stands && [`Pause ${lot}`, { op: "pause", title: `Pause lot ${lot}?`, text: "Only an engineer can let it go on.", button: "Pause", build }],
    [`End ${lot}`, { op: "stop", title: `End lot ${lot}?`, text: "What is under way is finished, and the rest is not processed.", button: "End lot", build }],
  ];
  if (!cell.jobs) return cell.lot ? pair(cell.lot, ["paused", "pausing", "held"].includes(cell.phase), () => ({})) : [];
  const unread = cell.ports.filter((each) => each.stage && !each.carrier);
  return [
    ["Mount material", mounting(cell.materials)],
    ...unread.map(({ port }) => [`Name the carrier on port ${port}`, { op: "identify", title: `Which carrier is on port ${port}?`, button: "Go on", fields: [{ name: "carrier", label: "Scan or type its id" }], build: ({ carrier }) => ({ port, carrier: carrier.trim() }) }]),
    ...cell.jobs.slice(0, 4).flatMap((job) => pair(job.lot, job.paused || job.held, () => ({ carrier: job.carrier }))),
  ];
}

const materialTable = (materials) => table(["Material", "Kind", "Not before", "Expires", ">Used", ">Limit"], Object.entries(materials).map(([id, each]) =>
  [h("strong", id), each.kind, each.not_before && moment(each.not_before), each.expires && moment(each.expires), count(each.used), each.limit == null ? null : count(each.limit)]));

function chooser(page) {
  const { tools, cells } = page.station;
  // By name, since a tile must not move under a finger.
  const byId = (list) => [...list].sort((a, b) => a.id.localeCompare(b.id));
  const choice = (id, [tone, what]) => h("a.station", { class: tone, href: address("operate", { id }) }, h("strong", id), h("span", `${SIGNS[tone]} ${what}`));
  return [title("Operate", "Choose the tool or the cell that you stand at."),
    h(".stations", byId(cells).map((each) => choice(each.id, nextForCell(each))), byId(tools).filter((each) => !each.cell).map((each) => choice(each.id, nextForTool(each))))];
}

export function operatePage(page) {
  const id = page.get("id");
  const controls = page.poll(5, async () => id && session.offered && page.ask("controls", { id }));
  const forEngineers = engineering(page, id);
  return () => {
    if (!id) return chooser(page);
    const tool = page.station.tools.find((each) => each.id === id);
    const cell = page.station.cells.find((each) => each.id === id);
    if (!tool && !cell) return empty("The station has no such tool or cell.");
    const own = (session.user && controls.data?.own) || [];
    const subject = tool ?? cell;
    const actions = (tool ? toolActions(tool) : cellActions(cell)).filter((each) => each && own.includes(each[1].op));
    const parts = cell ? [...new Set(Object.values(cell.parts))] : tool.cell ? [tool.cell] : [];
    const [holds, ...rest] = session.role === "engineer" && controls.data ? forEngineers(subject, controls.data) : [];
    return h(".operate",
      title(id, tool?.description, parts.map((part) => h("a", { href: address("operate", { id: part }) }, `Operate ${part}`)), h("span", "Details: ", link(tool ? "tool" : "cell", id))),
      banner(page.silent ? ["bad", "The station does not answer", "Call an engineer. Nothing below is up to date."] : tool ? nextForTool(tool) : nextForCell(cell)),
      h("div", own.includes("lot_request") && !tool.cell && scanner(page, id, controls.data)),
      h("div", tool && !tool.cell && (tool.interlock || tool.order !== undefined) && checks(tool)),
      h(".actions", actions.map(([text, action]) => h("button", { onclick: () => confirm({ tool: id, then: () => page.set({}), ...action }) }, text))),
      h("div", !session.offered ? note("info", "To act from this page, the station needs `http.users`.") : !session.user ? logInForm(page, "Log in to scan a lot, or to hold the tool.") : session.role === "viewer" && note("info", "You are logged in as a viewer, who can only look.")),
      h("div", holds),
      h("div", Object.keys(subject.materials ?? {}).length > 0 && card("Mounted", null, materialTable(subject.materials))),
      h("div", rest));
  };
}
