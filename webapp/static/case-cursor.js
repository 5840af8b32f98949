// One cursor, which reads out every panel at one time.

import { holder, panelsBox, pixelOf, plot, shown, timeAt, timeText } from "./case-view.js";

const REACH_PX = 9;
const ROOM_FOR_WORDS_PX = 300;

const cursor = document.getElementById("cursor");
let pointerX = null;

/** Return the time under the pointer, or null if it is not on the chart. */
export function cursorTime() {
  return pointerX === null ? null : timeAt(pointerX);
}

/** Return the index of the trace's nearest point that has a value and is within reach, or -1. */
export function nearestPoint({ x, y }, seconds) {
  const { unit_s: unit } = plot.layout.meta;
  let least = (REACH_PX * (shown.end - shown.start)) / panelsBox().width;
  let nearest = -1;
  for (let i = 0; i < x.length; i++) {
    const distance = Math.abs(x[i] * unit - seconds);
    if (x[i] !== null && y[i] !== null && distance < least) [least, nearest] = [distance, i];
  }
  return nearest;
}

/** Return the index of the start of the drawn piece that passes over a time, or -1. */
function pieceOver({ x, y }, seconds) {
  const at = seconds / plot.layout.meta.unit_s;
  const isDrawn = (i) => x[i] !== null && y[i] !== null;
  return x.findIndex((start, i) => isDrawn(i) && isDrawn(i + 1) && start <= at && at <= x[i + 1]);
}

function number(value, unit) {
  const decimals = ["mmHg", "/min"].includes(unit) || unit.startsWith("%") ? 0 : 2;
  return value !== 0 && Math.abs(value) < 0.1 && decimals ? value.toPrecision(2) : value.toFixed(decimals);
}

/** Return what a trace says at a time, or null if it has nothing there. */
function reading({ shape, label, unit }, trace, seconds) {
  const piece = shape === "line" || shape === "bars" ? pieceOver(trace, seconds) : -1;
  let point = nearestPoint(trace, seconds);
  if (point < 0) point = piece;
  if (point < 0) return null;
  if (shape === "bars") return label;
  if (shape === "notes") return `${label}: ${trace.text[point]}`;
  if (shape !== "band") return `${label} ${number(trace.y[point], unit)} ${unit}`;
  const [low, high] = trace.y.slice(point, point + 2).sort((a, b) => a - b);
  return `${label} ${number(low, unit)} to ${number(high, unit)} ${unit}`;
}

function chip(lines, top, className) {
  const element = Object.assign(document.createElement("div"), { className, textContent: lines.join("\n") });
  element.style.top = `${top}px`;
  return element;
}

function readOut() {
  const seconds = cursorTime();
  cursor.hidden = seconds === null;
  if (cursor.hidden) return;
  const linesByAxis = new Map();
  for (const readout of plot.layout.meta.readouts) {
    const trace = plot.data[readout.trace];
    const text = reading(readout, trace, seconds);
    if (text) linesByAxis.set(trace.yaxis, [...(linesByAxis.get(trace.yaxis) ?? []), text]);
  }

  const { left, top, width, height } = panelsBox();
  const chips = [...linesByAxis].map(([axis, lines]) => {
    const [, upperEdge] = plot.layout[axis.replace("y", "yaxis")].domain;
    return chip(lines, (1 - upperEdge) * height, "reading");
  });
  if (shown.timed) chips.push(chip([timeText(seconds)], height, "reading time"));
  cursor.replaceChildren(...chips);
  const x = pixelOf(seconds);
  Object.assign(cursor.style, { left: `${x}px`, top: `${top}px`, height: `${height}px` });
  cursor.classList.toggle("leftwards", x - left > Math.max(width - ROOM_FOR_WORDS_PX, width / 2));
}

export function followPointer() {
  const follow = ({ clientX }) => {
    pointerX = plot.layout ? clientX : null;
    readOut();
  };
  plot.addEventListener("pointermove", follow);
  plot.addEventListener("pointerdown", follow);
  plot.addEventListener("pointerleave", ({ pointerType }) => {
    if (pointerType === "touch") return; // a finger's reading stays when it is lifted
    pointerX = null;
    readOut();
  });
  holder.addEventListener("chart-drawn", readOut);
}
