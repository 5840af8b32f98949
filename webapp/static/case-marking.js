// Typing an event on the chart. The form in the side panel stores it, and shows any refusal.

import { openPanel } from "./case-tabs.js";
import { holder, panelsBox, pixelOf, plot, shown } from "./case-view.js";
import { stayTime } from "./clock.js";

const button = document.getElementById("mark");
const bubble = document.getElementById("event-here");
let times = null; // the start and the end of the event being typed, in words

function setMarking(isOn) {
  holder.classList.toggle("marking", isOn);
  button.ariaPressed = String(isOn);
  document.getElementById("marking").hidden = !isOn;
}

/** Ask what happened at a moment, or over a span if `end` is given. */
export function askForEvent(start, end) {
  if (!button) return;
  setMarking(true); // another click or drag moves the event, and keeps what has been typed
  times = [start, end].map((seconds) => (seconds === undefined ? "" : stayTime(seconds, shown.origin)));
  if (times[0] === times[1]) times[1] = "";
  if (bubble.hidden) bubble.reset();
  bubble.querySelector("label").textContent = times[1] ? `Event from ${times[0]} to ${times[1]}` : `Event at ${times[0]}`;
  bubble.hidden = false;
  bubble.style.left = `${Math.max(Math.min(pixelOf(start), plot.offsetWidth - bubble.offsetWidth), 0)}px`;
  bubble.style.top = `${panelsBox().top}px`;
  bubble.querySelector("input").focus();
}

function store(event) {
  event.preventDefault();
  openPanel("events");
  const form = document.getElementById("event-form");
  [form.elements["event-start_s"].value, form.elements["event-end_s"].value] = times;
  form.elements["event-label"].value = bubble.querySelector("input").value;
  form.requestSubmit();
  cancel();
}

function cancel() {
  setMarking(false);
  if (bubble.contains(document.activeElement)) document.activeElement.blur();
  bubble.hidden = true;
}

export function listenForMarking() {
  if (!button) return;
  button.addEventListener("click", () => (button.ariaPressed === "false" ? setMarking(true) : cancel()));
  bubble.addEventListener("submit", store);
  document.addEventListener("keydown", ({ key }) => key === "Escape" && cancel());
  for (const name of ["chart-clicked", "span-dragged"]) {
    holder.addEventListener(name, (event) => {
      if (!holder.classList.contains("marking")) return;
      event.preventDefault();
      askForEvent(event.detail.start ?? event.detail.seconds, event.detail.end);
    });
  }
}
