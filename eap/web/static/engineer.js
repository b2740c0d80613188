// What an engineer has besides: releasing holds, the bypass, and commands.

import { confirm } from "./dialog.js";
import { h } from "./dom.js";
import { moment } from "./format.js";
import { card, table } from "./parts.js";
import { recipes } from "./recipes.js";

const JOB_CHOICES = [
  ["resume", "Go on", "The cause is harmless or mended, or the action in doubt was taken. A carrier that was run by hand has its glass processed again."],
  ["retry", "Try again", "The action was not taken, or you have removed the other job. It is checked and sent again."],
  ["complete", "It is done", "The lot ends as completed. Glass that the tool has not reported stays unknown."],
  ["abort", "Abort", "The job is taken back from both tools."],
  ["forget", "Forget it", "You will see to it yourself. Nothing more is sent."],
];
const SOCKET_CHOICES = [
  ["test", "Test them again", "The units in the sockets are tested, and the lot goes on."],
  ["reject", "Reject them", "The units in the sockets go to the reject bin, and the lot goes on."],
];

// Each is [what, why, the button's text, its dialog].
function holdsOf(subject, controls) {
  const moves = controls.resumes ? "If it is the last hold, the tool is told to go on, and may start to move." : "The operator can then start the tool again.";
  if (!controls.is_cell) {
    return (subject.holds ?? []).map(({ reason, text, since }) =>
      [reason, `Since ${moment(since)}. ${text}`, "Release", { op: "release", title: `Release "${reason}"?`, text: moves, button: "Release", build: () => ({ reason }) }]);
  }
  const goOn = (lot, build) => [`Lot ${lot}`, subject.phase === "empty" ? "The handler is empty. Load it first." : "It is paused.", "Go on", { op: "resume", title: `Let lot ${lot} go on?`, text: "The machines start to move.", button: "Go on", build }];
  if (subject.jobs) {
    return subject.jobs.filter((job) => job.held || job.paused).map(({ lot, carrier, held }) => (!held ? goOn(lot, () => ({ carrier })) : [`Lot ${lot}`, held, "Release", {
      op: "release", title: `What is to become of lot ${lot}?`, text: held, button: "Release", fields: [{ name: "then", label: "Look at the tools first", choices: JOB_CHOICES }], build: ({ then }) => ({ carrier, then }),
    }]));
  }
  if (!subject.hold) return ["paused", "empty"].includes(subject.phase) ? [goOn(subject.lot, () => ({}))] : [];
  return [
    [`Lot ${subject.lot}`, subject.hold.text, "Release", {
      op: "resume", title: "What is to become of the units in the sockets?", text: subject.hold.text, button: "Release",
      fields: [{ name: "units", label: "Look at the handler first", choices: SOCKET_CHOICES }], build: ({ units }) => ({ reject: units === "reject" }),
    }],
    [`Lot ${subject.lot}`, "Or give the lot up. The units in the sockets are unaccounted.", "Abort", { op: "abort", title: `Abort lot ${subject.lot}?`, text: "Both tools get ABORT at once.", button: "Abort" }],
  ];
}

function bypassing({ interlock }) {
  if (interlock.bypass) return ["End the bypass", { op: "bypass", title: "End the bypass?", text: "A tool that runs is checked at once, and may be stopped.", button: "End it", build: () => ({ minutes: 0, reason: interlock.bypass.reason }) }];
  return ["Bypass the checks", {
    op: "bypass", title: "Bypass the checks?", text: "Until it expires, any lot, recipe or material can run. Holds still hold.", button: "Bypass",
    fields: [{ name: "reason", label: "Reason" }, { name: "minutes", label: "Minutes", type: "number", value: 30 }], build: ({ reason, minutes }) => ({ reason, minutes: Number(minutes) }),
  }];
}

function hint({ text, format, min, max, optional, choices }) {
  const kind = text ? null : { null: "a list, like [1, 2]", BOOLEAN: "true or false" }[format] ?? "a number";
  const parts = [kind, min != null && `at least ${min}`, max != null && `at most ${max}`, optional && choices.length && choices.join(" or "), optional && "optional"].filter(Boolean);
  return parts.length ? ` (${parts.join(", ")})` : "";
}

function sending(id, name, parameters) {
  const shapes = Object.entries(parameters);
  const fields = shapes.map(([key, shape], at) => ({
    name: `p${at}`, label: `${key || "Value"}${hint(shape)}`, optional: shape.optional,
    choices: shape.choices?.length && !shape.optional ? shape.choices.map((each) => [each, each]) : null,
  }));
  const build = (values) => ({
    name, parameters: Object.fromEntries(shapes.filter((_, at) => values[`p${at}`] !== "").map(([key, shape]) => {
      const text = values[`p${shapes.findIndex((each) => each[0] === key)}`];
      return [key, shape.text ? text : JSON.parse(text)];
    })),
  });
  return { op: "command", title: `Send ${name} to ${id}?`, text: "The machine may move. Make sure that nobody is at work in it.", button: `Send ${name}`, fields, build };
}

export function engineering(page, id) {
  const library = recipes(page, id);
  const button = (text, action) => h("button", { onclick: () => confirm({ tool: id, then: () => page.set({}), ...action }) }, text);
  return (subject, controls) => {
    const may = (op) => controls.own.includes(op);
    const holds = holdsOf(subject, controls).map(([what, why, text, action]) => [h("strong", what), h("span.why", why), may(action.op) && button(text, action)]);
    const commands = may("command") ? Object.entries(controls.commands).map(([name, parameters]) => button(name, sending(id, name, parameters))) : [];
    return [
      card("Holds", may("bypass") && subject.interlock && button(...bypassing(subject)), table(["Hold", "Why", ""], holds, "Nothing is held.")),
      h("div", commands.length > 0 && card("Commands", null, h(".commands", commands))),
      h("div", may("recipe_library") && library(controls)),
    ];
  };
}
