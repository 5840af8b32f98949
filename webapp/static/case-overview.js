// The strip that shows the whole stay, with the view as a frame that can be moved and stretched.

import { holder, shown, slideTo } from "./case-view.js";

const SVG = "http://www.w3.org/2000/svg";
const WIDTH = 1000; // the drawing is stretched from this to the strip's width
const BAND = { top: 9, bottom: 33 };
const LAST_LABEL_SHARE = 0.94; // a label further right would be cut off
const EDGE_PX = 6;
const LEAST_DRAG_PX = 4;

const strip = document.getElementById("overview");
const handle = Object.assign(document.createElement("div"), { className: "handle" });

const shareOf = (seconds) => (seconds - shown.whole[0]) / (shown.whole[1] - shown.whole[0]);
const xOf = (seconds) => (WIDTH * shareOf(seconds)).toFixed(2);

function path(className, steps, title) {
  const element = document.createElementNS(SVG, "path");
  element.setAttribute("class", className);
  element.setAttribute("d", steps.join(""));
  if (title) element.append(Object.assign(document.createElementNS(SVG, "title"), { textContent: title }));
  return element;
}

/** Return a function that puts values within the band's height. A few far ones end at its edges. */
function heightScale(lows, highs) {
  const sorted = (values) => values.toSorted((a, b) => a - b);
  const least = sorted(lows)[Math.floor(0.03 * lows.length)];
  const most = sorted(highs)[Math.floor(0.97 * highs.length)];
  return (value) => {
    const share = most > least ? Math.min(Math.max((value - least) / (most - least), 0), 1) : 0.5;
    return BAND.bottom - share * (BAND.bottom - BAND.top);
  };
}

function drawOverview({ band: [times, lows, highs], findings, references, events, ticks }) {
  const drawing = document.createElementNS(SVG, "svg");
  drawing.setAttribute("viewBox", `0 0 ${WIDTH} 42`);
  drawing.setAttribute("preserveAspectRatio", "none");
  const pressure = heightScale(lows, highs);
  drawing.append(path("band", times.map((at, i) => `M${xOf(at)} ${pressure(lows[i]) + 0.5}V${pressure(highs[i]) - 0.5}`)));
  drawing.append(path("findings", findings.map(([start, end]) => `M${xOf(start)} 39H${xOf(end)}`)));

  const values = references.map(({ value }) => value).filter((value) => value !== null);
  const output = heightScale(values, values);
  const dots = (points) => points.map(({ at, value }) => `M${xOf(at)} ${output(value ?? -Infinity)}h0`);
  drawing.append(path("references", dots(references)), path("references hollow", dots(references.filter(({ used }) => !used))));
  for (const { start, end, label } of events) {
    drawing.append(path("event", [`M${xOf(start)} 14V2H${xOf(end)}`], label));
  }

  const labels = ticks.filter(({ at }) => shareOf(at) < LAST_LABEL_SHARE).map(({ at, text }) => {
    const label = Object.assign(document.createElement("span"), { textContent: text });
    label.style.left = `${100 * shareOf(at)}%`;
    return label;
  });
  strip.replaceChildren(drawing, handle, ...labels);
}

function placeHandle() {
  const [left, right] = [shown.start, shown.end].map((seconds) => Math.min(Math.max(shareOf(seconds), 0), 1));
  Object.assign(handle.style, { left: `${100 * left}%`, width: `${100 * (right - left)}%` });
}

function timeUnder({ clientX }) {
  const { left, width } = strip.getBoundingClientRect();
  const [first, last] = shown.whole;
  return first + Math.min(Math.max((clientX - left) / width, 0), 1) * (last - first);
}

/** Return the function that gives the view for each later position of a drag that begins here. */
function dragFrom(event) {
  const { start, end, whole } = shown;
  const { left, right, width } = handle.getBoundingClientRect();
  const grabbed = timeUnder(event);
  const between = (fixed) => (seconds) => [Math.min(fixed, seconds), Math.max(fixed, seconds)];
  const isNear = (edge) => width > 4 * EDGE_PX && Math.abs(event.clientX - edge) < EDGE_PX;
  if (isNear(left)) return between(end);
  if (isNear(right)) return between(start);
  if (start <= whole[0] + 0.01 && end >= whole[1] - 0.01) return between(grabbed);
  const isInside = left <= event.clientX && event.clientX <= right;
  const before = isInside ? grabbed - start : (end - start) / 2;
  return (seconds) => [seconds - before, seconds - before + end - start];
}

function press(event) {
  if (event.button !== 0 || !shown) return;
  const viewAt = dragFrom(event);
  const listening = new AbortController();
  const options = { signal: listening.signal };
  let hasMoved = false;
  strip.setPointerCapture(event.pointerId);
  strip.addEventListener("pointermove", (later) => {
    hasMoved ||= Math.abs(later.clientX - event.clientX) >= LEAST_DRAG_PX;
    if (hasMoved) slideTo(...viewAt(timeUnder(later)));
  }, options);
  strip.addEventListener("pointerup", () => {
    if (hasMoved) return;
    const half = Math.min(shown.end - shown.start, (shown.whole[1] - shown.whole[0]) / 4) / 2;
    slideTo(timeUnder(event) - half, timeUnder(event) + half);
  }, options);
  strip.addEventListener("lostpointercapture", () => listening.abort(), options);
}

export function keepOverview() {
  strip.addEventListener("pointerdown", press);
  holder.addEventListener("view-moved", placeHandle);
  holder.addEventListener("chart-drawn", () => {
    if (shown.overview) drawOverview(shown.overview);
    placeHandle();
  });
}
