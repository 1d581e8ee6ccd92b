// What people have said of alerts and tracks. The server keeps it, so every viewer sees the same.

import { ask } from "./api.js";
import { moment } from "./format.js";

const seconds = (text) => Date.parse(text) / 1000;

export function inWords({ mark, time, until, note }) {
  const what = { seen: "Seen", false: "Marked false", snoozed: "Snoozed until" }[mark];
  return `${what} ${moment(seconds(until ?? time))}${note && `: ${note}`}`;
}

export class Acks {
  snoozes = new Map(); // by track
  #marks = new Map(); // by episode
  #version = null;

  // Returns whether they have changed.
  async refresh({ epoch, acks, now }) {
    const ended = [...this.snoozes.values()].some(({ until }) => seconds(until) <= now);
    if (!ended && this.#version === `${epoch} ${acks}`) return false;
    const { snoozes = [], marks = [] } = Object.groupBy(await ask("api/acks"), ({ until }) => (until ? "snoozes" : "marks"));
    this.snoozes = new Map(snoozes.map((each) => [each.track, each]));
    this.#marks = new Map(marks.map((each) => [each.alert, each]));
    this.#version = `${epoch} ${acks}`;
    return true;
  }

  markOf(alert) {
    return this.#marks.get(alert.episode ?? alert.id);
  }

  isFalse(alert) {
    return this.markOf(alert)?.mark === "false";
  }

  // Why an alert needs no attention, if it needs none. A snooze does not cover a critical.
  of(alert) {
    const snoozable = alert.standing === "open" && alert.severity !== "critical";
    return this.markOf(alert) ?? (snoozable ? (this.snoozes.get(alert.track) ?? this.snoozes.get(alert.other)) : undefined);
  }
}
