// The case viewer, put together from its parts and tied to the side panel.

import "./figures.js";
import { listenToChannelLists } from "./case-channels.js";
import { followPointer } from "./case-cursor.js";
import { listenForGestures } from "./case-gestures.js";
import { listenForKeys } from "./case-keys.js";
import { listenForMarking } from "./case-marking.js";
import { keepOverview } from "./case-overview.js";
import { makeTabs, openPanel } from "./case-tabs.js";
import { changeAddress, draw, drawAnew, holder, showMoment, showRange, shown } from "./case-view.js";
import { fetchUntilAnswered } from "./polling.js";

const AROUND_A_SPAN_S = 900;
const PENDING_EVERY_MS = 3000;
const OF_ONE_PATIENT = ["start", "end", "at", "channels"];

const settings = document.getElementById("view"); // a review has none: its settings are saved
const amongOthers = document.getElementById("among-others");

function applySettings() {
  if (!settings.reportValidity()) return;
  const chosen = new FormData(settings);
  changeAddress((query) => {
    for (const name of ["methods", ...chosen.keys()]) query.delete(name);
    for (const [name, value] of chosen) query.append(name, value);
  });
  drawAnew();
  htmx.trigger(document.body, "view-changed");
}

function showRow({ at, until }) {
  holder.scrollIntoView({ block: "nearest" });
  if (!until || !shown) return showMoment(at);
  const margin = Math.max((until - at) / 2, AROUND_A_SPAN_S);
  shown.at = Number(at);
  showRange(at - margin, Number(until) + margin);
}

function markSelectedRow() {
  for (const row of document.querySelectorAll("tr[data-point]")) {
    const isSelected = row.dataset.point === String(shown?.selected?.point);
    const panel = row.closest("[role=tabpanel]");
    const scrollsByItself = () => panel.scrollHeight > panel.clientHeight; // on a phone, the chart would leave
    if (isSelected && !row.ariaCurrent && scrollsByItself()) row.scrollIntoView({ block: "nearest" });
    row.ariaCurrent = isSelected ? "true" : null;
  }
  // The mean of an epoch has no one point to edit.
  const edit = holder.querySelector("[data-edit-selected]");
  if (edit) edit.hidden = !document.querySelector("tr[aria-current] [hx-get]");
}

function editSelected() {
  openPanel("references");
  const edit = document.querySelector("tr[aria-current] [hx-get]");
  const askForReason = () => document.querySelector("#references td [name=excluded]")?.focus();
  htmx.ajax("GET", edit.getAttribute("hx-get"), { source: edit }).then(askForReason, () => {}); // site.js shows a failure
}

// A job stores the other channels and the recording's notes, some time after the results.
let pendingTimer = null;
let wasPending = false;

async function followPendingChannels() {
  clearTimeout(pendingTimer);
  const haveArrived = wasPending && !shown.pending;
  wasPending = shown.pending;
  if (shown.pending) pendingTimer = setTimeout(drawAnew, PENDING_EVERY_MS);
  if (!haveArrived) return;
  const page = new DOMParser().parseFromString(await (await fetchUntilAnswered(location.href)).text(), "text/html");
  document.getElementById("channels")?.replaceChildren(...page.querySelectorAll("#channels > li"));
  if (!document.querySelector("#event-form [name=event-label]")?.value) htmx.trigger(document.body, "notes-read");
}

// The study's plot takes a while in a large study, so it is fetched only while it is unfolded.
function refreshAmongOthers() {
  if (amongOthers?.open) htmx.trigger("#in-cohort", "refresh");
}

// Links, forms and fragments marked data-with-view follow the address as it changes.
document.addEventListener("htmx:configRequest", ({ detail }) => {
  if (detail.elt.closest("[data-with-view]")) detail.path += location.search;
});
document.addEventListener("submit", ({ target }) => {
  if ("withView" in target.dataset) target.action = new URL(target.action).pathname + location.search;
});
document.addEventListener("click", (event) => {
  const { target } = event;
  if (target.matches("a[data-with-view]")) target.search = location.search;
  if (target.matches("a[data-with-settings]")) {
    const query = new URLSearchParams(location.search);
    for (const name of OF_ONE_PATIENT) query.delete(name);
    target.search = query;
  }
  if (target.matches("[data-edit-selected]")) editSelected();
  if (target.dataset.at && holder) {
    event.preventDefault();
    showRow(target.dataset);
  }
});

makeTabs();
if (holder) {
  followPointer();
  keepOverview();
  listenForGestures();
  listenForKeys();
  listenForMarking();
  listenToChannelLists();
  holder.addEventListener("chart-drawn", markSelectedRow);
  document.getElementById("references")?.addEventListener("htmx:afterSettle", markSelectedRow);
  holder.addEventListener("chart-drawn", followPendingChannels);
  holder.addEventListener("view-moved", () => clearTimeout(pendingTimer));
  document.addEventListener("show-range", ({ detail }) => showRange(detail.start, detail.end));
  amongOthers?.addEventListener("toggle", refreshAmongOthers);
  for (const name of ["references-changed", "events-changed"]) document.body.addEventListener(name, drawAnew);
  for (const name of ["references-changed", "view-changed"]) document.body.addEventListener(name, refreshAmongOthers);
  settings?.addEventListener("change", ({ target }) => {
    if (!settings.querySelector("[name=methods]:checked") && target.name === "methods") target.checked = true;
    else applySettings();
  });
  settings?.addEventListener("submit", (event) => event.preventDefault());
  if (settings) document.body.addEventListener("exclusions-changed", applySettings);
  draw();
}
