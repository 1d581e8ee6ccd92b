// Painting the fleet. The more tracks are in view, the plainer each is drawn.

import { remaining } from "./fleet.js";
import { kindName } from "./format.js";
import { drawAlert, drawMarker, drawRing, drawTrail, INK, labeller, URGENT } from "./marks.js";
import { Overlay } from "./overlay.js";

const MOST_LABELS = 20;
const MOST_GLIDING = 100;
const MOST_MARKERS = 1500;
const REACH = 16; // pixels within which a click finds a track
const STILL = matchMedia("(prefers-reduced-motion: reduce)");

export class Painter {
  selected = null; // an id
  alert = null;
  flags = new Map(); // by id, the kind of an urgent alert that stands
  #hovered = null;

  constructor(map, fleet, colouring, mostTrails, onPick) {
    Object.assign(this, { fleet, colouring, mostTrails });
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
    const selected = this.fleet.tracks.get(this.selected);
    return [...new Set([...(inView.length < this.mostTrails ? inView : []), ...(selected ? [selected] : [])])];
  }

  #inView(view) {
    const found = [];
    for (const track of this.fleet.tracks.values()) {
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
      if (square < least) [best, least] = [track, square];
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
    if (tracks.length > MOST_MARKERS) this.#paintDots(context, view, tracks);
    else this.#paintMarkers(context, view, tracks, at);
    if (this.alert) drawAlert(context, view, this.alert);
    if (selected) {
      context.lineWidth = 3;
      if (selected.trail) drawTrail(context, view, ...at(selected), selected, this.colouring, 1);
      this.#paintMarker(context, at(selected), selected, 9);
      drawRing(context, ...at(selected), 15, INK);
    }
    this.#paintLabels(context, view, tracks, [selected, this.#hovered].filter(Boolean), at);
    return glides && tracks.some((track) => remaining(track, now) > 0);
  }

  #paintDots(context, view, tracks) {
    const { field } = this.colouring;
    const groups = new Map();
    for (const track of tracks) {
      if (!groups.has(track[field])) groups.set(track[field], []);
      groups.get(track[field]).push(track);
    }
    // The rarest last, so that a crowd does not hide them.
    for (const [value, members] of [...groups].sort((one, other) => other[1].length - one[1].length)) {
      context.fillStyle = this.colouring.colour(value);
      for (const track of members) context.fillRect((view.x(track.x) | 0) - 1, (view.y(track.y) | 0) - 1, 3, 3);
    }
  }

  #paintMarkers(context, view, tracks, at) {
    const [width, strength] = tracks.length > MOST_LABELS ? [1.5, 0.5] : [2.25, 1];
    context.lineWidth = width;
    for (const track of tracks) {
      if (track.trail) drawTrail(context, view, ...at(track), track, this.colouring, strength);
    }
    const size = tracks.length < this.mostTrails ? 7.5 : 5;
    for (const track of tracks) this.#paintMarker(context, at(track), track, size);
  }

  #paintMarker(context, [x, y], track, size) {
    context.fillStyle = this.colouring.colour(track[this.colouring.field]);
    drawMarker(context, x, y, track, size);
    context.strokeStyle = "#fff";
    context.lineWidth = 1;
    context.stroke();
  }

  #paintLabels(context, view, tracks, pointedAt, at) {
    const flagged = tracks.length > MOST_MARKERS ? [] : tracks.filter((track) => this.flags.has(track.id));
    for (const track of flagged) drawRing(context, ...at(track), 11, URGENT);
    const label = labeller(context, view);
    for (const track of new Set([...pointedAt, ...(tracks.length > MOST_LABELS ? [] : [...flagged, ...tracks])])) {
      const flag = this.flags.get(track.id);
      const text = flag ? `${track.id}: ${kindName(flag).toLowerCase()}` : track.id;
      label(...at(track), track.id === this.selected ? 19 : 14, text, flag ? URGENT : INK);
    }
  }
}
