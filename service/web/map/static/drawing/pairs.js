// Alerts about two tracks: a line joins the two, where they are now.

import { distance } from "../format.js";
import { drawLabel, INK, URGENT } from "./marks.js";
import { nearest } from "./mercator.js";

const MOST_LINES = 300;
const ROOM_FOR_LABEL = 70; // pixels

// Each alert with its two tracks, if both are on the map.
export function joined(alerts, fleet) {
  const distinct = new Map(alerts.filter((alert) => alert?.other).map((alert) => [`${alert.track} ${alert.other}`, alert]));
  const pairs = [...distinct.values()].map((alert) => [alert, fleet.tracks.get(alert.track), fleet.tracks.get(alert.other)]);
  return pairs.filter(([, one, other]) => one && other && (one.shown || other.shown)).slice(-MOST_LINES);
}

export function drawPair(context, view, [alert, one, other], at) {
  const [[x, y], [farX, toY]] = [at(one), at(other)];
  const toX = view.scale * nearest(farX / view.scale, x / view.scale);
  const colour = alert.cleared ? INK : (URGENT[alert.severity] ?? INK);
  Object.assign(context, { strokeStyle: colour, lineWidth: 2 });
  context.setLineDash(alert.standing === "open" ? [] : [4, 4]);
  context.stroke(new Path2D(`M${x} ${y}L${toX} ${toY}`));
  context.setLineDash([]);
  if (Math.hypot(toX - x, toY - y) < ROOM_FOR_LABEL) return;
  const metres = L.latLng(one.lat, one.lon).distanceTo([other.lat, other.lon]);
  drawLabel(context, (x + toX) / 2 + 6, (y + toY) / 2 - 8, distance(metres), colour, "plain");
}
