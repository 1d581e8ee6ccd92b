// Joins the parts, and asks the server for what has changed.

import { AlertList } from "./alerts.js";
import { ask, poll } from "./api.js";
import { createMap } from "./basemap.js";
import { Colouring } from "./colouring.js";
import { byId } from "./dom.js";
import { Fleet } from "./fleet.js";
import { showHealth, showLost } from "./health.js";
import { showLegend } from "./legend.js";
import { boundsOf, nearestLon } from "./mercator.js";
import { Painter } from "./painter.js";
import { Panel } from "./panel.js";
import { showReplay } from "./replay.js";
import { startSearch } from "./search.js";

const TRACK_ZOOM = 12;

class Page {
  fleet = new Fleet();
  #cursor = { epoch: "", version: 0, alerts: 0 };
  #title = null;
  #steered = false; // once a person has chosen where to look, the map stays there
  #framed = 0; // how many tracks there were when it was last fitted to them

  constructor(setup) {
    this.map = createMap(byId("map"), setup);
    this.colouring = new Colouring(setup, this.fleet);
    this.painter = new Painter(this.map, this.fleet, this.colouring, setup.mostTrails, (id) => this.#select(id));
    this.panel = new Panel(this.fleet, this.colouring, () => this.#highlight(null, null));
    this.alerts = new AlertList((alert) => this.#goTo(alert.track, alert));
    startSearch(this.fleet, (id) => this.#goTo(id, null));
    byId("fit").onclick = () => this.#frame([...this.fleet.tracks.values()]);
    byId("colour-by").onchange = () => this.#recolour();
    for (const type of ["pointerdown", "wheel", "keydown"]) {
      byId("map").addEventListener(type, () => (this.#steered = true), { capture: true, passive: true });
    }
  }

  async update() {
    const changes = await ask(`api/changes?${new URLSearchParams(this.#cursor)}`);
    const afresh = changes.epoch !== this.#cursor.epoch;
    this.#cursor = { epoch: changes.epoch, version: changes.version, alerts: changes.alertCount };
    this.fleet.apply(changes, performance.now());
    this.alerts.add(changes.alerts, afresh);
    if (afresh || changes.alerts.length) this.painter.flags = this.alerts.standing();
    if (afresh) this.#highlight(this.panel.id, null);
    showHealth(changes, this.fleet.tracks.size);
    showReplay(changes.replay);
    this.#frameAtFirst(changes);
    if (changes.whole || changes.tracks.length || changes.removed.length || changes.alerts.length) this.#recolour();
    await this.panel.refresh(changes.alertCount);
    if (this.painter.overlay.moving) return; // trails can wait for the hand to rest
    if (await this.fleet.keepTrails(this.painter.wantTrails())) this.painter.refresh();
  }

  #recolour() {
    this.colouring.field = byId("colour-by").value;
    showLegend(this.fleet, this.colouring);
    this.painter.refresh();
  }

  #frameAtFirst({ title, replay }) {
    if (title !== this.#title) [this.#title, this.#steered, this.#framed] = [title, false, 0];
    const { tracks } = this.fleet;
    if (this.#steered || tracks.size <= 2 * this.#framed) return;
    this.#framed = replay?.view ? Infinity : tracks.size;
    this.#frame(replay?.view?.map(([lat, lon]) => ({ lat, lon })) ?? [...tracks.values()]);
  }

  #frame(places, padding = 12) {
    if (places.length) this.map.fitBounds(boundsOf(places), { padding: [padding, padding], maxZoom: 14, animate: false });
  }

  #highlight(id, alert) {
    Object.assign(this.painter, { selected: id, alert });
    this.alerts.choose(alert);
    this.painter.refresh();
  }

  #select(id, alert = null) {
    this.#steered = true;
    this.panel.open(id, !alert);
    this.#highlight(id, alert);
    this.map.invalidateSize({ pan: false });
    this.panel.refresh(this.#cursor.alerts).catch(showLost);
  }

  #goTo(id, alert) {
    this.#select(id, alert);
    const place = this.fleet.tracks.get(id) ?? alert;
    if (alert?.ranges) {
      this.#frame([place, ...alert.ranges.map(([lat, lon]) => ({ lat, lon }))], this.map.getSize().y / 7);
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
