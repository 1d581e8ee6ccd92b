// The panel of the chosen track.

import { ask } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, html, setText, swatch } from "./dom.js";
import { moment, place, speedUnit } from "./format.js";

export class Panel {
  id = null;
  #shown = null; // what the drawing depended on
  #opener = null;
  #node = byId("panel");

  constructor(fleet, colouring, onClose) {
    Object.assign(this, { fleet, colouring });
    const close = () => {
      if (this.id === null) return;
      if (this.#node.contains(document.activeElement)) (this.#opener.isConnected ? this.#opener : byId("search")).focus();
      this.id = null;
      this.#node.hidden = true;
      onClose();
    };
    byId("panel-close").onclick = close;
    addEventListener("keydown", (event) => event.key === "Escape" && close());
  }

  open(id, takeFocus) {
    [this.id, this.#shown, this.#opener] = [id, null, document.activeElement];
    this.#node.hidden = false;
    setText(byId("panel-id"), id);
    for (const part of ["panel-state", "panel-facts", "panel-chart"]) byId(part).replaceChildren();
    if (takeFocus) this.#node.focus({ preventScroll: true });
  }

  // `news` is anything that differs when an alert may have come.
  async refresh(news) {
    const [id, chart] = [this.id, byId("panel-chart")];
    const wanted = JSON.stringify([id, this.fleet.tracks.get(id)?.time, chart.clientWidth, news]);
    if (id === null || wanted === this.#shown) return;
    const details = await ask(`api/track?${new URLSearchParams({ id })}`);
    if (id !== this.id) return;
    this.#shown = wanted;
    if (!details) {
      byId("panel-state").replaceChildren("No recent fixes.");
      for (const part of ["panel-facts", "panel-chart"]) byId(part).replaceChildren();
      return;
    }
    const colourOf = (state) => this.colouring.colour(state, "state");
    this.#showFacts(details, colourOf);
    chart.replaceChildren(drawChart(details, chart.clientWidth, chart.clientHeight, this.fleet.profile, colourOf));
  }

  #showFacts({ latest, states, time }, colourOf) {
    const probability = latest.probs?.[latest.state];
    const state = latest.state === null ? "State not known yet" : latest.state + (probability ? `, ${Math.round(100 * probability)}%` : "");
    byId("panel-state").replaceChildren(swatch(colourOf(states.indexOf(latest.state))), ` ${state}`);
    const [unit, factor] = speedUnit(this.fleet.profile);
    const course = latest.course === null ? "" : ` on ${Math.round(latest.course)}°`;
    const facts = {
      Speed: latest.speed === null ? null : `${(latest.speed * factor).toFixed(unit === "kn" ? 1 : 2)} ${unit}${course}`,
      Position: place(latest.lat, latest.lon),
      "Last fix": `${moment(time.at(-1))} UTC`,
      EMbC: this.colouring.listed("embc").find(([name]) => name.startsWith(latest.embc))?.[0] ?? null,
      Mode: latest.mode,
      Route: latest.route,
      Pattern: latest.pattern,
    };
    const known = Object.entries(facts).filter(([, value]) => value !== null);
    byId("panel-facts").replaceChildren(...known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, `${value}`)]));
  }
}
