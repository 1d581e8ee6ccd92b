// What the colours stand for. Each field of a track is a small number, negative where unknown.

import { swatch } from "./dom.js";
import { spaced } from "./format.js";

const SAID = { dead: "probably dead", at_site: "at a site" };
const AT_REST = ["moored", "anchored", "stopped", "at_site", "dead"];

export class Colouring {
  field = "activity";
  words = {}; // by field and number, the model's description; for a state, its typical speed

  constructor(setup, fleet) {
    this.setup = setup;
    this.fleet = fleet;
  }

  // The name and colour of each value, for the fields that have a fixed list.
  listed(field = this.field) {
    return { state: this.fleet.states, embc: this.setup.embc, activity: this.setup.activities }[field];
  }

  word(value, field = "activity") {
    return this.listed(field)?.[value]?.[0];
  }

  // Undefined where the model is not at hand to describe a number.
  name(value, field = this.field) {
    const [word, description] = [this.word(value, field), this.words[field]?.[value]];
    if (value < 0) return "not known yet";
    if (field === "activity") return SAID[word] ?? spaced(word);
    return word && description ? `${word} (about ${description})` : (word ?? description);
  }

  colour(value, field = this.field) {
    const { many, unknown } = this.setup.colours;
    const listed = this.listed(field);
    return (listed ? listed[value]?.[1] : many[value % many.length]) ?? unknown;
  }

  badge(value, field) {
    return [swatch(this.colour(value, field)), ` ${this.name(value, field)}`];
  }

  isMoving({ activity, state, course }) {
    const word = this.word(activity);
    return course !== null && (word && word !== "resident" ? !AT_REST.includes(word) : state > 0);
  }
}
