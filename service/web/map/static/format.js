// Numbers, times and names as people read them. Times are UTC.

const KNOT = 1852 / 3600;
const SPANS = [["years", 31557600, 2], ["days", 86400, 2], ["h", 3600, 2], ["min", 60, 2]];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export const count = (value) => value.toLocaleString("en");
export const short = (value) => count(Number(value >= 100 ? value.toFixed(0) : value.toPrecision(2)));
export const spaced = (word) => word.replaceAll("_", " ");
export const kindName = (kind) => kind.charAt(0).toUpperCase() + spaced(kind.slice(1));

export function distance(metres) {
  if (metres === null) return "–";
  return metres < 995 ? `${Math.round(metres / 10) * 10} m` : `${metres < 9950 ? (metres / 1000).toFixed(1) : short(metres / 1000)} km`;
}

const date = (time) => new Date(time * 1000);
export const clock = (time) => date(time).toISOString().slice(11, 16);
export const day = (time) => `${date(time).getUTCDate()} ${MONTHS[date(time).getUTCMonth()]}`;
export const moment = (time) => `${day(time)} ${clock(time)}`;
export const fullMoment = (time) => `${day(time)} ${date(time).getUTCFullYear()} ${clock(time)}`;

export function duration(seconds) {
  const [unit, size] = SPANS.find(([, size, least]) => seconds >= size * least) ?? ["s", 1];
  return `${Math.round(seconds / size)} ${unit}`;
}

// To the minute, as in a log book.
export function lasting(seconds) {
  const minutes = Math.round(Math.max(seconds, 0) / 60);
  const hours = Math.floor(minutes / 60);
  if (hours >= 48) return `${Math.floor(hours / 24)} days ${hours % 24} h`;
  return hours ? `${hours} h ${minutes % 60} min` : `${minutes} min`;
}

export const ago = (seconds) => (seconds < -60 ? `${duration(-seconds)} ahead` : `${duration(Math.max(seconds, 0))} ago`);

// The unit's name, and how many of it make 1 m/s.
export const speedUnit = (profile) => (profile === "vessel" ? ["kn", 1 / KNOT] : ["km/h", 3.6]);

export function pace(speed, profile) {
  const [unit, factor] = speedUnit(profile);
  return unit === "km/h" && speed * factor < 1 ? `${Math.round(speed * 3600)} metres/h` : `${(speed * factor).toFixed(1)} ${unit}`;
}

export function place(lat, lon) {
  return `${Math.abs(lat).toFixed(4)}°${lat < 0 ? "S" : "N"} ${Math.abs(lon).toFixed(4)}°${lon < 0 ? "W" : "E"}`;
}
