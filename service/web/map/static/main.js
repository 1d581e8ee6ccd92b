// Joins the parts, and asks the server for what has changed.

import { AckBar } from "./panels/ack-bar.js";
import { Acks } from "./acks.js";
import { AlertLists } from "./panels/alerts.js";
import { MorningView, SITES } from "./panels/animals.js";
import { ask, poll } from "./api.js";
import { createMap } from "./drawing/basemap.js";
import { Colouring } from "./drawing/colouring.js";
import { byId } from "./dom.js";
import { startDownloads } from "./panels/downloads.js";
import { Fleet } from "./fleet.js";
import { showHealth, showLost } from "./panels/health.js";
import { applyFilters, showLegend } from "./drawing/legend.js";
import { boundsOf, nearestLon } from "./drawing/mercator.js";
import { Painter } from "./drawing/painter.js";
import { Panel } from "./panels/panel.js";
import { showReplay } from "./panels/replay.js";
import { startSearch } from "./panels/search.js";
import { Zones } from "./drawing/zones.js";

const [TRACK_ZOOM, PAIR_ZOOM] = [13, 16];

class Page {
  fleet = new Fleet();
  acks = new Acks();
  #cursor = { epoch: "", version: 0, alerts: 0 };
  #title = null;
  #words = null; // the model that the descriptions are of
  #coloured = false; // whether a person has chosen what the colours stand for
  #steered = false; // once a person has chosen where to look, the map stays there
  #framed = 0; // how many tracks there were when it was last fitted to them

