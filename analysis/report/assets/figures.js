// Draws each figure that the server embedded, follows links on its points, and saves it as a file.
// The offline report has this module inline, so it can import no other.

export const PLOT_OPTIONS = { displayModeBar: false, responsive: true, showTips: false };

function drawFigures(root) {
  for (const holder of root.querySelectorAll("[data-figure]:has(script)")) {
    const script = holder.querySelector("script");
    const { data, layout } = JSON.parse(script.textContent);
    script.remove();
    Plotly.newPlot(holder.querySelector(".plot"), data, layout, PLOT_OPTIONS).then((plot) =>
      plot.on("plotly_click", ({ points: [point] }) => {
        if (typeof point.customdata === "string") location.assign(point.customdata);
      }),
    );
  }
}

// A saved figure leaves its page behind, so it takes its heading and the cautions with it.
function saveFigure(holder, format) {
  const plot = holder.querySelector(".plot");
  const simulated = "simulated" in document.body.dataset;
  const heading = holder.querySelector("h2, h3").textContent.replace(/&/g, "&amp;").replace(/</g, "&lt;");
  const layout = structuredClone(plot.layout);
  layout.margin.b += 28;
  layout.title = {
    text: `${heading}. ${simulated ? "Simulated data. " : ""}For research, not for clinical decisions.`,
    font: { size: 10, color: "#55626f" },
    x: 0.01,
    y: 0.02,
  };
  Plotly.downloadImage(
    { data: plot.data, layout },
    {
      format,
      filename: holder.dataset.figure,
      width: plot.offsetWidth,
      height: layout.height + 28,
      scale: format === "png" ? 3 : 1,
    },
  );
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.save) saveFigure(target.closest("[data-figure]"), target.dataset.save);
});
document.addEventListener("htmx:afterSettle", () => drawFigures(document));
drawFigures(document);
