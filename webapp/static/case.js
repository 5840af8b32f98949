// The case chart. The view lives in the address, and the server sends only what is in view.

import { PLOT_OPTIONS } from "./figures.js";
import { showPageError } from "./page-error.js";

const BEATS_VIEW_S = 12;
const NARROW_PX = 480;
const LEGEND_LINE_PX = 19;
const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "+": "in", "=": "in", "-": "out", Home: "whole" };

export const holder = document.getElementById("case");
const form = document.getElementById("view"); // a review has none: its settings are saved
export const plot = holder?.querySelector(".plot");
let shown = null; // the server's last answer, moved on by any zoom since
let pending = null;
let listening = false;

/** Return the start and end in seconds of what the chart shows, or null before it is drawn. */
export function shownRange() {
  return shown ? { start: shown.start, end: shown.end } : null;
}

function changeAddress(change) {
  const query = new URLSearchParams(location.search);
  change(query);
  history.replaceState(null, "", `?${query}`);
}

/** Move the view to a range in seconds. The chart follows at the next `draw`. */
export function setRange(start, end) {
  changeAddress((query) => {
    query.set("start", start.toFixed(2));
    query.set("end", end.toFixed(2));
  });
  shown.start = start;
  shown.end = end;
}

function fill(list, tag, texts, className = "") {
  list.replaceChildren();
  for (const text of texts) {
    const item = document.createElement(tag);
    item.textContent = text;
    item.className = className;
    list.append(item);
  }
}

function fitToScreen({ data, layout }) {
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
  if (plot.offsetWidth < NARROW_PX) {
    // The legend has a line for each entry, and would take that room from the panels.
    layout.height += LEGEND_LINE_PX * (data.filter((trace) => trace.showlegend !== false).length - 1);
  }
  plot.style.height = `${layout.height}px`; // or a resize would collapse it
}

/** Fetch and draw the view in the address. `jump` is "next" or "previous" for a flagged beat. */
export async function draw(jump) {
  pending?.abort();
  pending = new AbortController();
  const { signal } = pending;
  const query = new URLSearchParams(location.search);
  if (jump) query.set("jump", jump);
  holder.ariaBusy = "true";
  try {
    const response = await fetch(`${holder.dataset.url}?${query}`, { signal, headers: { Accept: "application/json" } });
    if (response.redirected) return location.reload();
    if (!response.ok) {
      const { error } = await response.json().catch(() => ({}));
      throw new Error(error ?? "The chart could not be loaded.");
    }
    shown = await response.json();
    if (jump) setRange(shown.start, shown.end);
    fitToScreen(shown.figure);
    await Plotly.react(plot, shown.figure.data, shown.figure.layout, { ...PLOT_OPTIONS, doubleClick: false });
    if (!listening) listenToPlot();
    document.getElementById("range").textContent = shown.range;
    fill(document.getElementById("chart-notes"), "p", shown.notes, "warning");
    fill(document.querySelector("#flagged ul"), "li", shown.flagged);
    document.getElementById("flagged").hidden = !shown.flagged.length;
    showPageError("");
    holder.ariaBusy = "false";
  } catch (error) {
    if (!signal.aborted) showPageError(`The chart is not up to date. ${error.message}`);
  }
}

function forgetRange() {
  changeAddress((query) => {
    for (const name of ["start", "end"]) query.delete(name);
  });
  draw();
}

function move(how) {
  if (how === "saved") return forgetRange();
  if (!shown) return;
  const [first, last] = shown.whole;
  const span = shown.end - shown.start;
  const middle = (shown.start + shown.end) / 2;
  const [centre, wanted] = {
    whole: [middle, Infinity],
    in: [middle, Math.max(span / 3, 1)],
    out: [middle, span * 3],
    earlier: [middle - span / 2, span],
    later: [middle + span / 2, span],
    beats: [middle, BEATS_VIEW_S],
  }[how];
  const width = Math.min(wanted, last - first);
  const start = Math.min(Math.max(centre - width / 2, first), last - width);
  setRange(start, start + width);
  draw();
}

function listenToPlot() {
  listening = true;
  plot.on("plotly_doubleclick", () => move("whole"));
  plot.on("plotly_relayout", (change) => {
    if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
    const [start, end] = plot.layout.xaxis.range.map((x) => x * plot.layout.meta.unit_s);
    setRange(start, end);
    draw();
  });
  holder.dispatchEvent(new Event("chart-ready"));
}

function applySettings() {
  if (!form.reportValidity()) return;
  const settings = new FormData(form);
  changeAddress((query) => {
    for (const name of ["methods", ...settings.keys()]) query.delete(name);
    for (const [name, value] of settings) query.append(name, value);
  });
  draw();
  htmx.trigger(document.body, "view-changed");
}

// Links, forms and fragments marked data-with-view follow the address as it changes.
document.addEventListener("htmx:configRequest", ({ detail }) => {
  if (detail.elt.closest("[data-with-view]")) detail.path += location.search;
});
document.addEventListener("submit", ({ target }) => {
  if ("withView" in target.dataset) target.action = new URL(target.action).pathname + location.search;
});
document.addEventListener("click", (event) => {
  const { dataset } = event.target;
  if (event.target.matches("a[data-with-view]")) event.target.search = location.search;
  if (dataset.move) move(dataset.move);
  if (dataset.jump) draw(dataset.jump);
  if (dataset.at && holder) {
    event.preventDefault();
    changeAddress((query) => query.set("at", dataset.at));
    holder.scrollIntoView({ block: "nearest" });
    forgetRange();
  }
});

if (holder) {
  form?.addEventListener("change", ({ target }) => {
    if (!form.querySelector("[name=methods]:checked") && target.name === "methods") target.checked = true;
    else applySettings();
  });
  form?.addEventListener("submit", (event) => event.preventDefault());
  plot.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move(KEYS[event.key]);
  });
  document.body.addEventListener("references-changed", () => draw());
  if (form) document.body.addEventListener("exclusions-changed", applySettings);
  draw();
}
