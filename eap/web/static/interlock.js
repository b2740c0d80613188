// A tool's holds, its last verdict, the lot that the MES has sent, and its materials.

import { h } from "./dom.js";
import { count, moment, words } from "./format.js";
import { card, link, pill, table } from "./parts.js";

function verdictRows(verdict) {
  if (!verdict) return [[pill("plain", "not checked"), "No start has been checked yet.", null]];
  if (verdict.passed == null) return [[pill("warn", "bypassed"), "The last start was not checked.", moment(verdict.time)]];
  if (verdict.passed) return [[pill("good", "passed"), "The last start was right.", moment(verdict.time)]];
  return verdict.violations.map((each) => [pill("bad", each.check), each.text + (verdict.enforced ? "" : " (only observed)"), moment(verdict.time)]);
}

export function interlock(page, { interlock, holds = [], order, materials = {} }) {
  const rows = [
    ...holds.map((each) => [pill("bad", "held"), [h("strong", each.reason), " ", each.text], moment(each.since)]),
    ...(interlock?.bypass ? [[pill("warn", "bypass"), interlock.bypass.reason, `until ${moment(interlock.bypass.until)}`]] : []),
    ...(interlock ? verdictRows(interlock.verdict) : []),
    ...(order ? [[pill("info", words(order.phase)), ["Lot ", link("lot", order.lot), order.recipe && ` with ${order.recipe}`], null]] : []),
    ...Object.entries(materials).map(([id, each]) => [
      pill({ ok: "plain", warning: "warn", limit: "bad" }[each.level], each.kind ?? "material"),
      `${id}: ${count(each.used)} used${each.limit == null ? "" : `, limit ${count(each.limit)}`}`, each.expires && `until ${moment(each.expires)}`,
    ]),
  ];
  return rows.length > 0 && card("Interlock", interlock && `Mode: ${interlock.mode}`, table(["State", "What", "When"], rows));
}
