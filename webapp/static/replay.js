// Plays a stay as a monitor would have shown it. Nothing later than the clock is drawn.

import { stayTime } from "./clock.js";
import { PLOT_OPTIONS } from "./figures.js";

const SHOWN_S = 7200;
const FRAME_MS = 200;

const element = (id) => document.getElementById(id);
const stay = JSON.parse(element("replay-data").textContent);
const clock = element("clock");
const times = readingTimes();
let timer = null;
let logged = "";

// The server sends each reading's time as the number of steps since the one before.
function readingTimes() {
  const times = [];
  let steps = 0;
  for (const more of stay.steps) {
    steps += more;
    times.push(steps * stay.step);
  }
  return times;
}

// Text is replaced only when it differs, so that a screen reader says it once.
function say(id, text) {
  element(id).hidden = !text;
  if (element(id).textContent !== text) element(id).textContent = text;
}

const when = (time) => stayTime(time, stay.origin);
const isOver = (alert, now) => alert.ended !== null && alert.ended <= now;

function drawTrend(now, last, raised) {
  const minutes = (time) => (time - now) / 60;
  const first = times.findLastIndex((time) => time < now - SHOWN_S) + 1;
  const boluses = stay.boluses.filter(([time]) => time <= now && time >= now - SHOWN_S);
  const [estimate, measured] = stay.figure.data;
  const layout = structuredClone(stay.figure.layout);
  layout.xaxis.range = [-SHOWN_S / 60, 1];
  for (const alert of raised.filter((one) => !isOver(one, now - SHOWN_S))) {
    const [x0, x1] = [alert.raised, isOver(alert, now) ? alert.ended : now].map(minutes);
    const shading = { fillcolor: stay.alertColour, opacity: 0.12, line: { width: 0 }, layer: "below" };
    layout.shapes.push({ type: "rect", yref: "paper", y0: 0, y1: 1, x0, x1, ...shading });
  }
  const traces = [
    { ...estimate, x: times.slice(first, last + 1).map(minutes), y: stay.co.slice(first, last + 1) },
    { ...measured, x: boluses.map(([time]) => minutes(time)), y: boluses.map(([, co]) => co) },
  ];
  Plotly.react(element("trend"), traces, layout, PLOT_OPTIONS);
}

function listAlerts(now, raised) {
  const rows = raised.toReversed().map((alert) => [
    when(alert.raised),
    alert.name,
    alert.co === null ? "not calibrated" : alert.co.toFixed(1),
    isOver(alert, now) ? when(alert.ended) : "still stands",
    now >= Math.min(alert.known, stay.end) ? alert.verdict : "Not yet",
  ]);
  if (logged === JSON.stringify(rows)) return;
  logged = JSON.stringify(rows);
  const body = element("log").querySelector("tbody");
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
  }
  element("log").hidden = !rows.length;
  element("none").hidden = rows.length > 0;
}

function show() {
  const now = clock.valueAsNumber;
  const last = times.findLastIndex((time) => time <= now);
  const co = stay.co[last] ?? null;
  const raised = stay.alerts.filter((alert) => alert.raised <= now);
  const waiting = co === null ? "Not calibrated yet: only a fast change can raise an alert" : "";
  say("now", when(now));
  say("output", co === null ? "–" : co.toFixed(1));
  say("standing", raised.filter((alert) => !isOver(alert, now)).map((alert) => alert.name).join(", "));
  say("held-back", last < 0 ? "Nothing has happened yet: press Play" : stay.heldBack[stay.status[last]] || waiting);
  clock.setAttribute("aria-valuetext", when(now));
  element("next").setAttribute("aria-disabled", raised.length === stay.alerts.length);
  drawTrend(now, last, raised);
  listAlerts(now, raised);
}

function remember() {
  history.replaceState(null, "", `?at=${clock.value}`);
}

function pause() {
  clearInterval(timer);
  timer = null;
  say("play", "Play");
  remember();
}

function play() {
  if (clock.valueAsNumber >= stay.end) clock.value = stay.start;
  let owed = 0;
  timer = setInterval(() => {
    owed += (element("speed").value * FRAME_MS) / 1000;
    if (owed < stay.step) return;
    clock.valueAsNumber += owed - (owed % stay.step);
    owed %= stay.step;
    show();
    if (clock.valueAsNumber >= stay.end) pause();
  }, FRAME_MS);
  say("play", "Pause");
}

function toggle() {
  if (timer) pause();
  else play();
}

Object.assign(clock, { min: stay.start, max: stay.end, step: stay.step });
clock.value = Number(new URLSearchParams(location.search).get("at") ?? stay.start) || 0;
clock.addEventListener("input", show);
clock.addEventListener("change", remember);
clock.addEventListener("keydown", (event) => {
  if (event.key !== " ") return;
  event.preventDefault();
  toggle();
});
element("play").addEventListener("click", toggle);
element("next").addEventListener("click", () => {
  const next = stay.alerts.find((alert) => alert.raised > clock.valueAsNumber);
  if (!next) return;
  clock.value = next.raised;
  show();
  remember();
});
show();
