// The map under the tracks: the bundled coastline and a graticule, and tiles over them if any are set.

import { ask } from "../api.js";
import { html } from "../dom.js";
import { drawLabel } from "./marks.js";
import { toX, toY } from "./mercator.js";

const TILE = 512;
const GRID_DEGREES = [30, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001];
const RETRY = 3000;

// Inland water is rubbed out of the land, so a river leaves no banks where it runs on into the sea.
function drawLand(context, [land, water], colours) {
  context.save();
  Object.assign(context, { fillStyle: colours.land, strokeStyle: colours.shore, lineJoin: "round" });
  context.fill(new Path2D(land.areas));
  context.stroke(new Path2D(land.shores));
  Object.assign(context, { globalCompositeOperation: "source-atop", lineWidth: 2 });
  context.stroke(new Path2D(water.shores));
  context.globalCompositeOperation = "destination-out";
  context.fill(new Path2D(water.areas));
  context.restore();
}

const gridStep = (scale) => GRID_DEGREES.findLast((degrees) => (degrees / 360) * scale > 110) ?? GRID_DEGREES[0];

// Along the left and bottom edges, clear of the controls.
export function labelGraticule(context, view, bounds) {
  const step = gridStep(view.scale);
  const said = (degrees, sides) => `${Number(Math.abs(degrees).toFixed(3))}°${sides[Number(degrees < 0)]}`;
  const [left, bottom] = [view.margin, view.height - view.margin];
  for (let lon = Math.ceil(bounds.getWest() / step) * step; lon < bounds.getEast(); lon += step) {
    const x = view.x(toX(lon));
    if (x > left) drawLabel(context, x + 3, bottom - 28, said(lon - 360 * Math.round(lon / 360), "EW"), "#566573", "plain");
  }
  for (let lat = Math.ceil(bounds.getSouth() / step) * step; lat < bounds.getNorth(); lat += step) {
    const y = view.y(toY(lat));
    if (y > left + 100 && y < bottom - 40) drawLabel(context, left + 4, y - 8, said(lat, "NS"), "#566573", "plain");
  }
}

// Inland or far out at sea, it is all that shows the map moving.
function drawGraticule(context, left, top, scale) {
  const step = gridStep(scale);
  const [northWest, southEast] = [0, TILE / scale].map((far) =>
    L.CRS.EPSG3857.pointToLatLng(L.point(left + far, top + far).multiplyBy(256), 0),
  );
  context.fillStyle = "#12283c1c";
  for (let lon = Math.ceil(northWest.lng / step) * step; lon < southEast.lng; lon += step) {
    context.fillRect(Math.floor((toX(lon) - left) * scale), 0, 1, TILE);
  }
  for (let lat = Math.ceil(southEast.lat / step) * step; lat < northWest.lat; lat += step) {
    context.fillRect(0, Math.floor((toY(lat) - top) * scale), TILE, 1);
  }
}

// A tile that is still in view asks again until the server is back.
async function paintTile(canvas, { x, y, z }, colours) {
  let coast = null;
  while (!(coast = await ask(`api/coast/${z}/${x}/${y}`).catch(() => null))) {
    await new Promise((resolve) => setTimeout(resolve, RETRY));
    if (!canvas.isConnected) return;
  }
  const context = canvas.getContext("2d");
  const scale = 256 * 2 ** z;
  context.scale(canvas.width / TILE, canvas.height / TILE);
  drawLand(context, coast, colours);
  drawGraticule(context, (x * TILE) / scale, (y * TILE) / scale, scale);
}

export function createMap(container, setup) {
  container.style.background = setup.colours.water;
  const map = L.map(container, { minZoom: 2, maxZoom: 18, fadeAnimation: false }).setView([25, 0], 2);
  map.attributionControl.setPrefix("Leaflet");
  L.control.scale({ imperial: false, position: "topright" }).addTo(map);
  const coast = L.gridLayer({ tileSize: TILE, attribution: setup.coastCredit });
  coast.createTile = (place, done) => {
    const ratio = Math.min(devicePixelRatio, 2);
    const canvas = html("canvas", { width: Math.round(TILE * ratio), height: Math.round(TILE * ratio) });
    paintTile(canvas, place, setup.colours).then(() => done(null, canvas));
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
