// What the viewer shows. The view lives in the address, and the server sends only what is in view.
// The element #case gets "view-moved" at each step of a gesture, and "chart-drawn" after each answer.

import { stayTime } from "./clock.js";
import { showPageError } from "./page-error.js";
import { fetchUntilAnswered } from "./polling.js";

const SHORTEST_S = 1;
const CLOSE_UP_S = 120;
const REST_MS = 90; // a gesture that has rested this long gets the data for where it is
const LEAST_SQUEEZE = 0.6; // of the height that the panels would like; below it, they scroll
const NARROW_PX = 560;
const LEGEND_LINE_PX = 19;
// The viewer has its own gestures and cursor, and Plotly draws faster without its own.
const PLOT_OPTIONS = { staticPlot: true, displayModeBar: false };

export const holder = document.getElementById("case");
export const plot = holder?.querySelector(".plot");
const box = holder?.querySelector(".chart-box");

/** The server's last answer, with `start` and `end` moved on by any gesture since. */
export let shown = null;
let pending = null;
let restTimer = null;
let frame = null;
let needsOverview = true;

export function changeAddress(change) {
  const query = new URLSearchParams(location.search);
  change(query);
  history.replaceState(null, "", `?${query}${location.hash}`);
}

function keepPlaceInAddress({ start, end, at }) {
  changeAddress((query) => {
    query.set("start", start.toFixed(2));
    query.set("end", end.toFixed(2));
    if (at === null) query.delete("at");
    else query.set("at", at);
  });
}

/** Return a time in words, to a hundredth of a second in a view that can show one. */
export function timeText(seconds) {
  return stayTime(seconds, shown.origin, shown.end - shown.start <= CLOSE_UP_S ? 2 : 0);
}

/** Return the left, top, width and height in pixels of the panels, within the plot. */
export function panelsBox() {
  const { l: left, t: top, w: width, h: height } = plot._fullLayout._size;
  return { left, top, width, height };
}

/** Return the time under a horizontal position of the window, kept within the view. */
export function timeAt(clientX) {
  const { left, width } = panelsBox();
  const share = (clientX - plot.getBoundingClientRect().left - left) / width;
  return shown.start + Math.min(Math.max(share, 0), 1) * (shown.end - shown.start);
}

/** Return how far from the plot's left edge a time is drawn, in pixels. */
export function pixelOf(seconds) {
  const { left, width } = panelsBox();
  return left + (width * (seconds - shown.start)) / (shown.end - shown.start);
}

function setRange(start, length) {
  // The view stays within the stay, or within where it already is if a stray point took it outside.
  const first = Math.min(shown.whole[0], shown.start);
  const last = Math.max(shown.whole[1], shown.end);
  const kept = Math.min(Math.max(length, SHORTEST_S), last - first);
  shown.start = Math.min(Math.max(start + (length - kept) / 2, first), last - kept);
  shown.end = shown.start + kept;
  holder.ariaBusy = "true";
  holder.dispatchEvent(new Event("view-moved"));
}

/** Show a range in seconds. */
export function showRange(start, end) {
  setRange(start, end - start);
  keepPlaceInAddress(shown);
  draw();
}

/** Move what is already drawn to a range at once, and fetch that range when the gesture rests. */
export function slideTo(start, end) {
  pending?.abort();
  setRange(start, end - start);
  frame ??= requestAnimationFrame(() => {
    frame = null;
    const { unit_s: unit } = plot.layout.meta;
    Plotly.relayout(plot, { "xaxis.range": [shown.start / unit, shown.end / unit] });
  });
  clearTimeout(restTimer);
  restTimer = setTimeout(() => showRange(shown.start, shown.end), REST_MS);
}

/** Mark a moment, and leave the view where it is. */
export function markMoment(seconds) {
  shown.at = seconds;
  showRange(shown.start, shown.end);
}

/** Go to a moment, in the range that the server finds best for it. Without one, go to the first view. */
export function showMoment(seconds) {
  changeAddress((query) => {
    for (const name of ["start", "end", "at"]) query.delete(name);
    if (seconds !== undefined) query.set("at", seconds);
  });
  draw();
}

/** Draw again after a change that the overview shows too. */
export function drawAnew() {
  needsOverview = true;
  draw();
}

function fill(list, tag, texts, className = "") {
  list.replaceChildren();
  for (const text of texts) {
    list.append(Object.assign(document.createElement(tag), { textContent: text, className }));
  }
}

function showWords({ range, notes, flagged, selected }) {
  document.getElementById("range").textContent = range;
  fill(document.getElementById("chart-notes"), "p", notes, "note");
  fill(document.querySelector("#flagged ul"), "li", flagged);
  document.getElementById("flagged").hidden = !flagged.length;
  document.getElementById("selected").hidden = !selected;
  document.querySelector("#selected span").textContent = selected?.text ?? "";
}

/** Return the size at which the chart fills its box, or is as tall as it would like on a phone. */
function fittedSize() {
  const { data, layout } = shown.figure;
  const width = box.clientWidth;
  if (getComputedStyle(box).overflowY !== "visible") {
    return { width, height: Math.max(box.clientHeight, Math.round(layout.height * LEAST_SQUEEZE)) };
  }
  // A narrow legend has a line for each entry, and would take that room from the panels.
  const entries = data.filter((trace) => trace.showlegend !== false).length;
  return { width, height: layout.height + (width < NARROW_PX ? LEGEND_LINE_PX * (entries - 1) : 0) };
}

async function fetchChart(request, signal) {
  const query = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(request)) query.set(name, value);
  query.set("width", box.clientWidth);
  if (needsOverview) query.set("overview", "1");
  const ask = shown?.pending ? fetchUntilAnswered : fetch; // a failure must not end the wait for channels
  const response = await ask(`${holder.dataset.url}?${query}`, { signal, headers: { Accept: "application/json" } });
  if (response.redirected) location.reload();
  if (response.ok) return response.json();
  const { error } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? "The chart could not be loaded."), { status: response.status });
}

/** Fetch and draw the view in the address. `request` may ask for a `jump` `to` something, or to `go` to a time. */
export async function draw(request = {}) {
  const began = performance.now();
  clearTimeout(restTimer);
  pending?.abort();
  pending = new AbortController();
  const { signal } = pending;
  const typingError = document.getElementById("go-error");
  holder.ariaBusy = "true";
  try {
    shown = await fetchChart(request, signal);
    if (request.jump || request.go) keepPlaceInAddress(shown);
    if (shown.overview) needsOverview = false;
    typingError.hidden = true;
    showWords(shown);
    await Plotly.react(plot, shown.figure.data, { ...shown.figure.layout, ...fittedSize() }, PLOT_OPTIONS);
    showPageError("");
    holder.ariaBusy = "false";
    holder.dispatchEvent(new CustomEvent("chart-drawn", { detail: { ms: performance.now() - began } }));
  } catch (error) {
    if (signal.aborted) return;
    if (request.go && error.status === 400) {
      Object.assign(typingError, { textContent: error.message, hidden: false });
      holder.ariaBusy = "false";
    } else {
      showPageError(`The chart is not up to date. ${error.message}`);
    }
  }
}

function refit() {
  if (!shown || !plot.layout) return;
  const size = fittedSize();
  if (size.width !== plot.layout.width || size.height !== plot.layout.height) Plotly.relayout(plot, size);
}

if (box) new ResizeObserver(() => requestAnimationFrame(refit)).observe(box);
