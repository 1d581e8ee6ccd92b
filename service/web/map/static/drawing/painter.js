// Painting the fleet. The more tracks are in view, the plainer each is drawn.

import { labelGraticule } from "./basemap.js";
import { remaining } from "../fleet.js";
import { kindName } from "../format.js";
import { drawAlert, drawMarker, drawRing, drawSite, drawTrail, INK, labeller, ringSprite, URGENT } from "./marks.js";
import { Overlay } from "./overlay.js";
import { drawPair, joined } from "./pairs.js";

const MOST_LABELS = 20;
const MOST_NAMES = 100; // up to this many in view, tracks that have a name show it
const MOST_RINGS = 300;
const MOST_GLIDING = 100;
const MOST_MARKERS = 1500;
const REACH = 16; // pixels within which a click finds a track
const STILL = matchMedia("(prefers-reduced-motion: reduce)");

export class Painter {
  selected = null; // an id
  alert = null;
  flags = new Map(); // by id, its gravest open warning
  sites = []; // places to visit
  pairs = []; // open alerts that may concern two tracks
  #hovered = null;

  constructor(map, fleet, colouring, zones, mostTrails, onPick) {
    Object.assign(this, { map, fleet, colouring, zones, mostTrails });
    this.overlay = new Overlay(map, (...given) => this.#paint(...given));
    map.on("click", ({ containerPoint }) => {
      const track = this.#trackAt(containerPoint);
      if (track) onPick(track.id);
    });
    map.on("mousemove mouseout", ({ type, containerPoint, originalEvent }) => {
      const track = type === "mouseout" || originalEvent.buttons ? null : this.#trackAt(containerPoint);
      if (track === this.#hovered) return;
      this.#hovered = track;
      map.getContainer().classList.toggle("pointing", Boolean(track));
      this.refresh();
    });
  }

  refresh() {
    this.overlay.refresh();
  }

  wantTrails() {
    const inView = this.#inView(this.overlay.view());
    return [...new Set([...(inView.length < this.mostTrails ? inView : []), ...this.#chosen()])];
  }

  // The selected track, and the other of the chosen alert's pair.
  #chosen() {
    return [this.selected, this.alert?.other].map((id) => this.fleet.tracks.get(id)).filter(Boolean);
  }

  #inView(view) {
    const found = [];
    for (const track of this.fleet.tracks.values()) {
      if (!track.shown) continue;
      const x = view.x(track.x);
      const y = view.y(track.y);
      if (x >= 0 && y >= 0 && x < view.width && y < view.height) found.push(track);
    }
    return found;
  }

  #trackAt(point) {
    const view = this.overlay.view();
    let [best, least] = [null, REACH ** 2];
    for (const track of this.fleet.tracks.values()) {
      const square = (view.x(track.x) - view.margin - point.x) ** 2 + (view.y(track.y) - view.margin - point.y) ** 2;
      if (square < least && track.shown) [best, least] = [track, square];
    }
    return best;
  }

  #paint(context, view, now) {
    const tracks = this.#inView(view);
    const selected = this.fleet.tracks.get(this.selected);
    const glides = !STILL.matches && !this.overlay.moving && tracks.length <= MOST_GLIDING;
    const at = (track) => {
      const left = glides ? remaining(track, now) * view.scale : 0;
      return [view.x(track.x) + left * (track.fromX - track.x), view.y(track.y) + left * (track.fromY - track.y)];
    };
    context.lineJoin = "round";
    labelGraticule(context, view, this.map.getBounds());
    this.#paintTrails(context, view, tracks, at);
    for (const pair of joined([...this.pairs, this.alert], this.fleet)) drawPair(context, view, pair, at);
    for (const site of this.sites) drawSite(context, view, site);
    if (tracks.length > MOST_MARKERS) this.#paintDots(context, view, tracks);
    else for (const track of tracks) this.#paintMarker(context, at(track), track, tracks.length < this.mostTrails ? 7.5 : 5);
    if (this.alert) drawAlert(context, view, this.alert);
    if (selected) {
      this.#paintMarker(context, at(selected), selected, 9);
      drawRing(context, ...at(selected), 15, INK);
    }
    this.#paintLabels(context, view, tracks, [...this.#chosen(), this.#hovered].filter(Boolean), at);
    return glides && tracks.some((track) => remaining(track, now) > 0);
  }

  #paintDots(context, view, tracks) {
    const groups = new Map();
    for (const track of tracks) {
      const colour = this.colouring.colourOf(track);
      if (!groups.has(colour)) groups.set(colour, []);
      groups.get(colour).push(track);
    }
    // The rarest last, so that a crowd does not hide them.
    for (const [colour, members] of [...groups].sort((one, other) => other[1].length - one[1].length)) {
      context.fillStyle = colour;
      for (const track of members) context.fillRect((view.x(track.x) | 0) - 1, (view.y(track.y) | 0) - 1, 3, 3);
    }
  }

  #paintTrails(context, view, tracks, at) {
    const [width, strength] = tracks.length > MOST_LABELS ? [1.5, 0.5] : [1.75, 0.8];
    context.lineWidth = width;
    for (const track of tracks) {
      if (track.trail) drawTrail(context, view, ...at(track), track, this.colouring, strength);
    }
    context.lineWidth = 3;
    for (const track of this.#chosen()) {
      if (track.trail) drawTrail(context, view, ...at(track), track, this.colouring, 1);
    }
  }

  #paintMarker(context, [x, y], track, size) {
    context.fillStyle = this.colouring.colourOf(track);
    drawMarker(context, x, y, track, size, this.colouring.isMoving(track));
    // Ships and animals share colours.
    const edged = this.fleet.profile === "mixed" && this.fleet.sortOf(track).profile === "wildlife";
    context.strokeStyle = edged ? INK : "#fff";
    context.lineWidth = edged ? 2 : 1;
    context.stroke();
  }

  // Labels take the room that is left, so the most wanted come first.
  #paintLabels(context, view, tracks, pointedAt, at) {
    const critical = (track) => this.flags.get(track.id).severity === "critical";
    const flagged = tracks.filter((track) => track.flagged).sort((one, other) => critical(other) - critical(one));
    for (const track of flagged.slice(0, MOST_RINGS)) {
      const [[x, y], colour] = [at(track), URGENT[this.flags.get(track.id).severity]];
      context.drawImage(ringSprite(colour), x - 13, y - 13, 26, 26);
    }
    const write = labeller(context, view);
    const label = (track, style) => {
      const [flag, name] = [this.flags.get(track.id), track.name ?? track.id];
      const brief = name.length > 24 ? `${name.slice(0, 23)}…` : name;
      const text = flag ? `${brief}: ${kindName(flag.kind).toLowerCase()}` : name;
      write(...at(track), track.id === this.selected ? 19 : flag ? 14 : 10, text, flag ? URGENT[flag.severity] : INK, style);
    };
    const first = new Set([...pointedAt, ...flagged.slice(0, MOST_LABELS)]);
    for (const track of first) label(track, "bold");
    this.zones.label(view, write);
    if (tracks.length > MOST_NAMES) return;
    for (const track of tracks) if (!first.has(track) && (track.name || tracks.length <= MOST_LABELS)) label(track, "plain");
  }
}
