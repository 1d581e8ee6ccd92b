// The controls that mark the chosen alert or snooze the chosen track, and the list of snoozed tracks.

import { inWords } from "../acks.js";
import { ask } from "../api.js";
import { byId, html, setText } from "../dom.js";
import { kindName } from "../format.js";
import { Rows } from "./rows.js";

export class AckBar {
  // These change only when a person chooses, so an alert that comes during typing cannot take the note.
  #track = null;
  #alert = null;
  #snoozed = new Rows(byId("snoozed"), (snooze) => this.#row(snooze));

  constructor(acks, fleet, onPick) {
    Object.assign(this, { acks, fleet, onPick });
    const mark = (mark) => this.#send("api/acks", { alert: this.#alert.id, mark });
    const snooze = (span) => this.#send("api/snoozes", { track: this.#track, for: span });
    byId("ack-seen").onclick = () => mark("seen");
    byId("ack-false").onclick = () => mark("false");
    byId("ack-undo").onclick = () => mark(null);
    byId("ack-snooze").onclick = () => snooze(byId("ack-span").value);
    byId("ack-wake").onclick = () => snooze(null);
    byId("ack-note").onkeydown = ({ key, isComposing }) => {
      if (key === "Enter" && !isComposing && this.#alert) mark(this.acks.markOf(this.#alert)?.mark ?? "seen");
    };
  }

  choose(track, alert) {
    if (track !== this.#track || alert?.id !== this.#alert?.id) {
      byId("ack-note").value = (alert ? this.acks.markOf(alert) : this.acks.snoozes.get(track))?.note ?? "";
      setText(byId("ack-problem"), "");
    }
    [this.#track, this.#alert] = [track, alert];
    this.show();
  }

  show() {
    const [alert, snooze] = [this.#alert, this.acks.snoozes.get(this.#track)];
    const ack = alert && this.acks.markOf(alert);
    this.#snoozed.show([...this.acks.snoozes.values()]);
    byId("ack").hidden = this.#track === null;
    byId("ack-about").replaceChildren(
      ...(alert ? [html("span", { class: `chip ${alert.severity}` }, kindName(alert.kind)), " ", alert.message] : []),
      ...(snooze && !alert ? [inWords(snooze)] : []),
    );
    byId("ack-marks").hidden = !alert;
    for (const mark of ["seen", "false"]) byId(`ack-${mark}`).ariaPressed = String(ack?.mark === mark);
    byId("ack-undo").disabled = !ack;
    byId("ack-wake").disabled = !snooze;
  }

  // The page shows the result when the server tells of it, as it does to every other viewer.
  async #send(path, change) {
    setText(byId("ack-problem"), "");
    try {
      await ask(path, { ...change, note: byId("ack-note").value.toWellFormed() });
    } catch (error) {
      setText(byId("ack-problem"), `That was not saved: ${error.message}`);
    }
  }

  #row(snooze) {
    const name = html("span", { class: "message" }, this.fleet.tracks.get(snooze.track)?.name ?? snooze.track);
    const button = html("button", { type: "button" }, name, html("span", { class: "said" }, inWords(snooze)));
    button.onclick = () => this.onPick(snooze.track);
    return html("li", {}, button);
  }
}
