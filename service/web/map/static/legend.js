// The legend, with how many tracks have each colour.

import { byId, html, swatch } from "./dom.js";
import { count } from "./format.js";

let shown = "";

export function showLegend(fleet, colouring) {
  const counts = new Map((colouring.listed() ?? []).map((_, value) => [value, 0]));
  for (const track of fleet.tracks.values()) {
    const value = track[colouring.field];
    counts.set(value, (counts.get(value) ?? 0) + 1);
  }
  const unknownLast = (value) => (value < 0 ? Infinity : value);
  const rows = [...counts]
    .sort(([one], [other]) => unknownLast(one) - unknownLast(other))
    .map(([value, tracks]) => [colouring.name(value), colouring.colour(value), tracks]);
  if (shown === JSON.stringify(rows)) return;
  shown = JSON.stringify(rows);
  byId("legend").replaceChildren(
    ...rows.map(([name, colour, tracks]) => {
      const bar = swatch(colour, "bar");
      bar.style.width = `${(100 * tracks) / Math.max(fleet.tracks.size, 1)}%`;
      return html("li", {}, swatch(colour), html("span", { class: "name" }, name), bar, html("span", { class: "count" }, count(tracks)));
    }),
  );
}
