// Who is logged in, and the page for that.

import { h } from "./dom.js";
import { card, note } from "./parts.js";

// `offered` is false on a station without users.
export const session = { offered: false, user: null, role: null, csrf: null };

// From the origin, since fetch refuses an address with a password in it.
export const api = (path) => `${location.origin}${location.pathname}api/${path}`;

export async function refreshSession() {
  const response = await fetch(api("session"), { signal: AbortSignal.timeout(5000) });
  Object.assign(session, { offered: response.ok }, response.ok ? await response.json() : { user: null, role: null });
}

export async function post(path, body = {}) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": session.csrf ?? "" };
  const response = await fetch(api(path), { method: "POST", headers, body: JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw new RangeError(answer.error[0].toUpperCase() + answer.error.slice(1));
  return answer;
}

export async function logOut(page) {
  await post("logout").catch(() => {});
  await refreshSession().catch(() => {});
  page.set({});
}

export function logInForm(page, why) {
  async function onsubmit(event) {
    event.preventDefault();
    const form = event.target;
    try {
      Object.assign(session, await post("login", Object.fromEntries(new FormData(form))));
      page.logInProblem = null;
      if (page.name === "login") return location.replace(page.get("then").startsWith("#/") ? page.get("then") : "#/");
    } catch (error) {
      page.logInProblem = error instanceof RangeError ? error.message : "The station does not answer.";
      form.elements.password.value = "";
    }
    page.set({});
  }
  return h(".log-in", card("Log in", null, why && h("p", why), h("div", { role: "alert" }, page.logInProblem && note("bad", page.logInProblem)),
    h("form", { key: "log-in", onsubmit },
      h("label.field", "Name", h("input", { name: "user", required: "", autocomplete: "username", autocapitalize: "none", autofocus: "" })),
      h("label.field", "Password", h("input", { name: "password", type: "password", required: "", autocomplete: "current-password" })),
      h(".buttons", h("button.primary", { type: "submit" }, "Log in")))));
}

export const logInPage = (page) => () => logInForm(page);
