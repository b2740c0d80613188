// One cell: ports, slot maps and job progress, or sites and bins; and its tools.

import { stack } from "./charts.js";
import { h } from "./dom.js";
import { NONE, byName, count, percent, plural, words } from "./format.js";
import { binBars } from "./lot.js";
import { toolTable } from "./overview.js";
import { card, empty, eventTable, legend, link, lotTable, note, pill, table, tile, title } from "./parts.js";

// E87's slot map codes.
const SLOT_FAULTS = { 4: "double-slotted", 5: "cross-slotted" };
const EMPTY_SLOTS = [0, 1];
const SUBSTRATES = { processed: "productive", in_process: "scheduled_down", partial: "scheduled_down", needs_processing: "standby", skipped: "unknown" };
const substrateColour = (state) => SUBSTRATES[state] ?? "unscheduled_down";

function slotMap({ slot_map: codes, job }) {
  const slot = (code, at) => {
    const planned = job?.slots[at + 1];
    const [colour, text] = SLOT_FAULTS[code] ? ["unscheduled_down", SLOT_FAULTS[code]]
      : planned ? [substrateColour(planned.state), `${planned.substrate}, ${words(planned.state)}`]
        : EMPTY_SLOTS.includes(code) ? [null, "empty"] : ["unknown", "occupied"];
    return h("div", { class: colour, title: `Slot ${at + 1}: ${text}` }, at + 1);
  };
  return codes ? h(".slots", codes.map(slot)) : empty("The slot map is not read yet.");
}

function progress(job) {
  const states = Object.values(job.slots).map((each) => each.state).filter((state) => state !== "skipped");
  const shares = [...new Set([...Object.keys(SUBSTRATES), ...states])].map((state) => [substrateColour(state), states.filter((each) => each === state).length, words(state)]);
  return h(".progress", stack(shares), `${states.filter((state) => state === "processed").length} of ${states.length}`);
}

function port(each) {
  const { job } = each;
  return card(`Port ${each.port ?? "unknown"}`, h("span", each.access_mode && [pill("plain", each.access_mode), " "], each.state && pill(each.state === "out_of_service" ? "bad" : "plain", words(each.state))),
    h(".port", each.carrier == null && each.stage == null ? empty("No carrier is on it.") : [
      h("p", h("strong", each.carrier ?? "Unread carrier"), " ", pill(/^reject/.test(each.stage) ? "bad" : "info", words(each.stage)), job && [" Lot ", link("lot", job.lot)]),
      slotMap(each),
      job && progress(job),
    ]));
}

function carriers(cell) {
  const jobs = cell.jobs.map((job) => [
    job.control_job, link("lot", job.lot), job.carrier, job.held ? pill("bad", "held") : pill("info", job.awaiting_start ? "awaiting start" : words(job.stage)),
    h("span.gist.list", job.process_jobs.map((each) => h("span", each.id, h("span.detail", `${each.recipe}, ${words(each.state ?? "not created")}`)))), progress(job),
  ]);
  const materials = Object.entries(cell.materials).map(([id, each]) => [id, count(each.used), count(each.limit), words(each.level)]);
  return [
    h(".columns", cell.ports.length ? cell.ports.map(port) : card("Ports", null, empty("No port has reported yet."))),
    card("Jobs", legend([["standby", "Waiting"], ["scheduled_down", "In process"], ["productive", "Processed"], ["unknown", "Not in a job"], ["unscheduled_down", "Faulty or lost"]]),
      table(["Control job", "Lot", "Carrier", "Stage", "Process jobs", "Progress"], jobs, "No job is open.")),
    materials.length > 0 && card("Materials", null, table(["Material", ">Used", ">Limit", "Level"], materials)),
  ];
}

function sites(cell) {
  const numbers = [...new Set([...Array.from({ length: cell.site_count ?? 0 }, (_, at) => String(at + 1)), ...Object.keys(cell.sites)])].sort(byName);
  const colour = (bin) => (cell.pass_bins.map(String).includes(bin) ? "productive" : cell.pass_bins.length ? "unscheduled_down" : "c0");
  const site = (number) => {
    const { units = 0, bins = {}, yield: share } = cell.sites[number] ?? {};
    const disabled = cell.disabled_sites.map(String).includes(number);
    return h(".tile", { class: disabled && "bad" }, h(".label", `Site ${number}`), h(".value", disabled ? "Disabled" : percent(share)),
      stack(Object.entries(bins).map(([bin, times]) => [colour(bin), times, `Bin ${bin}: ${times}`])), h(".detail", plural(units, "unit")));
  };
  return [
    h(".tiles",
      tile("Phase", words(cell.phase), cell.away.length ? `the ${cell.away.join(" and ")} away` : "both tools are present", cell.hold ? "bad" : cell.away.length > 0 && "warn"),
      tile("Lot", link("lot", cell.lot), cell.lot == null ? "the figures are the last lot's" : "running"),
      tile("Units", count(cell.units), `${count(cell.rejected)} rejected, ${count(cell.unconfirmed)} unconfirmed`),
      tile("Yield", percent(cell.yield), `passing bins: ${cell.pass_bins.join(", ") || NONE}`)),
    card("Sites", null, numbers.length ? h(".tiles.sites", numbers.map(site)) : empty("No site has tested yet.")),
    h(".columns", card("Hard bins", null, binBars(cell.bins, colour)), card("Soft bins", null, binBars(cell.soft_bins, () => "c0"))),
  ];
}

const FLOWS = { carrier: carriers, test_cell: sites };

export function cellPage(page) {
  const id = page.get("id");
  const history = page.poll(2, () => page.ask("history", { tool: id, minutes: 1440 }));
  const lots = page.poll(3, () => page.ask("lots", { tool: id }));
  return () => {
    const cell = page.station.cells.find((each) => each.id === id);
    const parts = cell && Object.entries(cell.parts).map(([part, tool]) => [` · ${part} `, link("tool", tool)]);
    return [
      title(id, cell ? [`Flow: ${words(cell.flow)}`, parts] : "The station does not run this cell now."),
      h(".notes", cell?.holds.map((text) => note("bad", `Held for a person: ${text}`)), cell?.alarms?.map((alarm) => note("warn", alarm.text))),
      h("div", cell && FLOWS[cell.flow]?.(cell)),
      card("Tools", null, toolTable(page, page.station.tools.filter((each) => each.cell === id), "None.")),
      card("Lots", null, h(".limited", lots.data && lotTable(page, lots.data, "No lots yet."))),
      card("Events", null, h(".limited", history.data && eventTable(page, history.data.events, "Lot"))),
    ];
  };
}
