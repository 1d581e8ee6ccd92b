// One canvas over the map. It slides with the map, so panning does not wait for painting.

import { html } from "../dom.js";
import { nearest } from "./mercator.js";

const MARGIN = 128; // pixels painted beyond each edge
const IDLE_SHARE = 3; // rest this many times as long as the last painting took
const [LEAST_REST, MOVING_REST, LONGEST_REST] = [25, 250, 600]; // milliseconds

export class Overlay {
  moving = false;
  #canvas = html("canvas", { class: "tracks leaflet-zoom-animated" });
  #waiting = false;
  #zooming = false;
  #notBefore = 0;
  #corner = L.latLng(0, 0);
  #zoom = 0;

  // `paint(context, view, now)` returns true if it wants to be called again.
  constructor(map, paint) {
    this.map = map;
    this.paint = paint;
    map.getPane("overlayPane").append(this.#canvas);
    map.on("movestart moveend", ({ type }) => (this.moving = type === "movestart"));
    map.on("moveend resize", () => this.refresh());
    map.on("move", () => {
      const slid = map.latLngToContainerPoint(this.#corner).add([MARGIN, MARGIN]);
      if (Math.max(Math.abs(slid.x), Math.abs(slid.y)) > MARGIN) this.refresh();
    });
    map.on("zoom", () => this.#follow(map.getCenter(), map.getZoom()));
    map.on("zoomanim", ({ center, zoom }) => {
      this.#zooming = true;
      this.#follow(center, zoom);
    });
    map.on("zoomend viewreset", () => {
      this.#zooming = false;
      this.#draw();
    });
  }

  refresh() {
    if (this.#waiting) return;
    this.#waiting = true;
    const draw = () => {
      this.#waiting = false;
      if (!this.#zooming) this.#draw();
    };
    setTimeout(() => requestAnimationFrame(draw), this.#notBefore - performance.now());
  }

  // From the unit square to the canvas's pixels.
  view() {
    const size = this.map.getSize().add([2 * MARGIN, 2 * MARGIN]);
    const origin = this.map.containerPointToLayerPoint([-MARGIN, -MARGIN]).round();
    const { x: left, y: top } = origin.add(this.map.getPixelOrigin());
    const scale = 256 * 2 ** this.map.getZoom();
    const middle = (left + size.x / 2) / scale;
    const [x, y] = [(unit) => nearest(unit, middle) * scale - left, (unit) => unit * scale - top];
    return { width: size.x, height: size.y, margin: MARGIN, origin, scale, x, y };
  }

  #follow(centre, zoom) {
    const { map } = this;
    const fromCentre = map.project(this.#corner, zoom).subtract(map.project(centre, zoom));
    const offset = map.containerPointToLayerPoint(map.getSize().divideBy(2)).add(fromCentre);
    L.DomUtil.setTransform(this.#canvas, offset, map.getZoomScale(zoom, this.#zoom));
  }

  #draw() {
    const [canvas, view, started] = [this.#canvas, this.view(), performance.now()];
    const ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [view.width, view.height].map((side) => Math.round(side * ratio));
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
      Object.assign(canvas.style, { width: `${view.width}px`, height: `${view.height}px` });
    }
    L.DomUtil.setPosition(canvas, view.origin);
    this.#corner = this.map.layerPointToLatLng(view.origin);
    this.#zoom = this.map.getZoom();
    const context = canvas.getContext("2d");
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, view.width, view.height);
    const again = this.paint(context, view, started);
    // Much of the work is put off until the frame ends, so it is timed from there.
    setTimeout(() => {
      const ended = performance.now();
      const rest = Math.max(IDLE_SHARE * (ended - started), this.moving ? MOVING_REST : LEAST_REST);
      this.#notBefore = ended + Math.min(rest, LONGEST_REST);
      if (again) this.refresh();
    });
  }
}
