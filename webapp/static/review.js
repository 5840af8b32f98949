// A review's page: choosing what a comment is about, and showing what others add meanwhile.

import { draw, holder, plot, setRange, shownRange } from "./case.js";
import { elapsed } from "./clock.js";
import { showPageError } from "./page-error.js";

const NEWS_EVERY_MS = 4000;

const review = document.getElementById("review");
const field = (form, name) => form.querySelector(`[name$="-${name}"]`);

function clockText(seconds, span) {
  if (span < 300 || seconds < 0) return seconds.toFixed(2); // close up, a second is too coarse
  return elapsed(seconds);
}

// Fill a form's times from the chart. Unless `always`, a span that was typed stays.
function useView(form, { always }) {
  const shown = shownRange();
  if (!shown || (!always && field(form, "end_s").value)) return;
  const span = shown.end - shown.start;
  if (field(form, "about").value === "span") {
    field(form, "start_s").value = clockText(shown.start, span);
    field(form, "end_s").value = clockText(shown.end, span);
  } else if (!field(form, "start_s").value) {
    field(form, "start_s").value = clockText(shown.start + span / 2, span);
  }
}

// Make the comment be about the reference point or the moment that was clicked.
function choose({ x, y, data }) {
  const form = document.getElementById("comment-form");
  if (!form) return;
  const seconds = x * plot.layout.meta.unit_s;
  const distance = ({ dataset }) => Math.abs(dataset.time - seconds) + Math.abs(dataset.co - y);
  const point = [...form.querySelectorAll("[data-time]")].sort((a, b) => distance(a) - distance(b))[0];
  const timed = form.querySelector("[value=moment]");
  if (point && ((data.yaxis === "y" && data.name.startsWith("Reference")) || !timed)) {
    field(form, "about").value = "point";
    for (const list of review.querySelectorAll("[name$=-point]")) {
      if (list.form === form || !list.value) list.value = point.value;
    }
  } else if (timed) {
    const shown = shownRange();
    field(form, "about").value = "moment";
    field(form, "start_s").value = clockText(seconds, shown.end - shown.start);
  }
}

function showOnChart(text) {
  const shown = shownRange();
  if (!shown) return;
  const [start, end] = text.split(" ").map(Number);
  const margin = start < end ? (end - start) / 2 : (shown.end - shown.start) / 2;
  setRange(start - margin, end + margin);
  holder.scrollIntoView({ block: "nearest" });
  draw();
}

function mention(name) {
  const box = field(document.getElementById("comment-form"), "text");
  const apart = /\S$/.test(box.value.slice(0, box.selectionStart)) ? " " : "";
  box.setRangeText(`${apart}${name} `, box.selectionStart, box.selectionEnd, "end");
  box.focus();
}

// Comments are only ever added, and no box is replaced, so nothing half-typed is disturbed.
function merge(fresh) {
  const before = review.querySelectorAll(".comment").length;
  for (const item of fresh.querySelectorAll(".thread, .comment")) {
    if (document.getElementById(item.id)) continue;
    const added = document.importNode(item, true);
    document.getElementById(item.parentElement.id).append(added);
    htmx.process(added);
  }
  for (const part of fresh.querySelectorAll("[data-live]")) {
    document.getElementById(part.id).replaceWith(part);
    htmx.process(part);
  }
  const count = review.querySelectorAll(".comment").length;
  if (count > before) document.getElementById("arrivals").textContent = `A new comment. There are now ${count}.`;
  if (holder) draw();
}

async function fetchNews() {
  const { stamp } = document.getElementById("review-state").dataset;
  const response = await fetch(`${review.dataset.news}?stamp=${stamp}`).catch(() => null);
  if (response?.redirected || response?.status === 404) {
    showPageError("This page no longer follows the review. Copy what you have typed, and reload it.");
    delete review.dataset.news;
  } else if (response?.status === 200) {
    merge(new DOMParser().parseFromString(await response.text(), "text/html"));
  }
}

let following = Promise.resolve(); // one request at a time, so an old answer never comes last

function follow() {
  following = following.then(fetchNewsIfWanted).catch(reportError);
  return following;
}

async function fetchNewsIfWanted() {
  if (review.dataset.news && !document.hidden) await fetchNews();
}

function keepFollowing() {
  setTimeout(() => follow().then(keepFollowing), NEWS_EVERY_MS);
}

review.addEventListener("click", ({ target }) => {
  if (target.dataset.show) showOnChart(target.dataset.show);
  if (target.dataset.mention) mention(target.dataset.mention);
  if ("useView" in target.dataset) useView(target.form, { always: true });
});
review.addEventListener("change", ({ target }) => {
  if (target.name.endsWith("-about") && ["moment", "span"].includes(target.value)) useView(target.form, { always: false });
});
holder?.addEventListener("chart-ready", () => {
  plot.on("plotly_click", ({ points: [point] }) => choose(point));
  plot.on("plotly_clickannotation", ({ annotation }) => document.getElementById(annotation.name)?.focus());
});
document.addEventListener("review-changed", follow);
document.addEventListener("visibilitychange", follow);
keepFollowing();
