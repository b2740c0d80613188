// Builds elements. Every string becomes a text node, so nothing that a tool says can become markup.

const SVG = new Set(["svg", "line", "polyline", "circle", "rect"]);
const HANDLERS = ["onclick", "oninput", "onchange", "onmousemove", "onsubmit"];

export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag || "div");
  const options = rest[0]?.constructor === Object ? rest.shift() : {};
  const className = [...classes, options.class].filter(Boolean).join(" ");
  if (className) node.setAttribute("class", className);
  for (const [name, value] of Object.entries(options)) {
    if (name === "class" || value == null || value === false) continue;
    if (name === "style") node.style.cssText = value;
    else if (HANDLERS.includes(name) || name === "key") node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...nodesOf(rest));
  return node;
}

function nodesOf(content) {
  return content.flat(Infinity).filter((each) => each != null && each !== false).map(
    (each) => (each instanceof Node ? each : document.createTextNode(typeof each === "object" ? JSON.stringify(each) : each)));
}

// Changes only what differs, so that a live page keeps its focus, selection and scroll positions.
// An element with a `key` is kept whole for as long as its key is the same.
export function show(parent, ...content) {
  const wanted = nodesOf(content);
  const keyed = new Map([...parent.childNodes].filter((each) => each.key).map((each) => [each.key, each]));
  wanted.forEach((node, at) => {
    const old = parent.childNodes[at];
    const kept = keyed.get(node.key);
    if (kept) {
      if (kept !== old) parent.insertBefore(kept, old ?? null);
    } else if (!old || node.key || old.key || old.nodeName !== node.nodeName) parent.insertBefore(node, old ?? null);
    else if (node.nodeType !== Node.TEXT_NODE) update(old, node);
    else if (old.data !== node.data) old.data = node.data;
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(old, node) {
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = node[name];
  if (old.nodeName === "INPUT" && old !== document.activeElement) old.value = node.value;
  show(old, ...node.childNodes);
}
