// Chooses the page by the address, and keeps it fresh.

import { auditPage } from "./audit.js";
import { cellPage } from "./cell.js";
import { h, show } from "./dom.js";
import { clock } from "./format.js";
import { lotPage, lotsPage } from "./lot.js";
import { operatePage } from "./operate.js";
import { overviewPage } from "./overview.js";
import { address, empty, note, pill } from "./parts.js";
import { reportsPage } from "./reports.js";
import { api, logInForm, logInPage, logOut, refreshSession, session } from "./session.js";
import { toolPage } from "./tool.js";

const PAGES = { "": overviewPage, tool: toolPage, cell: cellPage, lots: lotsPage, lot: lotPage, reports: reportsPage, operate: operatePage, audit: auditPage, login: logInPage };
const MENU = [["", "Overview", ["", "tool", "cell"]], ["lots", "Lots", ["lots", "lot"]], ["reports", "Reports", ["reports"]]];
const MENU_OF_PEOPLE = [["operate", "Operate", ["operate"]], ["audit", "Audit", ["audit"]]];
const HEALTH = { ok: ["good", "Station OK"], degraded: ["warn", "Needs attention"], failing: ["bad", "The store is failing"] };

let page;
let station;
let silent = false;
let locked = false;

async function ask(path, parameters = {}, seconds = 40) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  const response = await fetch(`${api(path)}?${new URLSearchParams(given)}`, { signal: AbortSignal.timeout(seconds * 1000) });
  const body = await response.json();
  if (response.status === 401 && session.offered) throw new Error("locked");
  if (!response.ok) throw new RangeError(body.error);
  return body;
}

// One question at a time, so a slow station gets fewer. Gives the function that asks again at once.
function repeat(seconds, work, alive) {
  let wake;
  let hurried = false;
  (async () => {
    while (alive()) {
      hurried = false;
      await work();
      draw();
      while (!hurried) {
        await new Promise((resolve) => setTimeout(wake = resolve, seconds * 1000));
        if (!document.hidden) break;
      }
    }
  })();
  return () => {
    hurried = true;
    wake?.();
  };
}

class Page {
  constructor(hash) {
    const [, name, query] = hash.match(/^#?\/?([^?]*)\??(.*)$/s);
    Object.assign(this, { name, parameters: new URLSearchParams(query), ask, draw, errors: new Map(), refreshers: [] });
  }

  get station() { return station; }

  get silent() { return silent; }

  get(name) { return this.parameters.get(name) ?? ""; }

  // Choices live in the address, so that a view can be bookmarked.
  set(changes) {
    for (const [name, value] of Object.entries(changes)) value ? this.parameters.set(name, value) : this.parameters.delete(name);
    history.replaceState(null, "", `${location.href.split("#")[0]}#/${this.name}?${this.parameters}`);
    this.refreshers.forEach((refresh) => refresh());
    draw();
  }

  // Gives an object whose `data` is the latest answer.
  poll(seconds, question) {
    const latest = {};
    const work = async () => {
      try {
        latest.data = await question(latest.data);
        this.errors.delete(latest);
      } catch (error) {
        if (error instanceof RangeError) this.errors.set(latest, error.message);
      }
    };
    this.refreshers.push(repeat(seconds, work, () => page === this));
    return latest;
  }
}

function draw() {
  const [tone, health] = silent ? ["bad", "No answer"] : locked ? ["plain", "Log in"] : HEALTH[station?.status] ?? ["plain", "Connecting"];
  document.title = `${station?.station ?? "eap"}: ${health}`;
  document.body.classList.toggle("stale", silent);
  show(document.getElementById("top"),
    h("a.brand", { href: "#/" }, h("img", { src: "static/icon.svg", alt: "" }), "eap", h("span", station?.station)),
    h("nav", [...MENU, ...(session.offered ? MENU_OF_PEOPLE : [])].map(([name, text, pages]) => h("a", { href: `#/${name}`, "aria-current": pages.includes(page.name) && "page" }, text))),
    h("a.health", { href: "#/" }, pill(tone, health)), h("span.time", station && clock(station.time)),
    session.user && h("span.who", `${session.user} (${session.role})`), session.user && h("button", { onclick: () => logOut(page) }, "Log out"),
    session.offered && !session.user && page.name !== "login" && h("a", { href: address("login", { then: location.hash }) }, "Log in"));
  show(document.getElementById("page"),
    h(".notes", { role: "alert" },
      silent && note("bad", "The station does not answer.", station && ` This is how it stood at ${clock(station.time)}.`),
      [...new Set(page.errors.values())].map((text) => note("warn", text))),
    h(".content", locked && !session.user ? logInForm(page) : station && page.view()));
}

function open() {
  page = new Page(location.hash);
  page.view = Object.hasOwn(PAGES, page.name) ? PAGES[page.name](page) : () => empty("There is no such page.");
  show(document.getElementById("page"));
  draw();
  document.querySelector(".log-in input")?.focus();
}

addEventListener("hashchange", open);
open();
repeat(1, async () => {
  try {
    const before = session.user;
    if (session.offered || !station) await refreshSession();
    if (session.user !== before || !station) page.refreshers.forEach((refresh) => refresh());
    station = await ask("station", {}, 5);
    silent = locked = false;
  } catch (error) {
    locked = error.message === "locked";
    silent = !locked;
    if (locked) station = undefined;
  }
}, () => true);
