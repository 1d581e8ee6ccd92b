// The list of alerts. It holds still while someone is pointing at it or tabbing through it.

import { byId, html, setText } from "./dom.js";
import { count, kindName, moment } from "./format.js";

const A_KIND = 200;
const SHOWN = 60;
const ROUTINE = new Set(["state_change", "change_point"]);
// These mark their track on the map until they are cleared, or for so many seconds.
const STANDING = { immobile: Infinity, silent: Infinity, range_shift: 21 * 86400 };
const newestFirst = (one, other) => other.detected - one.detected || other.number - one.number;

export class AlertList {
  #byKind = new Map();
  #rows = new Map(); // by alert
  #list = byId("alerts");
  #filter = byId("kind");
  #pointing = false;
  #unseen = 0;
  #chosen = null;

  constructor(onPick) {
    this.onPick = onPick;
    this.#filter.onchange = () => {
      this.#show();
      this.#list.scrollTop = 0;
    };
    this.#list.onpointerenter = (event) => (this.#pointing = event.pointerType === "mouse");
    this.#list.onpointerleave = () => (this.#pointing = false);
    this.#list.onkeydown = (event) => {
      const side = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
      if (!side) return;
      event.preventDefault();
      event.target.parentNode[side]?.firstChild.focus();
    };
  }

  add(alerts, afresh) {
    if (afresh) this.#byKind.clear();
    for (const alert of alerts) {
      if (!this.#byKind.has(alert.kind)) this.#byKind.set(alert.kind, []);
      this.#byKind.get(alert.kind).push(alert);
      if ([alert.kind, ""].includes(this.#filter.value)) this.#unseen++;
    }
    for (const kind of new Set(alerts.map((alert) => alert.kind))) {
      this.#byKind.get(kind).sort(newestFirst).splice(A_KIND);
      if ([...this.#filter.options].every((option) => option.value !== kind)) {
        this.#filter.append(html("option", { value: kind }, kindName(kind)));
      }
    }
    const held = this.#rows.size && (this.#pointing || this.#list.querySelector(":focus-visible"));
    if (afresh || (this.#unseen && !held)) this.#show();
    setText(byId("held"), this.#unseen ? `${count(this.#unseen)} new` : "");
  }

  // By track, the kind of its latest alert that has not been cleared.
  standing() {
    const flags = new Map();
    const now = Math.max(...[...this.#byKind.values()].map(([newest]) => newest.detected));
    const alerts = Object.entries(STANDING).flatMap(([kind, lasts]) =>
      (this.#byKind.get(kind) ?? []).filter(({ detected }) => now - detected < lasts),
    );
    for (const { track, kind, cleared } of alerts.sort(newestFirst).reverse()) {
      const others = (flags.get(track) ?? []).filter((other) => other !== kind);
      flags.set(track, cleared ? others : [...others, kind]);
    }
    return new Map([...flags].filter(([, kinds]) => kinds.length).map(([track, kinds]) => [track, kinds.at(-1)]));
  }

  choose(alert) {
    this.#rows.get(this.#chosen)?.firstChild.removeAttribute("aria-current");
    this.#rows.get(alert)?.firstChild.setAttribute("aria-current", "true");
    this.#chosen = alert;
  }

  #show() {
    const wanted = this.#filter.value;
    const alerts = wanted ? (this.#byKind.get(wanted) ?? []) : this.#mixed();
    const rows = new Map(alerts.map((alert) => [alert, this.#rows.get(alert) ?? this.#row(alert)]));
    for (const [alert, row] of this.#rows) if (!rows.has(alert)) row.remove();
    let next = this.#list.firstChild;
    for (const row of rows.values()) {
      if (row === next) next = next.nextSibling;
      else this.#list.insertBefore(row, next);
    }
    this.#rows = rows;
    this.#unseen = 0;
    this.choose(this.#chosen);
    byId("no-alerts").hidden = alerts.length > 0;
  }

  // The newest of all kinds. A few that need a person come first, or routine ones would soon bury them.
  #mixed() {
    const all = [...this.#byKind.values()].flat().sort(newestFirst);
    const flags = this.standing();
    const grave = ({ kind, track, cleared }) => kind !== "silent" && !cleared && flags.get(track) === kind;
    return [...new Set([...all.filter(grave).slice(0, 5), ...all.slice(0, SHOWN)])];
  }

  #row(alert) {
    const button = html(
      "button",
      { type: "button", class: ROUTINE.has(alert.kind) || alert.cleared ? "routine" : "urgent" },
      html("span", { class: "kind" }, kindName(alert.kind) + (alert.cleared ? ", cleared" : "")),
      html("time", { title: `Happened ${moment(alert.time)} UTC` }, moment(alert.detected)),
      html("span", { class: "message" }, alert.message),
    );
    button.onclick = () => this.onPick(alert);
    return html("li", {}, button);
  }
}
