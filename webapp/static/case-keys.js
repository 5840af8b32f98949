// The toolbar's moves, and the keys that make them from anywhere on the page.

import { cursorTime } from "./case-cursor.js";
import { askForEvent } from "./case-marking.js";
import { draw, holder, showMoment, showRange, shown } from "./case-view.js";

const BEATS_VIEW_S = 12;
const MOVES = { arrowleft: "earlier", arrowright: "later", "+": "in", "=": "in", "-": "out", home: "whole", b: "beats", s: "saved" };
const JUMPS = { r: "reference", f: "finding", x: "flag", e: "event" };
const TYPING = "input:not([type=checkbox]), select, textarea, dialog";

/** Return the moment that is meant: under the cursor, or the marked one if it is in view, or the middle. */
function momentMeant({ byKey }) {
  const isMarked = shown.at !== null && shown.start <= shown.at && shown.at <= shown.end;
  return (byKey ? cursorTime() : null) ?? (isMarked ? shown.at : (shown.start + shown.end) / 2);
}

function move(how, { byKey }) {
  if (how === "saved") return showMoment();
  if (how === "whole") return showRange(...shown.whole);
  const length = shown.end - shown.start;
  const middle = (shown.start + shown.end) / 2;
  // A selected reference is about the minute before it, so its beats end where it is.
  const meant = momentMeant({ byKey });
  const beats = shown.selected && meant === shown.at ? meant - BEATS_VIEW_S / 2 : meant;
  const [centre, wanted] = {
    in: [momentMeant({ byKey: false }), length / 3],
    out: [middle, length * 3],
    earlier: [middle - length / 2, length],
    later: [middle + length / 2, length],
    beats: [beats, BEATS_VIEW_S],
  }[how];
  showRange(centre - wanted / 2, centre + wanted / 2);
}

/** Return what a key does on this page, or nothing. */
function actionOf({ key, shiftKey }) {
  const name = key.toLowerCase();
  const direction = shiftKey ? "previous" : "next";
  const clicking = (selector) => {
    const control = document.querySelector(selector);
    return control && (() => control.click());
  };
  if (name === "?") return clicking("#show-keys");
  if (name === "n") return clicking(`#${direction}-patient`);
  if (name === "g") return () => document.querySelector("#go input")?.focus();
  if (!shown) return null;
  if (name === "m") return () => askForEvent(momentMeant({ byKey: true }));
  if (name in JUMPS) return clicking(`[data-jump=${direction}][data-to=${JUMPS[name]}]`);
  const isOffered = name === "home" || holder.querySelector(`[data-move=${MOVES[name]}]`);
  return isOffered && (() => move(MOVES[name], { byKey: true }));
}

export function listenForKeys() {
  document.addEventListener("keydown", (event) => {
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || event.target.closest(TYPING)) return;
    if (!document.getElementById("event-here").hidden) return; // an event's label is being typed
    const action = actionOf(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
  holder.addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.move && shown) move(dataset.move, { byKey: false });
    if (dataset.jump) draw({ jump: dataset.jump, to: dataset.to });
  });
  document.getElementById("show-keys").addEventListener("click", () => document.getElementById("keys").showModal());
  document.getElementById("go")?.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { go: typed } = event.target.elements;
    await draw({ go: typed.value });
    if (!document.getElementById("go-error").hidden) return;
    typed.value = "";
    typed.blur(); // so that the keys work again
  });
}
