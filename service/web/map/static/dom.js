// Building elements. Strings become text nodes, so a track's id is never read as markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function swatch(colour) {
  const node = html("span", { class: "swatch" });
  node.style.background = colour;
  return node;
}

const MOST_OPTIONS = 200;

// Options are only added, in order after the first, so that a choice stays while its tracks come and go.
export function addOptions(select, pairs) {
  const known = new Set([...select.options].map((option) => option.value));
  for (const [value, text] of pairs) {
    if (known.has(value) || known.size >= MOST_OPTIONS) continue;
    known.add(value);
    const later = [...select.options].slice(1).find((option) => option.text > text);
    select.insertBefore(html("option", { value }, text), later ?? null);
  }
}

// Writing the same text again would drop a selection and make a screen reader repeat it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
