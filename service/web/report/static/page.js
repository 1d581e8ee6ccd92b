// Search, filters, sorting, downloads, and the map's scale. Users' text is only ever read, or set as text.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const RADIUS = 6378137;

const { tracks, end } = JSON.parse(byId("tracks").textContent);
const searched = tracks.map(([label, id]) => plain(`${label}\n${id}`));
let chosen = null; // one track, picked by its name in a list
let plots = null;

function passing() {
  const [text, type, activity] = ["search", "type", "activity"].map((id) => byId(id)?.value.trim() ?? "");
  const sought = plain(text);
  return tracks.map(([, , ownType, ownActivity], number) => chosen !== null ? number === chosen
    : searched[number].includes(sought) && (!type || type === ownType) && (!activity || activity === ownActivity));
}

function filter() {
  const passes = passing(), count = passes.filter(Boolean).length, narrowed = count < tracks.length;
  for (const list of all(".list")) {
    const rows = all("tr[data-who]", list);
    if (!rows.length) continue;
    for (const row of rows) row.hidden = !row.dataset.who.split(" ").some((number) => passes[number]);
    const shown = rows.filter((row) => !row.hidden).length;
    list.querySelector(".scrolls").hidden = !shown;
    list.querySelector(".matches").textContent = narrowed ? `The filters pass ${shown} of ${rows.length} rows.`
      : rows.length > 8 ? `${rows.length.toLocaleString("en")} rows. Choose a heading to sort them.` : "";
  }
  byId("passing").textContent = narrowed ? `${count} of ${tracks.length}` : "";
  byId("clear").hidden = !narrowed;
  plots?.filter(passes, count);
}

function sort(heading) {
  const body = heading.closest("table").tBodies[0], rising = heading.ariaSort !== "ascending";
  const key = ({ dataset, textContent }) => dataset.order === undefined ? textContent : Number(dataset.order);
  const { compare } = new Intl.Collator("en", { numeric: true });
  const keyed = [...body.rows].map((row) => [key(row.cells[heading.cellIndex]), row]);
  keyed.sort(([a], [b]) => (rising ? 1 : -1) * (typeof a === "number" ? a - b : compare(a, b)));
  for (const each of heading.parentNode.cells) each.ariaSort = null;
  heading.ariaSort = rising ? "ascending" : "descending";
  body.append(...keyed.map(([, row]) => row));
}

async function download({ file, type, gzip }) {
  const packed = new Blob([Uint8Array.from(atob(gzip), (each) => each.charCodeAt(0))]);
  const bytes = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).blob();
  const href = URL.createObjectURL(new Blob([bytes], { type }));
  Object.assign(document.createElement("a"), { href, download: file }).click();
}

class Plots {
  constructor(doc) {
    const models = [...doc.all_models], tagged = (tag) => models.filter((each) => each.tags?.includes(tag));
    [this.frame, this.fixes, this.last, this.pointer] = ["frame", "fixes", "last fixes", "pointer"]
      .map((name) => doc.get_model_by_name(name));
    [this.map] = doc.roots().filter((each) => each.tags.includes("map"));
    this.whole = this.frame?.data;
    for (const source of [this.fixes, doc.get_model_by_name("warnings")].filter(Boolean)) {
      source.data = { ...source.data, name: Array.from(source.data.who, (number) => tracks[number][0]) };
    }
    this.sources = tagged("by track").map((source) => [source, source.data]);
    this.few = tagged("few");
    for (const bar of all(".scale")) showScale(doc.get_model_by_id(bar.dataset.plot), bar);
  }

  filter(passes, count) {
    for (const [source, data] of this.sources) {
      const kept = (column) => Array.from(column).filter((_, row) => passes[data.who[row]]);
      source.data = Object.fromEntries(Object.entries(data).map(([name, column]) => [name, kept(column)]));
    }
    for (const marks of this.few) marks.visible = count <= marks.tags[1];
    if (!this.map) return;
    const [x, y] = ["x", "y"].map((axis) => [...this.fixes.data[axis], ...this.last.data[axis]]);
    this.show(count && count < tracks.length ? around(x, y) : this.whole);
  }

  showPosition(lat, lon) {
    const [west] = this.frame.tags, x = (((lon - west) % 360) + 360) % 360 + west;
    const y = RADIUS * Math.asinh(Math.tan(Math.max(-89, Math.min(89, lat)) * Math.PI / 180));
    this.pointer.data = { x: [x], y: [y] };
    this.show(around([x], [y]));
  }

  show(corners) {
    this.frame.data = corners;
    this.map.reset.emit();
  }
}

function around(x, y) {
  const ends = (values, margin) => [Math.min, Math.max].map((pick, side) =>
    values.reduce((a, b) => pick(a, b)) + (side ? margin : -margin));
  return { x: ends(x, 0.01), y: ends(y, 1100) };
}

function showScale(plot, bar) {
  const update = () => {
    const { start, end } = plot.y_range;
    const metresAPixel = (end - start) / plot.inner_height / Math.cosh((start + end) / 2 / RADIUS);
    if (!(metresAPixel > 0 && metresAPixel < Infinity)) return;
    const power = 10 ** Math.floor(Math.log10(110 * metresAPixel));
    const metres = power * [5, 2, 1].find((digit) => digit * power <= 110 * metresAPixel);
    bar.style.width = `${metres / metresAPixel}px`;
    bar.textContent = metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${(metres / 1000).toLocaleString("en")} km`;
  };
  for (const changes of [plot.y_range.change, plot.properties.inner_height.change]) changes.connect(update);
  update();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if (button.dataset.gzip) download(button.dataset);
  else if (button.parentNode.tagName === "TH") sort(button.parentNode);
  else if (button.className === "at" && plots) {
    plots.showPosition(...button.textContent.split(",").map(Number));
    byId("map").scrollIntoView();
  } else if (button.className === "who" || button.id === "clear") {
    chosen = button.id ? null : parseInt(button.closest("tr").dataset.who);
    for (const select of all("nav select")) select.value = "";
    byId("search").value = chosen === null ? "" : tracks[chosen][0];
    filter();
    button.closest("section")?.scrollIntoView();
  }
});
byId("filters").addEventListener("input", () => {
  chosen = null;
  filter();
});
filter();

if (end) {
  const hours = (Date.now() / 1000 - end) / 3600;
  const [size, unit] = hours > 17532 ? [8766, "year"] : hours > 48 ? [24, "day"] : hours > 1 ? [1, "hour"] : [1 / 60, "minute"];
  byId("age").textContent = `It ended ${new Intl.RelativeTimeFormat("en").format(-Math.round(hours / size), unit)}.`;
}

const waiting = setInterval(() => {
  const doc = window.Bokeh?.documents[0];
  if (!doc?.is_idle) return;
  clearInterval(waiting);
  plots = new Plots(doc);
  if (passing().includes(false)) filter();
  document.body.dataset.drawn = "";
}, 100);
