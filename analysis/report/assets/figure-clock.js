// Labels a patient's time axis as people say times, in a chart that zooms with no server to ask.

import { stayTime } from "./clock.js";

const TICK_STEPS_S = [
  ...[0.2, 0.5, 1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((minutes) => 60 * minutes),
  ...[1, 2, 3, 6, 12, 24, 48, 120, 240].map((hours) => 3600 * hours),
];
const PX_A_TICK = 125;

function clockTicks(plot) {
  const { unit_s: unit, origin_s: origin } = plot.layout.meta;
  const [start, end] = plot.layout.xaxis.range.map((x) => x * unit + (origin ?? 0));
  const least = (end - start) / Math.max(plot.clientWidth / PX_A_TICK, 3);
  const step = TICK_STEPS_S.find((step) => step >= least) ?? 86400 * Math.ceil(least / 86400);
  const times = [];
  for (let count = Math.ceil(start / step); count * step <= end; count++) times.push(count * step - (origin ?? 0));
  const label = (time) => {
    const text = stayTime(time, origin, step < 1 ? 1 : 0);
    return origin !== null && step >= 60 ? text.replace(/:00$/, "") : text;
  };
  return { "xaxis.tickvals": times.map((time) => time / unit), "xaxis.ticktext": times.map(label), "xaxis.tickangle": 0 };
}

/** Put the times in words on the axis of a figure that names its clock, now and after each zoom. */
export function followClock(plot) {
  const { origin_s: origin, clock_title: title } = plot.layout.meta ?? {};
  if (origin === undefined) return;
  Plotly.relayout(plot, { ...clockTicks(plot), "xaxis.title.text": title });
  plot.on("plotly_relayout", (changed) => {
    if (!("xaxis.tickvals" in changed)) Plotly.relayout(plot, clockTicks(plot));
  });
}
