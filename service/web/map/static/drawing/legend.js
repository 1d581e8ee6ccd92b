// The legend, with how many tracks have each colour, and the filters.

import { addOptions, byId, html, setText, swatch } from "../dom.js";
import { count, pace, spaced } from "../format.js";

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

// By sort and value: how many tracks, and the sum of their speeds. A fixed list shows its unused values too.
function tally(fleet, colouring) {
  const [{ field }, sorts] = [colouring, new Map()];
  for (const track of fleet.tracks.values()) {
    if (!track.shown) continue;
    if (!sorts.has(track.sort)) {
      const always = field === "activity" ? [] : (colouring.listed(field, track) ?? []);
      sorts.set(track.sort, new Map(always.map((_, value) => [value, { track, value, tracks: 0, speeds: 0 }])));
    }
    const [groups, value] = [sorts.get(track.sort), track[field]];
    if (!groups.has(value)) groups.set(value, { track, value, tracks: 0, speeds: 0 });
    const group = groups.get(value);
    group.tracks++;
    group.speeds += track.speed;
  }
  return [...sorts.values()].flatMap((groups) => [...groups.values()]);
}

export function showLegend(fleet, colouring) {
  const [{ field }, groups] = [colouring, tally(fleet, colouring)];
  const sortOf = ({ track }) => fleet.sortOf(track);
  // Models share the names of their states but not the speeds, which are then left to each track's panel.
  const brief = field === "state" && new Set(groups.filter(({ value }) => value >= 0).map((each) => sortOf(each).model)).size > 1;
  const name = ({ track, value }) => (brief && colouring.word(value, field, track)) || colouring.name(value, field, track);
  const rank = (group) => (group.value < 0 ? 1e9 : group.value + 1e6 * (sortOf(group).profile === "wildlife"));
  groups.sort((one, other) => rank(one) - rank(other));
  const alike = Map.groupBy(groups, (each) => `${name(each) ?? [each.value, sortOf(each).profile]} ${colouring.colourOf(each.track, each.value)}`);
  const rows = [...alike.values()].map((own) => {
    const [tracks, speeds] = ["tracks", "speeds"].map((part) => own.reduce((sum, each) => sum + each[part], 0));
    const words = name(own[0]) ?? `now averaging ${pace(speeds / tracks, sortOf(own[0]).profile)}`;
    return [words, colouring.colourOf(own[0].track, own[0].value), tracks];
  });
  if (shown === JSON.stringify(rows)) return;
  shown = JSON.stringify(rows);
  byId("legend").replaceChildren(
    ...rows.map(([name, colour, tracks]) =>
      html("li", {}, swatch(colour), html("span", { class: "name" }, name), html("span", { class: "count" }, count(tracks))),
    ),
  );
}
