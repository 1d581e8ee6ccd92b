// The shapes on the map's canvas.

import { nearest, pixelsOf, toX, toY } from "./mercator.js";

export const INK = "#16232e";
export const URGENT = { critical: "#b3261e", warning: "#a34f00" };
const SITE = "#6b4a1f";
const LONGEST_LINK = 8; // times a trail's usual interval; a longer one is a gap, and is not drawn

// An arrow when under way; a dot otherwise.
export function drawMarker(context, x, y, track, size, moving) {
  context.beginPath();
  if (!moving) {
    context.arc(x, y, 0.62 * size, 0, 2 * Math.PI);
  } else {
    const angle = (track.course * Math.PI) / 180;
    const [east, south] = [size * Math.sin(angle), -size * Math.cos(angle)];
    for (const [ahead, right] of [[1.3, 0], [-0.9, 0.78], [-0.45, 0], [-0.9, -0.78]]) {
      context.lineTo(x + ahead * east - right * south, y + ahead * south + right * east);
    }
    context.closePath();
  }
  context.fill();
}

// Back in time from the marker at (x, y), fading, each link in the colour that the track then had.
export function drawTrail(context, view, x, y, track, colouring, strength) {
  const { trail } = track;
  const last = trail.time.findLastIndex((time) => time < track.time);
  const usual = (track.time - trail.time[0]) / (last + 1);
  const [headX, values] = [view.x(track.x), trail[colouring.field]];
  let [value, time, style] = [track[colouring.field], track.time, null];
  context.beginPath();
  for (let place = last; place >= 0; place--) {
    const [nextX, nextY] = [headX + (nearest(trail.x[place], track.x) - track.x) * view.scale, view.y(trail.y[place])];
    const fade = Math.ceil((4 * (place + 1)) / (last + 1));
    if (style !== value * 5 + fade) {
      context.stroke();
      context.beginPath();
      context.moveTo(x, y);
      style = value * 5 + fade;
      context.strokeStyle = colouring.colourOf(track, value);
      context.globalAlpha = (strength * fade) / 4;
    }
    context[time - trail.time[place] > Math.max(LONGEST_LINK * usual, 600) ? "moveTo" : "lineTo"](nextX, nextY);
    [x, y, value, time] = [nextX, nextY, values[place], trail.time[place]];
  }
  context.stroke();
  context.globalAlpha = 1;
}

export function drawRing(context, x, y, radius, colour, dashes = []) {
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.75 });
  context.setLineDash(dashes);
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.stroke();
  context.setLineDash([]);
}

const sprites = new Map();

// The ring of an open warning. Copying one is quicker than stroking each of hundreds.
export function ringSprite(colour) {
  if (!sprites.has(colour)) {
    const context = new OffscreenCanvas(52, 52).getContext("2d");
    context.scale(2, 2);
    drawRing(context, 13, 13, 11, colour);
    sprites.set(colour, context.canvas);
  }
  return sprites.get(colour);
}

const FONTS = { bold: "600 12px", plain: "11px", italic: "italic 600 11px" };
const fontOf = (style) => `${FONTS[style]} system-ui, sans-serif`;

export function drawLabel(context, x, y, text, colour, style = "bold") {
  Object.assign(context, { font: fontOf(style), lineWidth: 3.5, strokeStyle: "#fffe", fillStyle: colour });
  context.strokeText(text, x, y + 4);
  context.fillText(text, x, y + 4);
}

// Returns a function that writes text to the right of a point, else to the left, else not at all.
// With no gap it tries the middle first.
export function labeller(context, view) {
  const taken = [];
  return (x, y, gap, text, colour, style = "bold") => {
    const shown = text.length > 40 ? `${text.slice(0, 39)}…` : text;
    context.font = fontOf(style);
    const { width } = context.measureText(shown);
    const isFree = (left) =>
      left > view.margin &&
      left + width < view.width - view.margin &&
      taken.every((other) => Math.abs(y - other.y) > 14 || left > other.right || left + width < other.left);
    const left = [...(gap ? [] : [x - width / 2]), x + gap, x - gap - width].find(isFree);
    if (left === undefined) return false;
    taken.push({ left: left - gap, right: left + width + gap, y });
    drawLabel(context, left, y, shown, colour, style);
    return true;
  };
}

// A place to visit: a diamond for a cluster, hollow once it has been left, and a cross for a probable death.
export function drawSite(context, view, { lat, lon, radius, kind, open = true }) {
  const [x, y] = [view.x(toX(lon)), view.y(toY(lat))];
  const [colour, reach] = [kind === "mortality" ? URGENT.critical : SITE, pixelsOf(radius ?? 0, lat, view.scale)];
  if (reach > 8) drawRing(context, x, y, reach, colour, [2, 3]);
  const shape = kind === "mortality" ? "m-7-7l14 14m0-14l-14 14" : "m0-6l6 6l-6 6l-6-6z";
  const path = new Path2D(`M${x} ${y}${shape}`);
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 4 });
  context.stroke(path);
  Object.assign(context, { strokeStyle: colour, fillStyle: open ? colour : "#fff", lineWidth: 1.5 });
  context.fill(path);
  context.stroke(path);
}

// Where an alert happened; for a range shift, the old range and the new.
export function drawAlert(context, view, alert) {
  const at = (lat, lon) => [view.x(toX(lon)), view.y(toY(lat))];
  if (!alert.ranges) {
    drawRing(context, ...at(alert.lat, alert.lon), 9, INK, [3, 3]);
    return;
  }
  alert.ranges.forEach(([lat, lon, metres], isNew) => {
    const [x, y] = at(lat, lon);
    const radius = Math.max(8, pixelsOf(metres, lat, view.scale));
    drawRing(context, x, y, radius, INK, isNew ? [] : [5, 4]);
    drawLabel(context, x - 28, y - radius - 10, isNew ? "new range" : "old range", INK);
  });
}
