// Which wafers a lot's strips have their dies from, and each die of the strip or wafer that is chosen.

import { h } from "./dom.js";
import { count } from "./format.js";
import { card, pill, table } from "./parts.js";

const place = (x, y, device) => (x == null && y == null ? device : `${x ?? "?"}, ${y ?? "?"}`);

// Null while no strip or wafer is chosen.
export function askForDies(page) {
  const asked = { substrate: page.get("strip"), source_substrate: page.get("wafer"), after: page.get("after") };
  return asked.substrate || asked.source_substrate ? page.ask("genealogy", asked) : Promise.resolve(null);
}

export function genealogy(page, pairs, dies) {
  const choose = (key, id) => id && h("button", { "aria-pressed": String(page.get(key) === id), onclick: () => page.set({ strip: "", wafer: "", after: "", [key]: id }) }, id);
  const pair = (each) => [choose("strip", each.substrate), choose("wafer", each.source_substrate), count(each.dies), each.flagged ? pill("warn", count(each.flagged)) : null];
  const die = (each) => [each.substrate, place(each.x, each.y, each.device), each.source_substrate, place(each.source_x, each.source_y, each.source_device), each.flags.join(", ").replaceAll("_", " ") || null];
  return [
    dies && card(`Dies of ${page.get("strip") || page.get("wafer")}`, [
      dies.next && h("button", { onclick: () => page.set({ after: dies.next }) }, "More"),
      h("button", { onclick: () => page.set({ strip: "", wafer: "", after: "" }) }, "Close"),
    ], table(["Strip", "Place", "Wafer", "Die", "Flags"], dies.placements.map(die), "No die is on record.")),
    pairs.length > 0 && card("Genealogy", "Choose a strip or a wafer to see its dies.", table(["Strip", "From wafer", ">Dies", ">Flagged"], pairs.map(pair))),
  ];
}
