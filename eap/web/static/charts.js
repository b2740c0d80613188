// Charts of plain elements and SVG.

import { h } from "./dom.js";
import { between, clock, figure, moment, sum } from "./format.js";
import { empty } from "./parts.js";

const share = (part, whole) => `${(100 * part / (whole || 1)).toFixed(3)}%`;

// Rows of {label, value, text, colour}.
export function bars(rows, otherwise, most = Math.max(...rows.map((each) => each.value))) {
  if (!rows.length) return empty(otherwise);
  return h(".bars", rows.map((row) => [
    h(".label", row.label),
    h(".track", h(".fill", { class: row.colour ?? "c0", style: `width:${share(row.value, most)}` })),
    h(".number", row.text),
  ]));
}

// Parts of [colour, amount, hint], side by side.
export function stack(parts) {
  const whole = sum(parts.map((each) => each[1]));
  return h(".track.stack", parts.filter((each) => each[1]).map(([colour, amount, title]) =>
    h("div", { class: colour, title, style: `width:${share(amount, whole)}` })));
}

function axis(start, end, steps) {
  const label = end - start > 20 * 3600e3 ? (time) => moment(time).slice(0, -3) : clock;
  return h(".axis", Array.from({ length: steps + 1 }, (_, step) => h("span", label(start + (end - start) * step / steps))));
}

// Lanes of {name, spans: [[since, until, text]], colour(text)}.
export function timeline(lanes, start, end) {
  const span = (lane) => ([since, until, text]) => {
    const [from, to] = [Math.max(since, start), Math.min(until, end)];
    const style = `left:${share(from - start, end - start)};width:${share(to - from, end - start)}`;
    const title = `${text}\n${moment(since)}, for ${between(since, until)}`;
    return h("div", { class: lane.colour(text), style, title }, (to - from) / (end - start) > 0.007 * text.length + 0.012 && text);
  };
  return h(".timeline",
    lanes.map((lane) => [h(".label", lane.name), h(".lane", lane.spans.map(span(lane)))]),
    h("div"), axis(start, end, 4));
}

export function plot(name, detail, points, start, end) {
  const values = points.map((each) => each[1]);
  const head = h(".head", h("strong", name), h("span.detail", detail), h("span.number", figure(values.at(-1))));
  if (!points.length) return h(".plot", head, empty("No numbers in this window."));
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const at = ([time, value]) => `${(1000 * (time - start) / (end - start)).toFixed(1)},${(high === low ? 50 : 96 - 92 * (value - low) / (high - low)).toFixed(1)}`;
  // The line breaks where samples are missing.
  const steps = points.slice(1).map((each, index) => each[0] - points[index][0]).sort((a, b) => a - b);
  const runs = [];
  points.forEach((point, index) => {
    if (!index || point[0] - points[index - 1][0] > 8 * steps[steps.length >> 1]) runs.push([at(point)]);
    runs.at(-1).push(at(point));
  });
  return h(".plot", head,
    h(".scale", h("span", figure(high)), h("span", figure((low + high) / 2)), h("span", figure(low))),
    h("svg", { viewBox: "0 0 1000 100", preserveAspectRatio: "none", role: "img", "aria-label": name },
      [4, 50, 96].map((y) => h("line", { x1: 0, x2: 1000, y1: y, y2: y })),
      runs.map((run) => h("polyline", { points: run.join(" ") }))),
    h("div"), axis(start, end, 2));
}
