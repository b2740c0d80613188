// For the morning meeting: E10 times, reliability, output and the alarm Pareto.

import { bars, stack } from "./charts.js";
import { h } from "./dom.js";
import { count, duration, moment, percent, plural, sum } from "./format.js";
import { E10, card, choices, e10, empty, legend, place, table, tile, title } from "./parts.js";

const PARETO = 10;
const SHOWN_ROWS = 1000;

const period = (row) => [row.day, row.shift].filter(Boolean).join(" ");

function totals({ rows, alarms }) {
  const seconds = (...states) => sum(rows.map((row) => sum(states.map((state) => row.seconds[state]))));
  const uptime = seconds("productive", "standby", "engineering");
  const operations = uptime + seconds("scheduled_down", "unscheduled_down");
  const failures = sum(rows.map((row) => row.failures));
  const ratio = (part, whole) => (whole ? part / whole : null);
  return h(".tiles",
    tile("Availability", percent(ratio(uptime, operations)), "of operations time"),
    tile("Utilisation", percent(ratio(seconds("productive"), operations)), "of operations time"),
    tile("MTBF", duration(ratio(seconds("productive"), failures)), plural(failures, "failure")),
    tile("MTTR", duration(ratio(seconds("unscheduled_down"), failures)), `${duration(seconds("unscheduled_down"))} down in all`),
    tile("Alarms", count(sum(alarms.map((each) => each.count))), plural(alarms.length, "kind")));
}

function stateBars(page, rows) {
  const known = rows.filter((row) => !page.station.cells.some((cell) => cell.id === row.tool));
  return [h(".bars", known.map((row) => [
    h(".label", place(page, row.tool), h("span.detail", period(row))),
    stack(Object.entries(row.seconds).map(([state, seconds]) => [state, seconds, `${E10[state]}: ${duration(seconds)}`])),
    h(".number", percent(row.utilisation), h("span.detail", "utilised")),
  ])), legend(Object.entries(E10))];
}

function pareto(alarms, value, text, colour, otherwise) {
  const ranked = alarms.filter(value).sort((a, b) => value(b) - value(a));
  const total = sum(ranked.map(value));
  return bars(ranked.slice(0, PARETO).map((each, at) => ({
    label: [each.text ?? each.alid, h("span.detail", each.tool)], value: value(each), colour,
    text: [text(value(each)), h("span.detail", { title: "With those above it" }, `Σ ${percent(sum(ranked.slice(0, at + 1).map(value)) / total)}`)],
  })), otherwise);
}

function figures(page, rows) {
  const dated = rows[0].day != null;
  return table(
    ["Tool", ...(dated ? ["Period"] : []), ">Availability", ">Utilisation", ">Failures", ">MTBF", ">MTTR", ">Units", ">Per hour", ">Yield", ">Lots", ">Cycle time", ">Alarms"],
    rows.map((row) => [
      place(page, row.tool), ...(dated ? [period(row)] : []), percent(row.availability), percent(row.utilisation), count(row.failures),
      duration(row.mtbf_s), duration(row.mttr_s), count(row.units), count(row.units_per_hour), percent(row.yield), count(row.lots),
      duration(row.cycle_time_s), count(row.alarms),
    ]));
}

function reasons(page, declared) {
  return table(["Tool", "State", "Reason", "Since", "Until", ">In these days"], declared.slice(0, SHOWN_ROWS).map((each) => [
    place(page, each.tool), e10(each.state), each.text, moment(each.since), each.until && moment(each.until), duration(each.seconds),
  ]));
}

export function reportsPage(page) {
  const report = page.poll(10, () => page.ask("report", Object.fromEntries(["from", "to", "by", "tool"].map((name) => [name, page.get(name)]))));
  const onchange = (name) => (event) => page.set({ [name]: event.target.value });
  const day = (name) => h("label", name, h("input", { type: "date", value: page.get(name) || report.data?.[name], onchange: onchange(name) }));
  return () => {
    const ids = [...page.station.tools, ...page.station.cells].map((each) => each.id).sort();
    const head = title("Reports", `SEMI E10, with days and shifts in ${report.data?.timezone ?? "the station's local time"}.`,
      h("select", { key: ids.join("\n") || "none", "aria-label": "Tool", onchange: onchange("tool") }, h("option", { value: "" }, "All tools"),
        ids.map((id) => h("option", { value: id, selected: id === page.get("tool") }, id))),
      day("from"), day("to"), choices(page, "by", [["tool", "By tool"], ["day", "By day"], ["shift", "By shift"]], "tool"));
    if (!report.data) return head;
    const { alarms, declared } = report.data;
    const rows = report.data.rows.slice(0, SHOWN_ROWS);
    if (!rows.length) return [head, card("Time in each state", null, empty("Nothing is on record for these days."))];
    return [
      head, totals(report.data),
      card("Time in each state", report.data.rows.length > rows.length && `The first ${count(SHOWN_ROWS)} rows; choose a tool for more.`, stateBars(page, rows)),
      h(".columns",
        card("Alarms by count", null, pareto(alarms, (each) => each.count, count, "alarm", "No alarms.")),
        card("Alarms by downtime", null, pareto(alarms, (each) => each.downtime_s, duration, "unscheduled_down", "No alarm was set while its tool was down."))),
      card("Reliability and output", null, figures(page, rows)),
      declared.length > 0 && card("Declared states", null, reasons(page, declared)),
    ];
  };
}
