// A review's page: choosing what a comment is about, and showing what others add meanwhile.

import "./case.js";
import { openPanel } from "./case-tabs.js";
import { draw, holder, markMoment, showRange, shown, timeText } from "./case-view.js";
import { showPageError } from "./page-error.js";
import { fetchUntilAnswered } from "./polling.js";

const NEWS_EVERY_MS = 4000;

const review = document.getElementById("review");
const field = (form, name) => form.querySelector(`[name$="-${name}"]`);

// Fill a form's times from the chart. Unless `always`, a span that was typed stays.
function useView(form, { always }) {
  if (!shown || (!always && field(form, "end_s").value)) return;
  if (field(form, "about").value === "span") {
    field(form, "start_s").value = timeText(shown.start);
    field(form, "end_s").value = timeText(shown.end);
  } else if (!field(form, "start_s").value) {
    field(form, "start_s").value = timeText((shown.start + shown.end) / 2);
  }
}

// Make the comment be about the reference point or the moment that was clicked.
function choose(event) {
  const { seconds, reference, label } = event.detail;
  const form = document.getElementById("comment-form");
  if (label) {
    event.preventDefault();
    openPanel("discussion");
    document.getElementById(label)?.focus();
  }
  if (label || !form) return;
  event.preventDefault();
  const distance = ({ dataset }) => Math.abs(dataset.time - (reference ?? seconds));
  const point = [...form.querySelectorAll("[data-time]")].sort((a, b) => distance(a) - distance(b))[0];
  if (point && (reference !== null || !shown.timed)) {
    field(form, "about").value = "point";
    for (const list of review.querySelectorAll("[name$=-point]")) {
      if (list.form === form || !list.value) list.value = point.value;
    }
    markMoment(Number(point.dataset.time));
  } else if (shown.timed) {
    field(form, "about").value = "moment";
    field(form, "start_s").value = timeText(seconds);
    markMoment(Number(seconds.toFixed(2)));
  }
}

function excludeSelected() {
  const form = document.getElementById("exclusion-form");
  openPanel("decision");
  field(form, "about").value = "point";
  field(form, "point").value = shown.selected.point;
  field(form, "reason").focus();
}

function showOnChart(text) {
  if (!shown) return;
  const [start, end] = text.split(" ").map(Number);
  const margin = start < end ? (end - start) / 2 : (shown.end - shown.start) / 2;
  holder.scrollIntoView({ block: "nearest" });
  showRange(start - margin, end + margin);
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
  const response = await fetchUntilAnswered(`${review.dataset.news}?stamp=${stamp}`);
  if (response.redirected || !response.ok) {
    showPageError("This page no longer follows the review. Copy what you have typed, and reload it.");
    delete review.dataset.news;
  } else if (response.status === 200) {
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
  if ("excludeSelected" in target.dataset) excludeSelected();
  if (target.dataset.mention) mention(target.dataset.mention);
  if ("useView" in target.dataset) useView(target.form, { always: true });
});
review.addEventListener("change", ({ target }) => {
  if (target.name.endsWith("-about") && ["moment", "span"].includes(target.value)) useView(target.form, { always: false });
});
holder?.addEventListener("chart-clicked", choose);
document.addEventListener("review-changed", follow);
document.addEventListener("visibilitychange", follow);
keepFollowing();
