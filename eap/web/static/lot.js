// The latest lots, and one lot: its history, bins and yield by site.

import { bars } from "./charts.js";
import { h } from "./dom.js";
import { between, byName, count, moment, percent, plural, sum } from "./format.js";
import { askForDies, genealogy } from "./genealogy.js";
import { defectMaps, waferMaps } from "./maps.js";
import { card, choices, eventTable, link, lotTable, place, search, tile, title } from "./parts.js";

const SHOWN_BINS = 16;

export function lotsPage(page) {
  const lots = page.poll(2, () => page.ask("lots", { prefix: page.get("find") }));
  return () => {
    const wanted = page.get("find");
    const otherwise = wanted ? ["No lot that started or was binned begins like this. Look for events of ", link("lot", wanted), "."] : "No lots yet. They appear when a tool reports a lot's start or its bins.";
    return [title("Lots", "The latest hundred visits to a tool or cell."), card("Latest", search(page, "find", "Lot id, or its start"), lots.data && lotTable(page, lots.data, otherwise))];
  };
}

// The largest bins, in the order of their numbers.
export function binBars(bins, colour) {
  const all = Object.entries(bins).sort((a, b) => b[1] - a[1]);
  const total = sum(all.map((each) => each[1]));
  const row = (label, value, tone) => ({ label, value, colour: tone, text: [count(value), h("span.detail", percent(value / total))] });
  const rows = all.slice(0, SHOWN_BINS).sort((a, b) => byName(a[0], b[0])).map(([bin, value]) => row(`Bin ${bin}`, value, colour(bin)));
  const rest = all.slice(SHOWN_BINS);
  return bars(rest.length ? [...rows, row(`${rest.length} more`, sum(rest.map((each) => each[1])), "unknown")] : rows, "No bins yet.");
}

const verdictColours = (run) => (bin) => (run.counts.passing.includes(bin) ? "productive" : run.judged ? "unscheduled_down" : "c0");

function siteBars(run) {
  const rows = Object.entries(run.counts.sites).sort((a, b) => byName(a[0], b[0])).map(([site, [units, judged, good]]) => ({
    label: `Site ${site}`, value: run.judged ? good / (judged || 1) : units, colour: run.judged ? "productive" : "c0",
    text: run.judged ? [percent(judged ? good / judged : null), h("span.detail", `of ${count(units)}`)] : count(units),
  }));
  return bars(rows, "The tool reports no sites.", run.judged ? 1 : undefined);
}

function results(page, run) {
  const soft = Object.keys(run.counts.soft_bins).length > 0;
  return h("section.results", h("h2", "On ", place(page, run.tool), h("span.detail", moment(run.started ?? run.seen))), h(".columns",
    card("Hard bins", null, binBars(run.counts.hard_bins, verdictColours(run))),
    Object.keys(run.counts.sites).length > 0 && card(run.judged ? "Yield by site" : "Units by site", null, siteBars(run)),
    soft && card("Soft bins", null, binBars(run.counts.soft_bins, () => "c0"))));
}

export function lotPage(page) {
  const id = page.get("id");
  const lot = page.poll(2, () => page.ask("lot", { id, bins: page.get("bins"), before: page.get("before") }));
  const dies = page.poll(10, () => askForDies(page));
  return () => {
    if (!lot.data) return title(`Lot ${id}`);
    const { events, before } = lot.data;
    // A cell's tool has the same units as the cell, and the cell's bins are the ones that count.
    const cellOf = (id) => page.station.tools.find((each) => each.id === id)?.cell;
    const runs = lot.data.runs.filter((run) => !lot.data.runs.some((other) => other.tool === cellOf(run.tool)));
    const binned = runs.filter((run) => Object.keys(run.counts.hard_bins).length);
    const last = runs.findLast((run) => run.units) ?? runs.at(-1);
    const open = runs.some((run) => run.completed == null);
    const began = Math.min(...runs.map((run) => run.seen));
    const ended = open ? page.station.time : Math.max(...runs.map((run) => run.completed));
    return [
      title(`Lot ${id}`, runs.length || events.length ? plural(runs.length, "visit") : "Nothing is on record of this lot."),
      h(".tiles", last && [
        tile("State", open ? "open" : runs.at(-1).outcome, open ? `since ${moment(began)}` : `at ${moment(ended)}`),
        tile("Cycle time", between(began, ended), open ? "so far" : "from its first start"),
        last.units > 0 && tile("Units", count(last.units), `on ${last.tool}`),
        last.judged > 0 && tile("Yield", percent(last.yield), `${count(last.good)} good, ${count(last.judged - last.good)} failed`),
        last.final_yield != null && last.distinct_units < last.units && tile("Final yield", percent(last.final_yield), `of ${count(last.distinct_units)} units; ${percent(last.first_pass_yield)} at first pass`),
      ]),
      h("div", binned.slice(-6).map((run) => results(page, run))),
      h("div", waferMaps(page, lot.data.maps ?? [])),
      h("div", defectMaps(page, lot.data.defects ?? [])),
      h("div", genealogy(page, lot.data.genealogy ?? [], dies.data)),
      runs.length > 1 && card("Visits", null, lotTable(page, runs)),
      card("History", [
        page.get("before") && h("button", { onclick: () => page.set({ before: "" }) }, "Newest"),
        before && h("button", { onclick: () => page.set({ before }) }, "Older"),
        choices(page, "bins", [["", "Without bins"], ["true", "With bins"]], ""),
      ], eventTable(page, events, "Tool")),
    ];
  };
}
