// One track's speed, stacked state probabilities and change points, on one time axis.

import { svg } from "../dom.js";
import { clock, day, kindName, moment, short, speedUnit } from "../format.js";

const [LEFT, RIGHT, HEADING, AXIS] = [38, 8, 20, 20];
const TICK_SECONDS = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 604800, 2419200];

function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value * 0.999);
}

const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
const label = (x, y, text, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, text);

function frame(top, bottom, right, highest) {
  return [
    ...[top, bottom].map((y) => line("grid", LEFT, y, right, y)),
    label(LEFT - 5, top + 8, highest, "end"),
    label(LEFT - 5, bottom, "0", "end"),
  ];
}

function speedPlot({ time, speed }, x, top, bottom, right, profile) {
  const [, factor] = speedUnit(profile);
  const highest = roundUp(Math.max(...speed.map((value) => value * factor), profile === "vessel" ? 1 : 0.1));
  const path = speed.map((value, place) => {
    if (value === null) return "";
    const point = `${x(time[place]).toFixed(1)} ${(bottom - ((bottom - top) * value * factor) / highest).toFixed(1)}`;
    return (speed[place - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  return [...frame(top, bottom, right, short(highest)), svg("path", { class: "speed", d: path.join("") })];
}

// A fix's probabilities describe the step that it ends, so each holds back to the fix before.
function statePlot({ time, probs, states }, x, top, bottom, right, colourOf) {
  const bands = states.map((name, state) => {
    const edge = (upTo) =>
      time.flatMap((end, place) => {
        const y = bottom - (bottom - top) * Math.min(1, probs[place].slice(0, upTo).reduce((sum, p) => sum + p, 0));
        return [time[place - 1] ?? end, end].map((at) => `${x(at).toFixed(1)},${y.toFixed(1)}`);
      });
    const points = [...edge(state + 1), ...edge(state).reverse()].join(" ");
    return svg("polygon", { class: "band", points, fill: colourOf(state) }, svg("title", {}, name));
  });
  return [...frame(top, bottom, right, "1"), ...bands];
}

function timeAxis(start, end, x, y, right) {
  const least = (70 * (end - start)) / (right - LEFT);
  const step = TICK_SECONDS.find((seconds) => seconds >= least) ?? least;
  const ticks = [];
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
    const text = step >= 86400 || time % 86400 === 0 ? day(time) : clock(time);
    ticks.push(line("grid", x(time), y, x(time), y + 4), label(Math.min(x(time), right - 10), y + 15, text, "middle"));
  }
  return ticks;
}

export function drawChart(details, width, height, profile, colourOf) {
  const end = details.time.at(-1);
  const start = Math.min(details.time[0], end - 120);
  const [right, bottom] = [width - RIGHT, height - AXIS];
  const x = (time) => LEFT + ((right - LEFT) * (time - start)) / (end - start);
  const middle = HEADING + 0.58 * (bottom - 2 * HEADING);
  const marks = details.marks
    .filter(([time]) => time >= start && time <= end)
    .flatMap(([time, kind]) => {
      const mark = line(kind === "change_point" ? "mark" : "mark other", x(time), HEADING, x(time), bottom);
      mark.append(svg("title", {}, `${kindName(kind)}, ${moment(time)} UTC`));
      return [line("halo", x(time), middle + HEADING, x(time), bottom), mark];
    });
  const summary = `Speed, state probabilities and change points from ${moment(start)} to ${moment(end)} UTC`;
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": summary },
    ...speedPlot(details, x, HEADING, middle, right, profile),
    ...statePlot(details, x, middle + HEADING, bottom, right, colourOf),
    ...timeAxis(start, end, x, bottom, right),
    ...marks,
    label(LEFT, HEADING - 6, `Speed, ${speedUnit(profile)[0]}`),
    label(LEFT, middle + HEADING - 6, "Probability of each state"),
    label(right, HEADING - 6, width < 300 ? "Dashes: changes" : "Dashes mark change points", "end"),
  );
}
