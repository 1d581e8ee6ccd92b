// The browser's copy of every track's latest state. It keeps trails only for tracks in view.

import { ask } from "./api.js";
import { nearest, toX, toY } from "./drawing/mercator.js";

const GLIDE = 700; // milliseconds that a marker takes to reach its new fix
const NO_SORT = { model: "", states: [], profile: "vessel" };

export class Fleet {
  tracks = new Map();
  states = []; // name and colour of each, under the newest model
  sorts = {}; // by a track's `sort`: its model, its states and its profile
  profile = "vessel"; // or wildlife, or mixed
  now = 0; // by the server's clock, or the replay's
  #withTrails = new Set();

  apply(changes, now) {
    this.states = changes.states;
    this.sorts = changes.sorts;
    this.profile = changes.profile;
    this.now = changes.replay?.time ?? changes.now;
    if (changes.whole) this.tracks.clear();
    for (const id of changes.removed) this.tracks.delete(id);
    for (const [id, time, lat, lon, speed, course, state, embc, mode, route, activity, name, type, sort] of changes.tracks) {
      const [x, y] = [toX(lon), toY(lat)];
      let track = this.tracks.get(id);
      if (!track) {
        track = { id, x, y, fromX: x, fromY: y, movedAt: -GLIDE, trail: null, shown: true, flagged: false };
        this.tracks.set(id, track);
      }
      const left = remaining(track, now);
      track.fromX = nearest(track.x + left * (track.fromX - track.x), x);
      track.fromY = track.y + left * (track.fromY - track.y);
      if (track.trail) track.movedAt = now;
      Object.assign(track, { x, y, time, lat, lon, speed, course, state, embc, mode, route, activity, name, type, sort, trailIsOld: true });
    }
  }

  sortOf(track) {
    return this.sorts[track?.sort] ?? NO_SORT;
  }

  // Returns whether any trail changed.
  async keepTrails(wanted) {
    const keep = new Set(wanted);
    for (const track of this.#withTrails) {
      if (!keep.has(track)) Object.assign(track, { trail: null, trailIsOld: true });
    }
    this.#withTrails = keep;
    const old = wanted.filter((track) => track.trailIsOld);
    if (!old.length) return false;
    const trails = await ask("api/trails", old.map((track) => track.id));
    trails.forEach((trail, place) => {
      if (trail) Object.assign(trail, { x: trail.lon.map(toX), y: trail.lat.map(toY) });
      Object.assign(old[place], { trail, trailIsOld: false });
    });
    return true;
  }
}

// The share of its glide that a marker still has to go.
export const remaining = (track, now) => Math.max(0, Math.min(1, 1 - (now - track.movedAt) / GLIDE));
