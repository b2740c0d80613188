// Wafer and defect maps, on canvases: one may have millions of dies.

import { h } from "./dom.js";
import { byName, count, plural } from "./format.js";
import { card, empty } from "./parts.js";

const SIDE = 480;
const COLOURS = ["#2e9e6b", "#d9534a", "#e6b23c", "#4a7fd4", "#8e6fd1", "#e8873a", "#3fa7ad", "#c98bb9", "#b59562", "#6b7684"];

// A bin has one colour on every map of the page. Bin 1, the usual good one, is green.
function colours(names) {
  const others = [...new Set(names)].filter((name) => name !== "1").sort(byName);
  return (name) => (name === "1" ? COLOURS[0] : COLOURS[1 + others.indexOf(name) % (COLOURS.length - 1)]);
}

function key(counts, colour, noun) {
  const entries = Object.entries(counts).sort((a, b) => b[1] - a[1]).slice(0, 8).sort((a, b) => byName(a[0], b[0]));
  return h(".legend", entries.map(([name, times]) =>
    h("span.state", h("i.swatch", { style: `background:${colour(name)}` }), `${noun}${name}: ${count(times)}`)));
}

function drawDies({ rows, null_bin, legend }, colour) {
  const dies = rows.map((row) => [...row]);
  const [width, height] = [dies[0].length, dies.length];
  const step = Math.max(Math.floor(SIDE / Math.max(width, height)), 1);
  const gap = step > 20 ? 3 : step > 5 ? 1 : 0;
  const canvas = h("canvas", { width: width * step, height: height * step, role: "img", "aria-label": "Die map" });
  const pen = canvas.getContext("2d");
  const inks = new Map();
  dies.forEach((row, y) => row.forEach((char, x) => {
    if (char === null_bin) return;
    if (!inks.has(char)) inks.set(char, colour(legend[char] ?? char));
    pen.fillStyle = inks.get(char);
    pen.fillRect(x * step, y * step, step - gap, step - gap);
  }));
  canvas.onmousemove = (event) => {
    const box = canvas.getBoundingClientRect();
    const scale = Math.min(box.width / width, box.height / height);
    const x = Math.floor((event.offsetX - box.width / 2) / scale + width / 2);
    const y = Math.floor((event.offsetY - box.height / 2) / scale + height / 2);
    const char = dies[y]?.[x] ?? null_bin;
    canvas.title = char === null_bin ? "" : `Column ${x}, row ${y}: bin ${legend[char] ?? char}`;
  };
  return canvas;
}

// On an outline whose centre is the origin, if the defects lie around it; else in the box that holds them.
function drawDefects({ points, extent: [left, bottom, right, top] }, colour) {
  const canvas = h("canvas", { width: SIDE, height: SIDE, role: "img", "aria-label": "Defect map" });
  const pen = canvas.getContext("2d");
  const round = left < 0 && right > 0 && bottom < 0 && top > 0;
  const [midX, midY] = round ? [0, 0] : [(left + right) / 2, (bottom + top) / 2];
  const reach = round ? points.reduce((most, [x, y]) => Math.max(most, Math.hypot(x, y)), 0) : Math.max(right - left, top - bottom) / 2;
  const [half, dot] = [SIDE / 2, points.length > 2000 ? 1.5 : 6];
  const scale = (half - 14) / (reach || 1);
  pen.fillStyle = "#8b9bb030";
  round ? pen.arc(half, half, half, 0, 2 * Math.PI) : pen.rect(0, 0, SIDE, SIDE);
  pen.fill();
  for (const [x, y, kind] of points) {
    pen.beginPath();
    pen.fillStyle = colour(kind);
    pen.arc(half + (x - midX) * scale, half - (y - midY) * scale, dot, 0, 2 * Math.PI);
    pen.fill();
  }
  return canvas;
}

// Fetched and drawn when it is first shown. Its key keeps it from then on.
function picture(page, question, sequence, draw) {
  const frame = h(".picture");
  const load = () => frame.isConnected && page.ask(question, { sequence }).then((data) => frame.append(draw(data)), () => setTimeout(load, 3000));
  setTimeout(load);
  return frame;
}

export function waferMaps(page, maps) {
  const names = [...new Set(maps.flatMap((each) => Object.keys(each.bins)))].sort();
  const colour = colours(names);
  const figure = (map) => h("figure", { key: `${map.sequence} ${names}` },
    h("figcaption", h("strong", map.substrate, map.overlay ? ` ${map.overlay}` : ""),
      h(".detail", `${plural(map.dies, "die")}, ${map.source === "given" ? "sent to" : "returned by"} ${map.tool}`)),
    picture(page, "map", map.sequence, (data) => (data.rows ? drawDies(data, colour) : empty("This map is not in the store."))),
    key(map.bins, colour, "Bin "));
  return maps.length > 0 && card("Maps", "The notch is at the bottom.", h(".maps", maps.map(figure)));
}

export function defectMaps(page, tables) {
  const names = [...new Set(tables.flatMap((each) => Object.keys(each.classes)))].sort(byName);
  const colour = (name) => COLOURS[1 + Math.max(names.indexOf(name), 0) % (COLOURS.length - 1)];
  const draw = (data) => (data.points.length ? drawDefects(data, colour) : empty("No defect has coordinates."));
  const figure = (table) => h("figure", { key: `${table.sequence} ${names}` },
    h("figcaption", h("strong", table.substrate ?? table.name),
      h(".detail", `${plural(table.rows, "defect")}, from ${table.tool}`, table.thinned && "; a sample is drawn")),
    picture(page, "defects", table.sequence, draw), key(table.classes, colour, "Class "));
  return tables.length > 0 && card("Defects", "Each is scaled to its outermost defect.", h(".maps", tables.map(figure)));
}
