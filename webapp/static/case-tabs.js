// The side panel, which shows one of its sections at a time. The open one is kept in the address.

import { changeAddress } from "./case-view.js";

const side = document.querySelector(".viewer-side");
const sections = [...document.querySelectorAll(".viewer-side > [data-panel]")];
const tabOf = (section) => document.getElementById(`tab-${section.dataset.panel}`);

function show(chosen) {
  for (const section of sections) {
    section.hidden = section !== chosen;
    Object.assign(tabOf(section), { ariaSelected: String(!section.hidden), tabIndex: section.hidden ? -1 : 0 });
  }
}

/** Open the section whose `data-panel` is this. */
export function openPanel(id) {
  show(sections.find(({ dataset }) => dataset.panel === id));
  changeAddress((query) => query.set("panel", id));
}

function stepWithArrows(event, place) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  // After a click on a tab, the arrows still move the chart.
  if (!step || !event.target.dataset.byKeyboard) return;
  event.preventDefault();
  const next = sections.at((place + step) % sections.length);
  openPanel(next.dataset.panel);
  tabOf(next).focus();
}

export function makeTabs() {
  if (!side) return;
  const list = Object.assign(document.createElement("div"), { role: "tablist", ariaLabel: "Side panel" });
  sections.forEach((section, place) => {
    const { panel, name } = section.dataset;
    const tab = Object.assign(document.createElement("button"), { type: "button", id: `tab-${panel}`, role: "tab", textContent: name });
    Object.assign(section, { id: `panel-${panel}`, role: "tabpanel", tabIndex: 0 });
    tab.setAttribute("aria-controls", section.id);
    section.setAttribute("aria-labelledby", tab.id);
    tab.addEventListener("click", () => openPanel(panel));
    tab.addEventListener("focus", () => (tab.dataset.byKeyboard = tab.matches(":focus-visible") ? "yes" : ""));
    tab.addEventListener("keydown", (event) => stepWithArrows(event, place));
    list.append(tab);
  });
  sections[0].before(list);
  const wanted = side.dataset.first ?? new URLSearchParams(location.search).get("panel");
  show(sections.find(({ dataset }) => dataset.panel === wanted) ?? sections[0]);
}
