// What the pages share.

import { h } from "./dom.js";
import { NONE, between, count, duration, exact, moment, percent, words } from "./format.js";

export const E10 = {
  productive: "Productive", standby: "Standby", engineering: "Engineering", scheduled_down: "Scheduled down",
  unscheduled_down: "Unscheduled down", non_scheduled: "Non-scheduled", unknown: "Unknown",
};

export const address = (page, parameters) => `#/${page}?${new URLSearchParams(parameters)}`;
export const link = (page, id) => (id == null ? NONE : h("a", { href: address(page, { id }) }, id));
export const pill = (tone, text) => h("span.pill", { class: tone }, text);
export const empty = (text) => h("p.empty", text);
export const note = (tone, ...text) => h(".note", { class: tone }, text);
export const card = (title, controls, ...body) => h("section.card", { "aria-label": title }, h(".head", h("h2", title), h(".controls", controls)), body);
export const tile = (label, value, detail, tone) => h(".tile", { class: tone }, h(".label", label), h(".value", value), h(".detail", detail));
export const title = (name, detail, ...controls) => h(".title", h("div", h("h1", name), h("p", detail)), h(".controls", controls));
export const e10 = (state) => h("span.state", h("i.swatch", { class: state }), E10[state]);
export const legend = (entries) => h(".legend", entries.map(([colour, text]) => h("span.state", h("i.swatch", { class: colour }), text)));

// An alarm's id may be made of its text, and is then not worth showing.
export const alarmName = ({ alid, text }) => (text && String(alid).length > 12 ? text : `${alid} ${text ?? ""}`);

export function stage(tool) {
  if (tool.link === "down") return pill("bad", `down at ${tool.stage}`);
  return tool.stage === "ready" ? pill("good", "ready") : pill("warn", `waits at ${tool.stage}`);
}

// A head that starts with ">" is a number's, and aligned right.
export function table(heads, rows, otherwise, rowClass = () => null) {
  if (!rows.length) return empty(otherwise);
  const aligned = (at) => ({ class: heads[at][0] === ">" && "number" });
  return h(".scroll", h("table",
    h("thead", h("tr", heads.map((head, at) => h("th", aligned(at), head.replace(/^>/, ""))))),
    h("tbody", rows.map((row, index) => h("tr", { class: rowClass(index) }, row.map((cell, at) => h("td", aligned(at), cell ?? NONE)))))));
}

export function choices(page, name, options, usual) {
  const chosen = page.get(name) || usual;
  return h(".choices", options.map(([value, text]) =>
    h("button", { "aria-pressed": String(value === chosen), onclick: () => page.set({ [name]: value }) }, text)));
}

export function search(page, name, placeholder) {
  const oninput = (event) => page.set({ [name]: event.target.value });
  return h("input", { type: "search", key: name, placeholder, "aria-label": placeholder, value: page.get(name), oninput });
}

// A link to a tool or a cell, whichever it is.
export const place = (page, id) => link(page.station.cells.some((each) => each.id === id) ? "cell" : "tool", id);

// A cell's tools may know nothing of its lot.
export const lotOn = (page, tool) => tool.lot ?? page.station.cells.find((each) => each.id === tool.cell)?.lot;

export function eventTable(page, events, subject) {
  const rows = events.map((each) => [
    h("span.time", exact(each.time)),
    subject === "Lot" ? link("lot", each.lot) : place(page, each.tool),
    h("span.kind", { class: each.type === "alarm.set" && "loud" }, each.type),
    h("span.gist", each.text, each.flags.map((flag) => pill("plain", flag))),
  ]);
  return table(["Time", subject, "Event", "Details"], rows, "No events are on record.");
}

export function lotTable(page, runs, otherwise) {
  const rows = runs.map((run) => [
    run.lot == null ? "no id" : link("lot", run.lot), place(page, run.tool), h("span.time", moment(run.started ?? run.seen)),
    run.outcome ? pill(run.outcome === "completed" ? "plain" : "warn", run.outcome) : pill("info", "open"),
    run.started == null ? duration(null) : between(run.started, run.completed ?? page.station.time),
    count(run.units), percent(run.yield),
  ]);
  return table(["Lot", "Tool", "Started", "State", ">Cycle time", ">Units", ">Yield"], rows, otherwise);
}

export const control = (tool) => (tool.link === "down" ? NONE : words(tool.control));
