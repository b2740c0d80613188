// What the person at a tool or a cell should do next, and how each check stands.

import { moment, words } from "./format.js";

export const CHECKS = { lot: "Lot", hold: "Holds", material: "Materials", recipe: "Recipe", parameter: "Parameters" };
const NAMES = Object.keys(CHECKS);
// How many of them a lot has passed when it is in this phase.
const PASSED = { waiting: 0, looking: 1, download: 3, select: 3, read_back: 3, checking: 4 };
const MEND = {
  hold: "An engineer must release the hold.", lot: "Scan the lot.", material: "Mount the right material.",
  recipe: "Select the lot's recipe.", parameter: "Call an engineer: the recipe is not as approved.",
};
const SAYS = { waiting: "Asking the MES", download: "Sending the recipe", read_back: "Waiting for the recipe", starting: "Starting" };

export const enforces = (tool) => tool.interlock?.mode === "enforce";

// The later of the last lot that failed and the last start that was wrong, unless something has gone well since.
function finding({ order, lot_failure: failure, interlock }) {
  const verdict = interlock?.verdict;
  if (order && order.phase in PASSED) return null;
  if (failure && !(verdict?.time > failure.time)) return failure.violations.length ? { ...failure, ofLot: true } : null;
  return verdict?.violations.some((each) => each.check !== "hold") && !(order?.since > verdict.time) ? verdict : null;
}

// Each is [state, reasons], and the state is good, bad or open.
export function checksOf(tool) {
  const found = finding(tool);
  const wrong = (found?.violations ?? []).filter((each) => each.check !== "hold");
  const holds = (tool.holds ?? []).map((each) => [each.reason, each.text].filter(Boolean).join(": "));
  const first = Math.min(...(found?.violations ?? []).map((each) => NAMES.indexOf(each.check)).filter((at) => at >= 0), 4);
  const isUnsure = found?.violations.some((each) => each.check === "unknown");
  const ofLot = isUnsure ? 1 : wrong[0]?.check === "start" ? 5 : first === 1 ? 3 : first;
  const passed = found ? (found.ofLot ? ofLot : isUnsure ? 0 : first === 0 ? 3 : 4) : tool.order ? PASSED[tool.order.phase] ?? 5 : tool.order === undefined && tool.interlock?.verdict?.passed ? 5 : 0;
  const checks = Object.fromEntries(NAMES.map((name, at) => {
    const reasons = name === "hold" ? holds : wrong.filter((each) => each.check === name).map((each) => each.text);
    return [name, [reasons.length ? "bad" : at < passed || name === "hold" ? "good" : "open", reasons]];
  }));
  if (tool.order === undefined) delete checks.lot;
  if (!tool.holds) delete checks.hold;
  return checks;
}

// [tone, what is so, what to do]
export function nextForTool(tool) {
  const { order, interlock } = tool;
  const found = finding(tool);
  const wrong = found?.violations.filter((each) => each.check !== "hold") ?? [];
  if (tool.alarms.some((each) => each.alid === "interlock:not_stopped")) return ["bad", "Stop the tool by hand", "It must not run, and has not obeyed."];
  if (tool.stage !== "ready") return ["bad", "The tool is not connected", "Check its cable and its host mode, or call an engineer."];
  if (tool.holds?.length && !tool.cell && !enforces(tool) && tool.e10 === "productive") return ["bad", "Stop the tool by hand", "It is on hold, and the station does not stop it."];
  if (tool.holds?.length) return ["bad", "On hold", MEND.hold];
  if (wrong.length) {
    const { check, text } = wrong[0];
    const mend = found.ofLot && check === "lot" ? null : MEND[check];
    if (found.ofLot) return ["bad", `Lot ${found.lot} is refused`, mend ? `${mend} Then scan the lot again.` : `${text[0].toUpperCase()}${text.slice(1)}. Scan it again, or call an engineer.`];
    if (!found.enforced) return ["bad", "This start was wrong", `If it runs, stop it by hand. ${mend ?? text}`];
    return ["bad", interlock.stopping ? "Stopping" : "Stopped after a wrong start", mend ?? `Call an engineer: ${text}.`];
  }
  if (tool.alarm_count) return ["warn", "Alarm on the tool", tool.alarms.at(-1).text ?? String(tool.alarms.at(-1).alid)];
  if (tool.e10_declared) return ["info", words(tool.e10_declared.state), tool.e10_declared.text];
  if (interlock?.bypass) return ["warn", "Checks are bypassed", `Until ${moment(interlock.bypass.until)}: ${interlock.bypass.reason}`];
  if (order?.phase === "running") return tool.e10 === "productive" ? ["good", `Lot ${order.lot} is running`, "Nothing to do."] : ["info", `Lot ${order.lot} stands still`, "If it does not go on, start the tool again, or end the lot."];
  if (order?.phase === "ready") return ["good", `Lot ${order.lot} is ready`, "Press START on the tool."];
  if (order) return ["info", SAYS[order.phase] ?? "Checking", order.phase === "read_back" ? `The tool must have ${order.recipe} selected.` : `Lot ${order.lot}. Please wait.`];
  if (order === null) return ["info", "Scan a lot", "Or type its id, and press Enter."];
  return tool.e10 === "productive" ? ["good", tool.lot ? `Lot ${tool.lot} is running` : "Running", "Nothing to do."] : ["info", "Idle", "Lots are started on the tool itself."];
}

export function nextForCell(cell) {
  if (cell.holds.length) return ["bad", "On hold: call an engineer", cell.holds[0].replaceAll("`resume`", "Release")];
  if (cell.ready === false || cell.away?.length) return ["bad", cell.away?.length ? `${cell.away.map((part) => cell.parts[part]).join(" and ")}: away` : "A tool is away", "It must be connected, on line and in remote control."];
  if (cell.phase === "paused" || cell.jobs?.some((each) => each.paused)) return ["warn", "Paused", "An engineer can let it go on."];
  if (cell.phase === "empty") return ["warn", "The handler is empty", "Load more units, or end the lot."];
  const done = cell.ports?.find((each) => each.state === "ready_to_unload");
  if (done) return ["info", `Unload port ${done.port}`, done.carrier ?? ""];
  if (cell.lot) return ["good", `Lot ${cell.lot} is running`, "Nothing to do."];
  return ["info", cell.ports ? "Load a carrier" : "Waiting for a lot", "The MES sends the lots of this cell."];
}
