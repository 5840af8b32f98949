// Draws each figure that the server embedded, follows links on its points, and answers its buttons.
// The offline report joins this module and those it imports into one. So their top-level names
// must differ, and each import is one line that renames nothing.

import { followClock } from "./figure-clock.js";
import { saveFigure } from "./figure-files.js";
import { shownText } from "./figure-text.js";

export const PLOT_OPTIONS = { displayModeBar: false, responsive: true, showTips: false };

const WORST_POINTS = 5;

/** List the points furthest from zero under a Bland-Altman plot, as links that a keyboard reaches. */
function listWorstPoints(holder, traces) {
  const points = traces.flatMap(({ customdata = [], y, text }) =>
    customdata.map((address, i) => ({ address, error: y[i], label: text[i] })),
  );
  if (!points.length) return;
  const list = document.createElement("p");
  list.className = "note worst-points";
  list.append("Largest errors drawn:");
  points.sort((a, b) => Math.abs(b.error) - Math.abs(a.error));
  for (const { address, error, label } of points.slice(0, WORST_POINTS)) {
    const link = document.createElement("a");
    link.href = address;
    link.textContent = `${shownText(label)} (${error < 0 ? "−" : "+"}${Math.abs(error).toFixed(2)})`;
    list.append(" ", link);
  }
  holder.querySelector(".plot").after(list);
}

function drawFigures(root) {
  for (const holder of root.querySelectorAll("[data-figure]:has(script)")) {
    const script = holder.querySelector("script");
    const { data, layout } = JSON.parse(script.textContent);
    script.remove();
    if (holder.dataset.figure.startsWith("bland-altman")) listWorstPoints(holder, data);
    Plotly.newPlot(holder.querySelector(".plot"), data, layout, PLOT_OPTIONS).then((plot) => {
      followClock(plot);
      plot.on("plotly_click", ({ points: [point] }) => {
        if (typeof point.customdata === "string") location.assign(point.customdata);
      });
    });
  }
}

// A saved figure leaves its page behind, so it takes its heading and the cautions with it.
async function saveFrom(holder, format) {
  const simulated = "simulated" in document.body.dataset;
  const cautions = `${simulated ? "Simulated data. " : ""}For research, not for clinical decisions.`;
  holder.querySelector(":scope > .error")?.remove();
  try {
    await saveFigure(holder.querySelector(".plot"), {
      name: holder.dataset.figure,
      caption: [holder.querySelector("h2, h3").textContent, cautions],
      widthMm: Number(holder.querySelector(".save select").value),
      format,
    });
  } catch (error) {
    const message = document.createElement("p");
    message.className = "error";
    message.setAttribute("role", "alert");
    message.textContent = `The figure could not be saved. ${error.message}`;
    holder.querySelector("header").after(message);
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.save) saveFrom(target.closest("[data-figure]"), target.dataset.save);
});
document.addEventListener("htmx:afterSettle", () => drawFigures(document));
drawFigures(document);
