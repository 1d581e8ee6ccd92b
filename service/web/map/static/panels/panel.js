// The panel of the chosen track.

import { ask } from "../api.js";
import { drawChart } from "./chart.js";
import { byId, html, setText } from "../dom.js";
import { kindName, lasting, moment, pace, place, spaced } from "../format.js";

const PARTS = ["panel-who", "panel-state", "panel-open", "panel-facts", "panel-log", "panel-chart"];
const STATUSES = {
  ...["under way using engine", "at anchor", "not under command", "restricted in ability to manoeuvre"],
  ...{ 4: "constrained by her draught", 5: "moored", 6: "aground", 7: "engaged in fishing", 8: "under way sailing" },
  ...{ 11: "towing astern", 12: "pushing or towing alongside", 14: "distress beacon active" },
};

function log(caption, headings, rows, none) {
  if (!rows.length) return [html("h3", {}, caption), html("p", { class: "quiet" }, none)];
  const line = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, ...rows.map((cells) => line("td", cells)));
  return [html("h3", {}, caption), html("table", { "aria-label": caption }, html("thead", {}, line("th", headings)), body)];
}

function stayLog({ stays, time }) {
  const rows = stays.map(({ port, place: where, activity, arrival, departure, open }) => {
    const until = departure ?? (open ? time.at(-1) : null);
    return [
      html("span", { title: [activity, where].filter(Boolean).join(", ") }, port ?? where ?? "at sea"),
      arrival === null ? "–" : moment(arrival),
      departure === null ? (open ? "still there" : "not seen") : moment(departure),
      arrival === null || until === null ? "–" : lasting(until - arrival),
    ];
  });
  return log("Stays", ["Port", "Arrival", "Departure", "Duration"], rows, "None seen yet.");
}

function clusterLog({ clusters }) {
  const when = (text) => moment(Date.parse(text) / 1000);
  const rows = clusters.toReversed().map((each) => [
    `${each.lat.toFixed(5)}, ${each.lon.toFixed(5)}`,
    when(each.first_visit),
    each.open ? "in use" : when(each.last_visit),
    `${each.fixes}`,
    `${Math.round(100 * each.night_share)}%`,
    `${each.returns}`,
  ]);
  const note = clusters.some(({ open }) => open) ? [html("small", { class: "quiet" }, "While a cluster is in use, its figures date from its alert.")] : [];
  return [...log("Clusters", ["Centre", "First visit", "Last visit", "Fixes", "Night", "Returns"], rows, "None seen yet."), ...note];
}

export class Panel {
  id = null;
  clusters = [];
  standing = []; // its open alerts
  #shown = null; // what the drawing depended on
  #opener = null;
  #node = byId("panel");

  constructor(fleet, colouring, onClose) {
    Object.assign(this, { fleet, colouring });
    const close = () => {
      if (this.id === null) return;
      if (this.#node.contains(document.activeElement)) (this.#opener.isConnected ? this.#opener : byId("search")).focus();
      [this.id, this.clusters, this.standing] = [null, [], []];
      this.#node.hidden = true;
      onClose();
    };
    byId("panel-close").onclick = close;
    addEventListener("keydown", (event) => event.key === "Escape" && close());
  }

  open(id, name, takeFocus) {
    [this.id, this.clusters, this.standing, this.#shown, this.#opener] = [id, [], [], null, document.activeElement];
    this.#node.hidden = false;
    setText(byId("panel-id"), name ?? id);
    for (const part of PARTS) byId(part).replaceChildren();
    if (takeFocus) this.#node.focus({ preventScroll: true });
  }

  // `news` is anything that differs when an alert may have come. Returns whether it drew.
  async refresh(news) {
    const [id, chart] = [this.id, byId("panel-chart")];
    const wanted = JSON.stringify([id, this.fleet.tracks.get(id)?.time, chart.clientWidth, news]);
    if (id === null || wanted === this.#shown) return false;
    const details = await ask(`api/track?${new URLSearchParams({ id })}`);
    if (id !== this.id) return false;
    [this.#shown, this.clusters, this.standing] = [wanted, details?.clusters ?? [], details?.open ?? []];
    if (!details) {
      for (const part of PARTS) byId(part).replaceChildren();
      byId("panel-state").append("No recent fixes.");
      return true;
    }
    this.#showWho(details);
    const track = this.fleet.tracks.get(id);
    const { profile } = this.fleet.sortOf(track);
    this.#showFacts(details, track, profile);
    byId("panel-log").replaceChildren(...(profile === "vessel" ? stayLog : clusterLog)(details));
    const colourOf = (state) => this.colouring.colour(state, "state", track);
    chart.replaceChildren(drawChart(details, chart.clientWidth, chart.clientHeight, profile, colourOf));
    return true;
  }

  #showWho({ latest, open }) {
    const { name, track, type, flag, length } = latest;
    setText(byId("panel-id"), name ?? track);
    const who = [type && spaced(type), length && `${Math.round(length)} m`, flag && `flag ${flag}`, name && name !== track && track];
    setText(byId("panel-who"), who.filter(Boolean).join(", "));
    const activity = this.colouring.listed("activity").findIndex(([word]) => word === latest.activity);
    byId("panel-state").replaceChildren(...(activity < 0 ? [] : this.colouring.badge(activity, "activity")));
    byId("panel-open").replaceChildren(
      ...open
        .filter(({ kind, severity }) => severity !== "info" || !["stay", "cluster"].includes(kind))
        .map(({ kind, severity, time, message, ...ids }) => {
          const partner = ids.other === track ? ids.track : ids.other;
          const company = partner ? ` with ${this.fleet.tracks.get(partner)?.name ?? partner}` : "";
          return html("li", { class: `chip ${severity}`, title: message }, `${kindName(kind)}${company} since ${moment(time)}`);
        }),
    );
  }

  #showFacts({ latest, states, time }, track, profile) {
    const { colouring } = this;
    const [state, probability] = [states.indexOf(latest.state), latest.probs?.[latest.state]];
    const course = latest.course === null ? "" : ` on ${Math.round(latest.course)}°`;
    const described = (field) => colouring.described(latest[field], field, track);
    const facts = {
      Speed: latest.speed !== null && pace(latest.speed, profile) + course,
      Heading: latest.heading !== null && `${Math.round(latest.heading)}°`,
      Reports: STATUSES[latest.status],
      Position: place(latest.lat, latest.lon),
      "Last fix": `${moment(time.at(-1))} UTC`,
      State: html("span", {}, ...colouring.badge(state, "state", track), probability ? `, ${Math.round(100 * probability)}%` : ""),
      Movement: described("mode"),
      Lately: described("pattern"),
      Route: described("route"),
      EMbC: colouring.listed("embc").find(([name]) => name.startsWith(latest.embc))?.[0],
      Model: Object.keys(colouring.words.models ?? {}).length > 1 && latest.model,
    };
    const known = Object.entries(facts).filter(([, value]) => value);
    byId("panel-facts").replaceChildren(...known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
  }
}
