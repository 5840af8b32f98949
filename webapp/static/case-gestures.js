// The wheel, a pinch, a drag and a click on the chart.
// The element #case gets "chart-clicked" and "span-dragged". A listener may cancel what they would do.

import { nearestPoint } from "./case-cursor.js";
import { holder, markMoment, panelsBox, pixelOf, plot, showMoment, showRange, shown, slideTo, timeAt } from "./case-view.js";

const LEAST_DRAG_PX = 4;
const WHEEL_PX_TO_DOUBLE = 170;
const PINCH_PX_TO_DOUBLE = 60; // a touchpad reports a pinch as a wheel with Control held
const PX_A_LINE = 33;
const REACH_PX = 12;

const dragged = document.getElementById("dragged");
const pointers = new Map(); // by pointer id: the time that it holds, and where it was and is
let drag = null; // "pan" or "span", once a pointer has moved far enough

function announce(name, detail) {
  return holder.dispatchEvent(new CustomEvent(name, { detail, cancelable: true }));
}

/** Slide to the view of this length that has a time under a position of the window. */
function hold(seconds, clientX, length) {
  const { left, width } = panelsBox();
  const start = seconds - (length * (clientX - plot.getBoundingClientRect().left - left)) / width;
  slideTo(start, start + length);
}

function turnWheel(event) {
  if (!plot.layout) return;
  event.preventDefault();
  const px = event.deltaMode ? PX_A_LINE : 1;
  const length = shown.end - shown.start;
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    const shift = (length * event.deltaX * px) / panelsBox().width;
    slideTo(shown.start + shift, shown.end + shift);
    return;
  }
  const factor = 2 ** ((event.deltaY * px) / (event.ctrlKey ? PINCH_PX_TO_DOUBLE : WHEEL_PX_TO_DOUBLE));
  hold(timeAt(event.clientX), event.clientX, Math.max(length * factor, 1));
}

function press(event) {
  if (event.button !== 0 || !plot.layout) return;
  plot.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, { seconds: timeAt(event.clientX), fromX: event.clientX, x: event.clientX });
}

function spanOf({ seconds, x }) {
  return [seconds, timeAt(x)].sort((a, b) => a - b);
}

function move(event) {
  const pointer = pointers.get(event.pointerId);
  if (!pointer) return;
  pointer.x = event.clientX;
  const [one, other] = pointers.values();
  if (other) {
    drag = "pan";
    const secondsAPixel = Math.abs(one.seconds - other.seconds) / Math.max(Math.abs(one.x - other.x), 1);
    hold((one.seconds + other.seconds) / 2, (one.x + other.x) / 2, Math.max(secondsAPixel * panelsBox().width, 1));
    return;
  }
  if (!drag && Math.abs(pointer.x - pointer.fromX) < LEAST_DRAG_PX) return;
  drag ??= event.shiftKey || holder.classList.contains("marking") ? "span" : "pan";
  if (drag === "pan") return hold(pointer.seconds, pointer.x, shown.end - shown.start);
  const [from, to] = spanOf(pointer).map(pixelOf);
  const { top, height } = panelsBox();
  Object.assign(dragged.style, { left: `${from}px`, width: `${to - from}px`, top: `${top}px`, height: `${height}px` });
  dragged.hidden = false;
}

/** Return the time of the reference that is drawn under a click, or null. */
function referenceUnder({ clientX, clientY }) {
  const { unit_s: unit, output } = plot.layout.meta;
  const { top, height } = panelsBox();
  const { domain, range } = plot.layout[output.replace("y", "yaxis")];
  for (const trace of plot.data.filter(({ name, yaxis }) => yaxis === output && name.startsWith("Reference"))) {
    const point = nearestPoint(trace, timeAt(clientX));
    if (point < 0) continue;
    const share = domain[0] + ((domain[1] - domain[0]) * (trace.y[point] - range[0])) / (range[1] - range[0]);
    const y = plot.getBoundingClientRect().top + top + (1 - share) * height;
    if (Math.abs(y - clientY) < REACH_PX) return trace.x[point] * unit;
  }
  return null;
}

/** Return the name of the label that is drawn under a click, if it has one. */
function labelUnder({ clientX: x, clientY: y }) {
  const label = [...plot.querySelectorAll(".annotation")].find((each) => {
    const { left, right, top, bottom } = each.getBoundingClientRect();
    return left <= x && x <= right && top <= y && y <= bottom;
  });
  return label && plot.layout.annotations[label.dataset.index].name;
}

function click(event) {
  const seconds = timeAt(event.clientX);
  const reference = referenceUnder(event);
  if (!announce("chart-clicked", { seconds, reference, label: labelUnder(event) })) return;
  if (reference !== null) showMoment(reference);
  else if (shown.timed) markMoment(Number(seconds.toFixed(2)));
}

function release(event) {
  const pointer = pointers.get(event.pointerId);
  if (!pointer) return;
  pointers.delete(event.pointerId);
  if (pointers.size) return;
  dragged.hidden = true;
  if (event.type === "pointerup" && !drag) click(event);
  if (event.type === "pointerup" && drag === "span") {
    const [start, end] = spanOf(pointer);
    if (announce("span-dragged", { start, end })) showRange(start, end);
  }
  drag = null;
}

function zoomInAt({ clientX }) {
  if (plot.layout) hold(timeAt(clientX), clientX, (shown.end - shown.start) / 4);
}

export function listenForGestures() {
  plot.addEventListener("wheel", turnWheel, { passive: false });
  plot.addEventListener("pointerdown", press);
  plot.addEventListener("pointermove", move);
  plot.addEventListener("pointerup", release);
  plot.addEventListener("pointercancel", release);
  plot.addEventListener("dblclick", zoomInAt);
}
