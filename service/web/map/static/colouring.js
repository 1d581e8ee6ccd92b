// What the colours stand for. Each field of a track is a small number, negative where unknown.

import { kindName } from "./format.js";

export class Colouring {
  field = "state";

  constructor(setup, fleet) {
    this.setup = setup;
    this.fleet = fleet;
  }

  // The name and colour of each value, for the fields that have a fixed list.
  listed(field = this.field) {
    return { state: this.fleet.states, embc: this.setup.embc }[field];
  }

  name(value, field = this.field) {
    const listed = this.listed(field);
    return (listed ? listed[value]?.[0] : value >= 0 && `${kindName(field)} ${value}`) || "not known yet";
  }

  colour(value, field = this.field) {
    const { many, unknown } = this.setup.colours;
    const listed = this.listed(field);
    return (listed ? listed[value]?.[1] : many[value % many.length]) ?? unknown;
  }
}
