// What the colours stand for. Each field of a track is a small number, negative where unknown.

import { swatch } from "../dom.js";
import { spaced } from "../format.js";

const SAID = { dead: "probably dead", at_site: "at a site" };
const AT_REST = ["moored", "anchored", "stopped", "at_site", "dead"];

export class Colouring {
  field = "activity";
  words = {}; // by field and number, the model's description; for a state, its typical speed. `models` has each model's.

  constructor(setup, fleet) {
    this.setup = setup;
    this.fleet = fleet;
  }

  // The name and colour of each value, for the fields that have a fixed list. States are those of the track's model.
  listed(field = this.field, track = null) {
    if (field === "state") return track ? this.fleet.sortOf(track).states : this.fleet.states;
    return field === "embc" ? this.setup.embc : field === "activity" ? this.setup.activities : undefined;
  }

  word(value, field = "activity", track = null) {
    return this.listed(field, track)?.[value]?.[0];
  }

  described(value, field, track) {
    const { words } = this;
    const [{ model }, models] = [this.fleet.sortOf(track), words.models ?? {}];
    return (Object.hasOwn(models, model) ? models[model] : words)[field]?.[value];
  }

  // Undefined where the model is not at hand to describe a number.
  name(value, field = this.field, track = null) {
    const [word, description] = [this.word(value, field, track), this.described(value, field, track)];
    if (value < 0) return "not known yet";
    if (field === "activity") return SAID[word] ?? spaced(word);
    return word && description ? `${word} (about ${description})` : (word ?? description);
  }

  colour(value, field = this.field, track = null) {
    const { many, unknown } = this.setup.colours;
    const listed = this.listed(field, track);
    return (listed ? listed[value]?.[1] : many[value % many.length]) ?? unknown;
  }

  colourOf(track, value = track[this.field]) {
    return this.colour(value, this.field, track);
  }

  badge(value, field, track = null) {
    return [swatch(this.colour(value, field, track)), ` ${this.name(value, field, track)}`];
  }

  isMoving({ activity, state, course }) {
    const word = this.word(activity);
    return course !== null && (word && word !== "resident" ? !AT_REST.includes(word) : state > 0);
  }
}