  constructor(setup) {
    this.map = createMap(byId("map"), setup);
    this.zones = new Zones(this.map);
    this.colouring = new Colouring(setup, this.fleet);
    this.painter = new Painter(this.map, this.fleet, this.colouring, this.zones, setup.mostTrails, (id) => this.#select(id));
    this.panel = new Panel(this.fleet, this.colouring, () => this.#highlight(null, null));
    this.alerts = new AlertLists(this.acks, (alert) => this.#goTo(alert.track, alert));
    this.ackBar = new AckBar(this.acks, this.fleet, (id) => this.#goTo(id, null));
    this.morning = new MorningView(this.fleet, this.colouring, (id) => this.#goTo(id, null, false));
    startSearch(this.fleet, (id) => this.#goTo(id, null));
    startDownloads();
    byId("fit").onclick = () => {
      this.#steered = true;
      this.#frame([...this.fleet.tracks.values()].filter((track) => track.shown));
    };
    byId("view").onchange = ({ target }) => {
      this.#coloured ||= target.id === "colour-by";
      this.#recolour();
      this.morning.show();
    };
    for (const type of ["pointerdown", "wheel", "keydown"]) {
      byId("map").addEventListener(type, () => (this.#steered = true), { capture: true, passive: true });
    }
  }

  async update() {
    const changes = await ask(`api/changes?${new URLSearchParams(this.#cursor)}`);
    const afresh = changes.epoch !== this.#cursor.epoch;
    const reworded = afresh || changes.words !== this.#words;
    if (afresh) this.zones.set(await ask("api/zones"));
    if (reworded) this.colouring.words = await ask("api/words");
    const answered = await this.acks.refresh(changes);
    this.#words = changes.words;
    this.#cursor = { epoch: changes.epoch, version: changes.version, alerts: changes.alertCount };
    this.fleet.apply(changes, performance.now());
    const flagged = this.alerts.apply(changes, answered);
    if (answered) this.ackBar.show();
    this.painter.flags = this.alerts.flags;
    if (afresh) this.#highlight(this.panel.id, null);
    showHealth(changes, this.fleet.tracks.size);
    showReplay(changes.replay);
    if (reworded || flagged || changes.whole || changes.tracks.length || changes.removed.length) this.#recolour();
    if (await this.morning.refresh(JSON.stringify(this.#cursor))) this.#markSites();
    this.#frameAtFirst(changes);
    await this.#refreshPanel();
    if (this.painter.overlay.moving) return; // trails can wait for the hand to rest
    if (await this.fleet.keepTrails(this.painter.wantTrails())) this.painter.refresh();
  }

  async #refreshPanel() {
    if (await this.panel.refresh([this.#cursor.alerts, this.#words])) this.#markSites();
  }

  #markSites() {
    const open = this.morning.sites.filter(({ track }) => this.fleet.tracks.get(track)?.shown);
    this.painter.sites = [...this.panel.clusters.filter((each) => !each.open), ...open];
    this.painter.pairs = [...this.panel.standing, ...this.alerts.pairs];
    this.painter.refresh();
  }

  #recolour() {
    const activities = applyFilters(this.fleet, this.colouring, this.alerts.flags);
    // Records from before `activity` would all be grey.
    const none = activities.size === 1 && activities.has(-1) && this.fleet.states.length > 0;
    if (!this.#coloured && byId("colour-by") !== document.activeElement) byId("colour-by").value = none ? "state" : "activity";
    this.colouring.field = byId("colour-by").value;
    showLegend(this.fleet, this.colouring);
    this.#markSites();
  }

  #frameAtFirst({ title, replay }) {
    if (title !== this.#title) [this.#title, this.#steered, this.#framed] = [title, false, 0];
    const { tracks } = this.fleet;
    if (this.#steered) return;
    if (tracks.size > 2 * this.#framed) {
      this.#framed = replay?.view ? Infinity : tracks.size;
      this.#frame(replay?.view?.map(([lat, lon]) => ({ lat, lon })) ?? [...tracks.values()]);
    }
    if (this.fleet.profile === "wildlife") this.#followAnimals();
  }

  // A study's animals are few, and each matters, so one that walks off the map widens it.
  #followAnimals() {
    const [animals, view] = [[...this.fleet.tracks.values()], this.map.getBounds()];
    if (animals.some(({ lat, lon }) => !view.contains([lat, nearestLon(lon, view.getCenter().lng)]))) this.#frame(animals);
  }

  #frame(places, padding = 24, maxZoom = 14) {
    this.map.invalidateSize({ pan: false });
    if (places.length) this.map.fitBounds(boundsOf(places), { padding: [padding, padding], maxZoom, animate: false });
  }

  #highlight(id, alert) {
    Object.assign(this.painter, { selected: id, alert });
    this.alerts.choose(alert);
    this.ackBar.choose(id, alert ?? this.alerts.flags.get(id) ?? null);
    this.morning.choose(id);
    this.#markSites();
  }

  #select(id, alert = null, takeFocus = true) {
    this.#steered = true;
    this.panel.open(id, this.fleet.tracks.get(id)?.name ?? alert?.name, takeFocus && !alert);
    this.#highlight(id, alert);
    this.map.invalidateSize({ pan: false });
    this.#refreshPanel().catch(showLost);
  }

  #goTo(id, alert, takeFocus = true) {
    this.#select(id, alert, takeFocus);
    // These are places to visit, wherever the last fix was.
    const place = SITES.includes(alert?.kind) ? alert : (this.fleet.tracks.get(id) ?? alert);
    if (alert?.ranges) {
      this.#frame([place, ...alert.ranges.map(([lat, lon]) => ({ lat, lon }))], this.map.getSize().y / 7);
    } else if (place && this.fleet.tracks.has(alert?.other)) {
      this.#frame([alert, place, this.fleet.tracks.get(alert.other)], this.map.getSize().y / 5, PAIR_ZOOM);
    } else if (place) {
      const lon = nearestLon(place.lon, this.map.getCenter().lng);
      this.map.setView([place.lat, lon], Math.max(this.map.getZoom(), TRACK_ZOOM));
    }
    byId("map").scrollIntoView({ block: "nearest" });
  }
}

export let page = null;

poll(async () => {
  page ??= new Page(await ask("api/setup"));
  await page.update();
}, showLost);
