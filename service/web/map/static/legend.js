// The legend, with how many tracks have each colour, and the filters.

import { addOptions, byId, html, setText, swatch } from "./dom.js";
import { count, pace, spaced } from "./format.js";

const NO_TYPE = " "; // no type is this, as each is trimmed
const MOST_TYPES = 100;
let shown = "";

// Marks each track as shown or not. One with an open warning always is.
export function applyFilters(fleet, colouring, flags) {
  const [type, activity] = [byId("only-type").value, byId("only-activity").value];
  const [types, activities] = [new Set(), new Set()];
  let left = 0;
  for (const track of fleet.tracks.values()) {
    const own = track.type || NO_TYPE;
    if (types.size < MOST_TYPES) types.add(own);
    activities.add(track.activity);
    track.flagged = flags.has(track.id);
    track.shown = ((!type || own === type) && (!activity || track.activity === Number(activity))) || track.flagged;
    left += track.shown;
  }
  addOptions(byId("only-type"), [...types].map((each) => [each, each === NO_TYPE ? "not given" : spaced(each)]));
  addOptions(byId("only-activity"), [...activities].map((each) => [`${each}`, colouring.name(each, "activity")]));
  setText(byId("filtered"), type || activity ? `${count(left)} of ${count(fleet.tracks.size)} shown` : "");
  return activities;
}

export function showLegend(fleet, colouring) {
  const always = colouring.field === "activity" ? [] : (colouring.listed() ?? []);
  const groups = new Map(always.map((_, value) => [value, { tracks: 0, speeds: 0 }]));
  for (const track of fleet.tracks.values()) {
    if (!track.shown) continue;
    const value = track[colouring.field];
    if (!groups.has(value)) groups.set(value, { tracks: 0, speeds: 0 });
    const group = groups.get(value);
    group.tracks++;
    group.speeds += track.speed;
  }
  const unknownLast = (value) => (value < 0 ? Infinity : value);
  const rows = [...groups]
    .sort(([one], [other]) => unknownLast(one) - unknownLast(other))
    .map(([value, { tracks, speeds }]) => [
      colouring.name(value) ?? `now averaging ${pace(speeds / tracks, fleet.profile)}`,
      colouring.colour(value),
      tracks,
    ]);
  if (shown === JSON.stringify(rows)) return;
  shown = JSON.stringify(rows);
  byId("legend").replaceChildren(
    ...rows.map(([name, colour, tracks]) =>
      html("li", {}, swatch(colour), html("span", { class: "name" }, name), html("span", { class: "count" }, count(tracks))),
    ),
  );
}
