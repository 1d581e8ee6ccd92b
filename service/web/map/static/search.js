// Finding a track by any part of its id.

import { byId, html } from "./dom.js";
import { count } from "./format.js";

const MOST_MATCHES = 6;

export function startSearch(fleet, onPick) {
  const [input, list] = [byId("search"), byId("matches")];

  function matches() {
    const text = input.value.trim().toLowerCase();
    if (!text) return [];
    const found = [...fleet.tracks.keys()].filter((id) => id.toLowerCase().includes(text));
    const rank = (id) => (id === input.value ? -2 : id.toLowerCase() === text ? -1 : id.toLowerCase().indexOf(text));
    return found.sort((one, other) => rank(one) - rank(other) || (one < other ? -1 : 1));
  }

  function pick(id) {
    input.value = "";
    list.replaceChildren();
    onPick(id);
  }

  function show() {
    const found = matches();
    const rows = found.slice(0, MOST_MATCHES).map((id) => {
      const button = html("button", { type: "button" }, id);
      button.onclick = () => pick(id);
      return html("li", {}, button);
    });
    const more = found.length - rows.length;
    if (more) rows.push(html("li", { class: "quiet" }, `and ${count(more)} more`));
    if (!found.length && input.value.trim()) rows.push(html("li", { class: "quiet" }, "No track has such an id."));
    list.replaceChildren(...rows);
  }

  input.oninput = show;
  byId("search-form").onsubmit = (event) => {
    event.preventDefault();
    const [best] = matches();
    if (best === undefined) show();
    else pick(best);
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === input || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    input.focus();
  });
}
