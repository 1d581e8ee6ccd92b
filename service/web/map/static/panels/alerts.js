// The two lists of alerts: warnings that are open, and the rest. The second holds still while it is in use.

import { inWords } from "../acks.js";
import { addOptions, byId, html, setText } from "../dom.js";
import { count, kindName, moment } from "../format.js";
import { Rows } from "./rows.js";

const A_KIND = 200;
const SHOWN = 60;
const RANKS = { info: 0, warning: 1, critical: 2 };
const newestFirst = (one, other) => other.detected - one.detected || other.number - one.number;
const gravestFirst = (one, other) => RANKS[other.severity] - RANKS[one.severity] || newestFirst(one, other);
const roomOf = ({ severity, kind }) => `${severity === "info"} ${kind}`;

export class AlertLists {
  flags = new Map(); // by track, its gravest open warning
  pairs = []; // the open warnings about two tracks, the gravest last
  #open = new Map(); // by id. Only the server ends one.
  #rooms = new Map(); // the rest, with room for each kind's info apart from its warnings
  #attention = new Rows(byId("open"), (alert) => this.#row(alert));
  #recent = new Rows(byId("alerts"), (alert) => this.#row(alert));
  #mostOpen = SHOWN;
  #unseen = 0;
  #stale = false;
  #chosen = null;

  constructor(acks, onPick) {
    Object.assign(this, { acks, onPick });
    byId("kind").onchange = byId("info").onchange = () => {
      this.#showRecent();
      byId("alerts").scrollTop = 0;
    };
    byId("open-more").onclick = () => {
      this.#mostOpen += SHOWN;
      this.#showOpen();
    };
  }

  // Returns whether the open warnings have changed.
  apply({ alerts, ended, allAlerts }, answered) {
    if (allAlerts) for (const held of [this.#open, this.#rooms]) held.clear();
    const opened = alerts.filter(({ standing, severity }) => standing === "open" && severity !== "info");
    for (const alert of opened) this.#open.set(alert.id, alert);
    const rest = alerts.filter((alert) => !this.#open.has(alert.id));
    for (const [id, standing] of ended) {
      if (this.#open.has(id)) rest.push({ ...this.#open.get(id), standing });
      this.#open.delete(id);
    }
    this.#keep(rest);
    addOptions(byId("kind"), alerts.map(({ kind }) => [kind, kindName(kind)]));
    const changed = allAlerts || answered || opened.length > 0 || ended.length > 0;
    if (changed) this.#showOpen();
    this.#stale ||= opened.some((alert) => this.acks.isFalse(alert));
    if (allAlerts || answered || (this.#stale && !this.#recent.inUse)) this.#showRecent();
    setText(byId("held"), this.#unseen ? `${count(this.#unseen)} new` : "");
    return changed;
  }

  choose(alert) {
    this.#chosen = alert;
    for (const rows of [this.#attention, this.#recent]) rows.choose(alert);
  }

  // An all-clear takes the place of the alert that it closes, so an episode is one row.
  #keep(alerts) {
    const closed = new Set(alerts.filter(({ cleared }) => cleared).map(({ episode }) => episode));
    for (const alert of alerts) {
      if (!this.#rooms.has(roomOf(alert))) this.#rooms.set(roomOf(alert), []);
      this.#rooms.get(roomOf(alert)).push(alert);
      if (!this.#wanted(alert)) continue;
      this.#stale = true;
      if (!alert.cleared && alert.standing !== "cleared") this.#unseen++;
    }
    for (const room of new Set(alerts.map(roomOf))) {
      const kept = this.#rooms.get(room).filter(({ id, standing }) => !closed.has(id) && standing !== "cleared");
      this.#rooms.set(room, kept.sort(newestFirst).slice(0, A_KIND));
    }
  }

  // To choose a kind is to ask for it, whatever its severity.
  #wanted({ kind, severity }) {
    return byId("kind").value ? kind === byId("kind").value : severity !== "info" || byId("info").checked;
  }

  #showOpen() {
    const real = [...this.#open.values()].filter((alert) => !this.acks.isFalse(alert)).sort(gravestFirst);
    this.flags = new Map(real.toReversed().flatMap((alert) => [alert.track, alert.other ?? alert.track].map((id) => [id, alert])));
    this.pairs = real.filter(({ other }) => other).toReversed();
    const { waiting = [], answered = [] } = Object.groupBy(real, (alert) => (this.acks.of(alert) ? "answered" : "waiting"));
    const open = [...waiting, ...answered];
    this.#show(this.#attention, open.slice(0, this.#mostOpen));
    const critical = waiting.filter(({ severity }) => severity === "critical").length;
    const warnings = waiting.length - critical;
    const parts = [critical && `${count(critical)} critical`, warnings && `${count(warnings)} warning${warnings > 1 ? "s" : ""}`];
    parts.push(answered.length && `${count(answered.length)} acknowledged`);
    setText(byId("open-count"), parts.filter(Boolean).join(", ") || "Nothing is open");
    byId("open-count").className = waiting[0]?.severity ?? "";
    byId("open-more").hidden = open.length <= this.#mostOpen;
    setText(byId("open-more"), `Show more of the other ${count(open.length - this.#mostOpen)}`);
    document.title = waiting.length ? `(${count(waiting.length)}) wakeline` : "wakeline";
  }

  #showRecent() {
    const all = [...this.#rooms.values()].flat().concat([...this.#open.values()].filter((alert) => this.acks.isFalse(alert)));
    const alerts = all.filter((alert) => this.#wanted(alert)).sort(newestFirst);
    this.#show(this.#recent, alerts.slice(0, byId("kind").value ? A_KIND : SHOWN));
    [this.#unseen, this.#stale] = [0, false];
    byId("no-alerts").hidden = alerts.length > 0;
    setText(byId("no-alerts"), byId("kind").value || byId("info").checked ? "None yet." : "No other warnings.");
  }

  #show(rows, alerts) {
    rows.show(alerts);
    rows.choose(this.#chosen);
    for (const alert of alerts) {
      const [node, ack] = [rows.node(alert), this.acks.of(alert)];
      node.classList.toggle("answered", Boolean(ack));
      node.querySelector(".said").hidden = !ack;
      setText(node.querySelector(".said"), ack ? inWords(ack) : "");
    }
  }

  #row(alert) {
    const open = this.#open.get(alert.id) === alert && !this.acks.isFalse(alert);
    const outcome = alert.cleared ? ", cleared" : alert.standing === "lapsed" ? ", ended with no all-clear" : "";
    const button = html(
      "button",
      { type: "button", class: open ? alert.severity : "" },
      html(
        "span",
        {},
        ...(alert.severity === "info" || alert.cleared ? [] : [html("span", { class: "severity" }, alert.severity), " "]),
        html("span", { class: "kind" }, kindName(alert.kind) + outcome),
      ),
      html("time", { title: `Happened ${moment(alert.time)} UTC` }, moment(alert.detected)),
      html("span", { class: "message", ...(alert.opening && { title: alert.opening }) }, alert.message),
      html("span", { class: "said" }),
    );
    button.onclick = () => this.onPick(alert);
    return html("li", {}, button);
  }
}
