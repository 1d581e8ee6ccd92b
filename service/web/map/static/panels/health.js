// How the feed and the connection are doing.

import { byId, setText } from "../dom.js";
import { ago, count, fullMoment, short } from "../format.js";

function showNotice(text, trouble) {
  setText(byId("notice"), text);
  byId("notice").classList.toggle("trouble", trouble);
}

export function showHealth(changes, tracks) {
  const now = changes.replay ? changes.replay.time : changes.now;
  const unreadable = changes.unreadable ? ` (unreadable records: ${count(changes.unreadable)})` : "";
  setText(byId("title"), changes.title + unreadable);
  setText(byId("count"), count(tracks));
  setText(byId("rate"), short(changes.rate));
  setText(byId("age"), changes.newest === null ? "none" : ago(now - changes.newest));
  setText(byId("clock"), now === null ? "–" : fullMoment(now));
  showNotice(changes.notice ?? (tracks ? "" : "Waiting for the first fix."), changes.trouble);
  setText(byId("undelivered"), changes.undelivered.join("\n"));
}

export function showLost() {
  showNotice("Connection lost. The map is out of date. Reconnecting…", true);
  for (const id of ["rate", "age"]) setText(byId(id), "–");
}
