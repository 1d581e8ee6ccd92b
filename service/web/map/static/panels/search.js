// Finding a track by any part of its name or id.

import { byId, html } from "../dom.js";
import { count, spaced } from "../format.js";

const MOST_MATCHES = 6;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

export function startSearch(fleet, onPick) {
  const [input, list] = [byId("search"), byId("matches")];

  function matches() {
    const text = folded(input.value.trim());
    if (!text) return [];
    const rank = (given) => {
      const own = folded(given ?? "");
      return given === input.value ? -2 : own === text ? -1 : own.includes(text) ? own.indexOf(text) : Infinity;
    };
    return [...fleet.tracks.values()]
      .map((track) => [Math.min(rank(track.id), rank(track.name)), track.name ?? track.id, track])
      .filter(([place]) => place < Infinity)
      .sort((one, other) => one[0] - other[0] || (one[1] < other[1] ? -1 : 1))
      .map(([, , track]) => track);
  }

  function pick(id) {
    input.value = "";
    list.replaceChildren();
    onPick(id);
  }

  function show() {
    const found = matches();
    const rows = found.slice(0, MOST_MATCHES).map(({ id, name, type }) => {
      const aside = [type && spaced(type), name && name !== id && id].filter(Boolean).join(", ");
      const button = html("button", { type: "button" }, html("bdi", {}, name ?? id), " ", html("small", { class: "quiet" }, aside));
      button.onclick = () => pick(id);
      return html("li", {}, button);
    });
    const more = found.length - rows.length;
    if (more) rows.push(html("li", { class: "quiet" }, `and ${count(more)} more`));
    if (!found.length && input.value.trim()) rows.push(html("li", { class: "quiet" }, "No track has such a name or id."));
    list.replaceChildren(...rows);
  }

  input.oninput = show;
  byId("search-form").onsubmit = (event) => {
    event.preventDefault();
    const [best] = matches();
    if (best === undefined) show();
    else pick(best.id);
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input:is([type=search], [type=text])") || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    input.focus();
  });
}
