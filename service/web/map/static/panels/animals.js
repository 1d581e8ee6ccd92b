// The morning view: a row for each animal.

import { ask } from "../api.js";
import { byId, html, setText, swatch } from "../dom.js";
import { ago, count, day, distance, kindName, moment, spaced } from "../format.js";
import { Rows } from "./rows.js";

export const SITES = ["cluster", "mortality"]; // kinds of alert, in the order of painting
const REST = 1000; // milliseconds between two requests
const LABELS = ["Status", "Last fix", "Fix success", "Last day", "Last week", "Net from start", "Open alerts"];
const POOR_SUCCESS = 0.8;

function chips(open) {
  return [...Map.groupBy(open, ({ kind }) => kind)].flatMap(([kind, own]) => [
    html("span", { class: `chip ${own[0].severity}`, title: own[0].message }, kindName(kind) + (own.length > 1 ? ` ×${own.length}` : "")),
    " ",
  ]);
}

export class MorningView {
  sites = []; // the open alerts that mark a place to visit
  #animals = [];
  #count = 0;
  #asked = { news: null, at: -REST };
  #rows = new Rows(byId("animals"), (id) => this.#row(id));
  #shown = new WeakMap(); // by row, what it says
  #chosen = null;

  constructor(fleet, colouring, onPick) {
    Object.assign(this, { fleet, colouring, onPick });
  }

  // `news` differs when a fix or an alert has come. Returns whether it asked the server.
  async refresh(news) {
    const wanted = this.fleet.profile !== "vessel";
    byId("morning").hidden = !wanted;
    byId("key-animal").hidden = this.fleet.profile !== "mixed";
    document.body.classList.toggle("wildlife", wanted);
    const due = wanted && news !== this.#asked.news && performance.now() - this.#asked.at >= REST;
    if (due) {
      ({ animals: this.#animals, count: this.#count } = await ask("api/animals"));
      this.#asked = { news, at: performance.now() };
    }
    if (!wanted) this.#animals = [];
    const open = this.#animals.flatMap((animal) => animal.open);
    this.sites = SITES.flatMap((kind) => open.filter((alert) => alert.kind === kind));
    this.show();
    return due;
  }

  show() {
    const animals = this.#animals.filter(({ track }) => this.fleet.tracks.get(track)?.shown);
    this.#rows.show(animals.map(({ track }) => track));
    this.#rows.choose(this.#chosen);
    for (const animal of animals) this.#fill(this.#rows.node(animal.track), animal, this.fleet.tracks.get(animal.track));
    const more = this.#count - this.#animals.length;
    setText(byId("animals-more"), more > 0 ? `${count(more)} more are on the map. Search finds them.` : "");
  }

  choose(id) {
    this.#rows.choose((this.#chosen = id));
  }

  #row(id) {
    const cells = LABELS.map((label, place) => html("td", { "data-label": label, class: place > 1 && place < 6 ? "figure" : "" }));
    const row = html("tr", {}, html("th", { scope: "row" }, html("button", { type: "button" })), ...cells);
    row.onclick = () => this.onPick(id);
    return row;
  }

  #fill(row, animal, track) {
    const age = this.fleet.now - track.time;
    const said = JSON.stringify([animal, track.name, track.activity, track.time, ago(age)]);
    if (this.#shown.get(row) === said) return;
    this.#shown.set(row, said);
    const { status, success, open } = animal;
    const marked = (poor, text, title = "") => html("span", { class: poor ? "poor" : "", title }, text);
    const silent = open.some(({ kind }) => kind === "silent");
    row.classList.toggle("silent", silent);
    const cells = [
      [swatch(this.colouring.colour(status === "silent" ? -1 : track.activity, "activity")), ` ${status}`],
      [`${moment(track.time)} `, html("small", {}, marked(silent, ago(age)))],
      [success === null ? "–" : marked(success < POOR_SUCCESS, `${Math.round(100 * success)}%`)],
      [distance(animal.day)],
      [distance(animal.week)],
      [marked(false, distance(animal.net), `From where it was on ${day(animal.since)}`)],
      chips(open),
    ];
    const button = row.querySelector("button");
    setText(button, track.name ?? track.id);
    button.title = [track.name, track.type && spaced(track.type), track.id].filter(Boolean).join(", ");
    cells.forEach((content, place) => row.cells[place + 1].replaceChildren(...content));
  }
}
