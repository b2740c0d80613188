// One tool: its states over time, alarms, traces and traffic.

import { plot, timeline } from "./charts.js";
import { h } from "./dom.js";
import { NONE, between, count, exact, moment, plural, words } from "./format.js";
import { interlock } from "./interlock.js";
import { session } from "./session.js";
import { address, E10, alarmName, card, choices, control, e10, empty, eventTable, legend, link, lotOn, lotTable, note, pill, search, stage, table, tile, title } from "./parts.js";

const WINDOWS = [["5", "5 min"], ["60", "1 h"], ["480", "8 h"], ["1440", "24 h"], ["10080", "7 d"]];
const KEPT_MESSAGES = 200;

function states(history) {
  const { lanes, start, end } = history;
  const named = (lane) => [...new Set(lane.map((each) => each[2]))].sort();
  const own = (name, spans) => ({ name, spans, colour: (text) => `c${named(spans).indexOf(text) % 6}` });
  const stateOf = Object.fromEntries(Object.entries(E10).map(([state, text]) => [text, state]));
  const all = [
    { name: "E10", spans: lanes.e10.map(([since, until, state]) => [since, until, E10[state]]), colour: (text) => stateOf[text] },
    own("Equipment", lanes.equipment), own("Process", lanes.process),
    own("Control", lanes.control.map(([since, until, state]) => [since, until, words(state)])),
    { name: "Alarms", spans: history.alarms.map((each) => [each.since, each.until ?? end, alarmName(each)]), colour: () => "alarm" },
  ];
  return [timeline(all.filter((lane) => lane.spans.length || lane.name === "E10"), start, end), legend(Object.entries(E10))];
}

function alarmTable(history) {
  const alarms = [...history.alarms].sort((a, b) => (a.until != null) - (b.until != null)).slice(0, 100);
  const rows = alarms.map((each) => [
    h("span.time", moment(each.since)), each.until == null ? pill("bad", "set") : pill("plain", "cleared"),
    h("span.gist", alarmName(each)), between(each.since, each.until ?? history.end),
  ]);
  return table(["Time", "State", "Alarm", ">Lasted"], rows, "No alarms in this window.");
}

function plots(traces) {
  if (!traces.plots.length) return empty("No trace samples match in this window.");
  const hints = [
    traces.variables > traces.plots.length && `${traces.plots.length} of ${traces.variables} variables are shown; find others by name.`,
    traces.thinned && "Samples are left out, so a spike may be missing; a shorter window shows more.",
  ];
  return [h(".plots", traces.plots.map((each) => plot(each.variable, each.trace, each.points, traces.start, traces.end))), h("p.hint", hints.filter(Boolean).join(" "))];
}

// Follows the traffic: each answer adds what is new. Paused, it can go further back.
function traffic(page, tool) {
  let back = false;
  const log = page.poll(1, async (known) => {
    const filter = page.get("sml");
    if (known?.filter !== filter) return { ...await page.ask("messages", { tool, filter }), filter };
    if (back) {
      back = false;
      const older = await page.ask("messages", { tool, filter, before: known.before });
      return { ...known, messages: [...known.messages, ...older.messages], before: older.before };
    }
    if (page.get("paused")) return known;
    const news = await page.ask("messages", { tool, filter, after: known.newest });
    if (news.before) return { ...news, filter };  // more came than one answer holds
    const messages = [...news.messages, ...known.messages];
    const before = messages.length > KEPT_MESSAGES ? messages[KEPT_MESSAGES - 1].id : known.before;
    return { filter, newest: news.newest, before, messages: messages.slice(0, KEPT_MESSAGES) };
  });
  const older = () => {
    back = true;
    page.set({ paused: "yes" });
  };
  const message = (each) => h(".message", { key: `message ${each.id}`, class: each.direction },
    h("span.time", exact(each.time)), h("span.way", each.direction === "in" ? "tool → host" : "host → tool"), h("pre", h("strong", each.name), "\n", each.sml));
  return () => card("Messages", [choices(page, "paused", [["", "Live"], ["yes", "Paused"]], ""), search(page, "sml", "S6F11, -S6F1 or any text")],
    log.data && h(".scroll.tall", log.data.messages.map(message), !log.data.messages.length && empty("No message matches."),
      log.data.before && h("button.more", { onclick: older }, "Look further back")));
}

export function toolPage(page) {
  const id = page.get("id");
  const window = () => ({ tool: id, minutes: page.get("minutes") || 60 });
  const history = page.poll(2, () => page.ask("history", window()));
  const traces = page.poll(3, () => page.ask("traces", { ...window(), variable: page.get("variable") }));
  const lots = page.poll(3, () => page.ask("lots", { tool: page.station?.tools.find((each) => each.id === id)?.cell ?? id }));
  const messages = traffic(page, id);
  return () => {
    const tool = page.station.tools.find((each) => each.id === id);
    const about = tool && [tool.description, tool.model && `${tool.model} ${tool.software ?? ""}`, tool.address].filter(Boolean).join(" · ");
    const faults = Object.entries(tool?.line ?? {}).filter((each) => each[1]).map(([name, times]) => `${count(times)} ${words(name)}`);
    return [
      title(id, tool ? [about, tool.cell && [" · in the cell ", link("cell", tool.cell)]] : "The station does not serve this tool now.", session.offered && tool && h("a", { href: address("operate", { id }) }, "Operate"), choices(page, "minutes", WINDOWS, "60")),
      h(".notes", tool?.e10_declared && note("info", `Declared ${E10[tool.e10_declared.state].toLowerCase()} since ${moment(tool.e10_declared.since)}: ${tool.e10_declared.text}`),
        tool?.problem && note("bad", tool.problem), tool?.warnings.map((text) => note("warn", text)), faults.length > 0 && note("info", `The serial line has had ${faults.join(", ")}.`)),
      h("div", tool && interlock(page, tool)),
      h(".tiles", tool && [
        tile("Link", stage(tool), control(tool)),
        tile("E10 state", e10(tool.e10), `for ${between(tool.e10_since, page.station.time)}`),
        tile("Process", tool.process_state ?? tool.equipment_state ?? NONE, plural(tool.alarm_count, "alarm") + " set", tool.alarm_count > 0 && "warn"),
        tile("Lot", link("lot", lotOn(page, tool)), lotOn(page, tool) == null ? "none is running" : "running"),
        tile("Messages in", count(tool.messages.in), `${plural(tool.timeouts, "timeout")}, ${plural(tool.link_losses, "lost link")}`),
        tile("Acknowledge", tool.acknowledge.mean_ms == null ? NONE : `${tool.acknowledge.mean_ms} ms`, "mean, with the commit"),
      ]),
      card("States", null, history.data && states(history.data)),
      card("Traces", search(page, "variable", "Variable"), traces.data && plots(traces.data)),
      h(".columns", card("Alarms", null, history.data && alarmTable(history.data)), card("Lots", null, lots.data && lotTable(page, lots.data, "No lots yet."))),
      card("Events", null, h(".limited", history.data && eventTable(page, history.data.events, "Lot"))),
      messages(),
    ];
  };
}
