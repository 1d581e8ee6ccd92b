// The world as a unit square: x east from 180°W, y down from the top.

export const toX = (lon) => lon / 360 + 0.5;

export function toY(lat) {
  const sine = Math.sin((Math.max(-85.05, Math.min(85.05, lat)) * Math.PI) / 180);
  return 0.5 - Math.atanh(sine) / (2 * Math.PI);
}

const EQUATOR = 40_075_017; // metres

export const pixelsOf = (metres, lat, scale) => (metres * scale) / (EQUATOR * Math.cos((Math.min(85, Math.abs(lat)) * Math.PI) / 180));

// The copy of x that is closest to `other`; the map repeats east and west.
export const nearest = (x, other) => x + Math.round(other - x);
export const nearestLon = (lon, other) => 360 * nearest(lon / 360, other / 360);

// Two corners round the places, across the antimeridian if that is the shorter way.
export function boundsOf(places) {
  const boxes = [0, 180].map((middle) => L.latLngBounds(places.map(({ lat, lon }) => [lat, nearestLon(lon, middle)])));
  const width = (box) => box.getEast() - box.getWest();
  return width(boxes[1]) < width(boxes[0]) - 1e-6 ? boxes[1] : boxes[0];
}
