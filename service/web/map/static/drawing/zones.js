// The user's zones. They are painted on tiles, so that thousands cost nothing while tracks move.

import { html } from "../dom.js";
import { pixelsOf, toX, toY } from "./mercator.js";

const TILE = 512;
const COLOURS = { info: "#566573", warning: "#882255", critical: "#b3261e" };
const [MOST_NAMES, LEAST_NAMED] = [25, 14]; // and pixels across

function read({ properties: { name, severity, radius }, geometry: { type, coordinates } }) {
  const given = { Polygon: coordinates, LineString: [coordinates], Point: [[coordinates]] }[type];
  const lines = given.map((line) => line.map(([lon, lat]) => [toX(lon), toY(lat)]));
  const reach = radius ? pixelsOf(radius, given[0][given[0].length >> 1][1], 1) : 0;
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    lines[0].reduce(([low, high], point) => [Math.min(low, point[axis] - reach), Math.max(high, point[axis] + reach)], [Infinity, -Infinity]),
  );
  // On the outline, as the middle of its box may lie far outside it.
  const [x, y] = lines[0].reduce((best, point) => (point[1] < best[1] ? point : best));
  return { name, colour: COLOURS[severity ?? "warning"], lines, reach, left, right, top, bottom, x, y: y - reach };
}

const across = (part) => Math.max(part.right - part.left, part.bottom - part.top);

function draw(context, { lines, reach, colour }, left, top, scale) {
  const circle = lines[0].length === 1;
  Object.assign(context, { fillStyle: `${colour}1f`, strokeStyle: colour, lineWidth: 1.25, lineCap: "round", lineJoin: "round" });
  context.beginPath();
  for (const line of lines) {
    line.forEach(([x, y], place) => {
      const at = [(x - left) * scale, (y - top) * scale];
      if (circle) context.arc(...at, Math.max(1, reach * scale), 0, 2 * Math.PI);
      else context[place ? "lineTo" : "moveTo"](...at);
    });
  }
  context.stroke();
  if (circle || !reach) return context.fill("evenodd");
  Object.assign(context, { strokeStyle: `${colour}33`, lineWidth: 2 * reach * scale });
  context.stroke();
}

export class Zones {
  #parts = []; // the largest first
  #layer = L.gridLayer({ tileSize: TILE, zIndex: 5 });

  constructor(map) {
    this.map = map;
    this.#layer.createTile = (place) => this.#tile(place);
  }

  set({ features }) {
    this.#parts = features.map(read).sort((one, other) => across(other) - across(one));
    this.#layer.remove();
    if (features.length) this.#layer.addTo(this.map);
  }

  // Names the largest in view, each once.
  label(view, write) {
    const size = (part) => across(part) * view.scale;
    const [near, far] = [view.margin + 12, view.height - view.margin];
    const found = [];
    for (const part of this.#parts) {
      if (size(part) < LEAST_NAMED) break;
      const left = view.x((part.left + part.right) / 2) - ((part.right - part.left) * view.scale) / 2;
      const right = left + (part.right - part.left) * view.scale;
      const inView = view.y(part.bottom) > near && view.y(part.top) < far && right > view.margin && left < view.width - view.margin;
      if (inView) found.push([part, left + (part.x - part.left) * view.scale]);
    }
    const named = new Set();
    for (const [part, x] of found) {
      if (named.has(part.name) || named.size >= MOST_NAMES) continue;
      named.add(part.name);
      const middle = Math.max(view.margin + 2, Math.min(x, view.width - view.margin - 2));
      const places = [Math.max(near, view.y(part.y) - 8), Math.min(far - 12, view.y(part.bottom) + 9)];
      places.some((y) => write(middle, y, 0, part.name, part.colour, "italic"));
    }
  }

  #tile({ x, y, z }) {
    const ratio = Math.min(devicePixelRatio, 2);
    const scale = 256 * 2 ** z;
    const [left, top, side, edge] = [x * TILE, y * TILE, TILE, 2].map((pixels) => pixels / scale);
    const level = this.#parts.filter((part) => part.bottom > top - edge && part.top < top + side + edge);
    const parts = [-1, 0, 1].flatMap((turn) =>
      level.filter((part) => part.right > left + turn - edge && part.left < left + turn + side + edge).map((part) => [part, turn]),
    );
    if (!parts.length) return html("div");
    const canvas = html("canvas", { class: "zones", width: Math.round(TILE * ratio), height: Math.round(TILE * ratio) });
    const context = canvas.getContext("2d");
    context.scale(canvas.width / TILE, canvas.height / TILE);
    for (const [part, turn] of parts) draw(context, part, left + turn, top, scale);
    return canvas;
  }
}
