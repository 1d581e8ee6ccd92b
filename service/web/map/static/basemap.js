// The map under the tracks: the bundled coastline and a graticule, and tiles over them if any are set.

import { ask } from "./api.js";
import { html } from "./dom.js";
import { toX, toY } from "./mercator.js";

const TILE = 512;
const GRID_DEGREES = [30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001];

function decode({ unit, rings }) {
  return rings.map((differences) => {
    const points = [];
    for (let place = 0, lon = 0, lat = 0; place < differences.length; place += 2) {
      lon += differences[place];
      lat += differences[place + 1];
      points.push(L.point(toX(lon * unit), toY(lat * unit)));
    }
    return { points, bounds: L.bounds(points) };
  });
}

function drawLand(context, rings, left, top, scale, colours) {
  context.beginPath();
  for (const turn of [-1, 0, 1]) {
    const box = L.bounds([left + turn, top], [left + turn + TILE / scale, top + TILE / scale]).pad(0.02);
    for (const { points, bounds } of rings) {
      if (!box.intersects(bounds)) continue;
      const inside = L.PolyUtil.clipPolygon(points, box);
      inside.forEach(({ x, y }, place) => context[place ? "lineTo" : "moveTo"]((x - left - turn) * scale, (y - top) * scale));
      if (inside.length) context.closePath();
    }
  }
  Object.assign(context, { fillStyle: colours.land, strokeStyle: colours.shore, lineJoin: "round" });
  context.fill();
  context.stroke();
}

// Inland or far out at sea, it is all that shows the map moving.
function drawGraticule(context, left, top, scale) {
  const step = GRID_DEGREES.findLast((degrees) => (degrees / 360) * scale > 110) ?? GRID_DEGREES[0];
  const [northWest, southEast] = [0, TILE / scale].map((far) =>
    L.CRS.EPSG3857.pointToLatLng(L.point(left + far, top + far).multiplyBy(256), 0),
  );
  context.fillStyle = "#12283c10";
  for (let lon = Math.ceil(northWest.lng / step) * step; lon < southEast.lng; lon += step) {
    context.fillRect(Math.floor((toX(lon) - left) * scale), 0, 1, TILE);
  }
  for (let lat = Math.ceil(southEast.lat / step) * step; lat < northWest.lat; lat += step) {
    context.fillRect(0, Math.floor((toY(lat) - top) * scale), TILE, 1);
  }
}

export async function loadCoastline() {
  return decode(await ask("coastline.json"));
}

export function createMap(container, setup, rings) {
  container.style.background = setup.colours.water;
  const map = L.map(container, { minZoom: 2, maxZoom: 18, fadeAnimation: false }).setView([25, 0], 2);
  map.attributionControl.setPrefix("Leaflet");
  L.control.scale({ imperial: false }).addTo(map);
  const coast = L.gridLayer({ tileSize: TILE, attribution: "Coast: Natural Earth, US Census, NOAA. Not for navigation" });
  coast.createTile = ({ x, y, z }) => {
    const ratio = Math.min(devicePixelRatio, 2);
    const canvas = html("canvas", { width: Math.round(TILE * ratio), height: Math.round(TILE * ratio) });
    const context = canvas.getContext("2d");
    const scale = 256 * 2 ** z;
    context.scale(canvas.width / TILE, canvas.height / TILE);
    drawLand(context, rings, (x * TILE) / scale, (y * TILE) / scale, scale, setup.colours);
    drawGraticule(context, (x * TILE) / scale, (y * TILE) / scale, scale);
    return canvas;
  };
  coast.addTo(map);
  if (setup.tiles) {
    // Leaflet takes an attribution as markup.
    L.tileLayer(setup.tiles, { attribution: html("span", {}, setup.attribution).innerHTML }).addTo(map);
  }
  new ResizeObserver(() => map.invalidateSize({ pan: false })).observe(container);
  return map;
}
