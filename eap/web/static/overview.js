// Every tool at a glance, trouble first.

import { h } from "./dom.js";
import { between, bytes, count, duration, plural } from "./format.js";
import { alarmName, card, choices, control, e10, link, lotOn, note, pill, search, stage, table, tile } from "./parts.js";

const TONES = { down: "bad", not_ready: "warn", stopped: "bad", alarm: "warn" };

function tiles({ tools, broker, backlog, store, disk }) {
  const ready = tools.filter((each) => each.stage === "ready").length;
  const producing = tools.filter((each) => each.e10 === "productive").length;
  const alarmed = tools.filter((each) => each.alarm_count);
  const waiting = backlog.events + backlog.undelivered;
  return h(".tiles",
    tile("Tools ready", `${ready} of ${tools.length}`, `${producing} producing`, ready < tools.length && "bad"),
    tile("Alarms", count(alarmed.reduce((total, each) => total + each.alarm_count, 0)), alarmed.length ? `on ${plural(alarmed.length, "tool")}` : "none is set", alarmed.length > 0 && "warn"),
    tile("Broker", broker.connected ? "Connected" : "Away", broker.address, !broker.connected && "bad"),
    tile("Backlog", plural(waiting, "event"), backlog.age_s > 2 ? `the oldest ${duration(backlog.age_s)} old` : "the MES is up to date", (backlog.undelivered > 0 || backlog.age_s > 60) && "warn"),
    tile("Store", store.problem ? "Failing" : bytes(store.bytes), `${store.commit.mean_ms ?? 0} ms a commit`, store.problem && "bad"),
    tile("Disk free", bytes(disk.free), `of ${bytes(disk.total)}`, disk.low && "bad"));
}

function trouble(tool) {
  const alarm = tool.alarms.at(-1);
  if (tool.e10_declared) return h("span.why", tool.e10_declared.text);
  if (tool.holds?.length) return h("span.why", pill("bad", "held"), " ", tool.holds.map((each) => each.reason).join(", "));
  if (tool.problem) return h("span.why", tool.problem);
  if (alarm) return h("span.why", alarmName(alarm), " ", tool.alarm_count > 1 && pill("warn", `+${tool.alarm_count - 1}`));
  const violation = tool.interlock?.verdict?.violations[0];
  if (violation) return h("span.why", pill("bad", violation.check), " ", violation.text);
  return h("span.why.quiet", tool.warnings.length > 0 && plural(tool.warnings.length, "warning"));
}

export function toolTable(page, tools, otherwise) {
  const rows = tools.map((tool) => [
    h("strong", link("tool", tool.id)), stage(tool), control(tool), e10(tool.e10), h("span.time", between(tool.e10_since, page.station.time)),
    tool.process_state ?? tool.equipment_state, link("lot", lotOn(page, tool)), trouble(tool),
  ]);
  return h(".tools", table(["Tool", "Link", "Control", "E10 state", ">For", "Process", "Lot", "Alarms and problems"], rows, otherwise, (at) => TONES[tools[at].trouble]));
}

function cellTable({ cells, reload }) {
  const rows = cells.map((cell) => [
    h("strong", link("cell", cell.id)), cell.flow.replaceAll("_", " "),
    [cell.holds.length ? pill("bad", "held") : cell.busy ? pill("info", "in mid-lot") : pill("plain", "idle"), reload.waiting.includes(cell.id) && pill("warn", "a change waits")],
    link("lot", cell.lot), h("span.list", [...new Set(Object.values(cell.parts))].map((id) => link("tool", id))),
    h("span.why", [...cell.holds, ...(cell.alarms ?? []).map((each) => each.text)].join(" ")),
  ]);
  return table(["Cell", "Flow", "State", "Lot", "Tools", "Alarms and holds"], rows, "", (at) => cells[at].holds.length > 0 && "bad");
}

export function overviewPage(page) {
  return () => {
    const { station } = page;
    const wanted = page.get("find").toLowerCase();
    const tools = station.tools.filter((tool) =>
      (!page.get("only") || TONES[tool.trouble]) && [tool.id, lotOn(page, tool), tool.cell, tool.description].join(" ").toLowerCase().includes(wanted));
    const otherwise = station.tools.length ? "No tool matches." : "No tools yet. Put a file for each in the tools folder, and reload the daemon.";
    return [
      h(".notes", station.problems.map((text) => note(station.status === "failing" ? "bad" : "warn", text)),
        station.reload.waiting.length > 0 && note("info", `A reload waits for a lot to end: ${station.reload.waiting.join(", ")}.`)),
      tiles(station),
      card("Tools", [choices(page, "only", [["", "All"], ["trouble", "In trouble"]], ""), search(page, "find", "Tool, lot or cell")], toolTable(page, tools, otherwise)),
      station.cells.length > 0 && card("Cells", null, cellTable(station)),
    ];
  };
}
