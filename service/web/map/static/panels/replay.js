// The demo's pause button and choice of speed. All viewers share one replay.

import { ask } from "../api.js";
import { byId, html, setText } from "../dom.js";
import { count } from "../format.js";
import { showLost } from "./health.js";

const [pause, speed] = [byId("pause"), byId("speed")];
let shownSpeed = null;

const name = (times) => (times >= 3600 && times % 3600 === 0 ? `${count(times / 3600)} h a second` : `${count(times)}× speed`);
const change = (wanted) => ask("api/replay", wanted).then(showReplay, showLost);

export function showReplay(replay) {
  byId("replay").hidden = !replay;
  byId("simulated").hidden = !replay?.simulated;
  if (!replay) return;
  setText(pause, replay.paused ? "Resume" : "Pause");
  pause.onclick = () => change({ paused: !replay.paused });
  speed.onchange = () => change({ speed: Number(speed.value) });
  if (replay.speed === shownSpeed) return;
  shownSpeed = replay.speed;
  const speeds = [...new Set([...replay.speeds, replay.speed])].sort((one, other) => one - other);
  speed.replaceChildren(...speeds.map((times) => html("option", { value: times }, name(times))));
  speed.value = replay.speed;
}
