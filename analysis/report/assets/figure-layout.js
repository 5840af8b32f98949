// Works out a figure's Plotly layout for print: its type, its height and where its labels wrap.

import { LINE_SPACING, PRINT_FONT, labelLines, labelWidth, wrapLabel } from "./figure-text.js";

// The plot is drawn amid margins that no label outgrows, and is then cropped to what it used.
export const SPARE_MARGIN = 400;
const LARGEST_SQUARE = 440;
const TALLEST_SHAPE = 0.65; // height over the page's width, unless the labels need more
const TALLEST_FOR_TITLES = 700; // a page holds little more, so titles then take more lines
const CROWD = 200; // a series of more points than this gets smaller markers on a narrower plot
const ROOMY_WIDTH = 500;
// The most of the page's width that labels may take.
const ROW_LABEL_SHARE = 0.4;
const ANNOTATION_SHARE = 0.25;
export const LEGEND_KEY_WIDTH = 44;

function axesOf(layout, letter) {
  return Object.keys(layout).filter((key) => key.startsWith(`${letter}axis`)).map((key) => layout[key]);
}

const shareOf = ({ domain = [0, 1] }) => domain[1] - domain[0];

function setFontSizes(part, size) {
  for (const [key, value] of Object.entries(part)) {
    if (key.endsWith("font")) Object.assign(value, { size, family: PRINT_FONT });
    else if (value && typeof value === "object") setFontSizes(value, size);
  }
}

/** Return the least height of plot at which an upright axis holds its rows and its title. */
function leastHeight(axis, size) {
  const heightFor = (length) => (length + size / 2) / shareOf(axis);
  const title = axis.title?.text ?? "";
  const onTwoLines = labelWidth(title, size) * (labelLines(title).length > 1 ? 1 : 0.6);
  const longestWord = labelWidth(title.replaceAll(" ", "<br>"), size);
  const rows = axis.ticktext ?? [];
  const rowLines = Math.max(1, ...rows.map((label) => labelLines(label).length));
  return Math.max(
    Math.min(heightFor(onTwoLines), TALLEST_FOR_TITLES),
    heightFor(longestWord),
    heightFor(rows.length * size * (rowLines * LINE_SPACING + 0.4)),
  );
}

function fitTrace(trace, page, area) {
  const fitted = { ...trace };
  if (trace.name) fitted.name = wrapLabel(trace.name, page.width - LEGEND_KEY_WIDTH, page.fontSize);
  if ((trace.x ?? trace.r)?.length > CROWD && trace.marker?.size > 4) {
    const size = trace.marker.size * Math.sqrt(Math.min(area.width / ROOMY_WIDTH, 1));
    fitted.marker = { ...trace.marker, size };
  }
  return fitted;
}

/** Drop as many of a time axis's ticks as its width needs. A dropped tick hands its day to the next. */
function thinTimeTicks(axis, width, size) {
  const { tickvals, ticktext } = axis;
  const needed = Math.max(...ticktext.map((label) => labelWidth(label, size))) + size;
  const step = Math.ceil((needed * (tickvals.length + 1)) / width);
  let day = "";
  const labels = ticktext.map((label, i) => {
    const [time, ownDay] = label.split("<br>");
    day = ownDay ?? day;
    if (i % step) return null;
    const kept = day ? `${time}<br>${day}` : time;
    day = "";
    return kept;
  });
  axis.tickvals = tickvals.filter((_, i) => labels[i] !== null);
  axis.ticktext = labels.filter((label) => label !== null);
}

/** Return the plot's width and height. One whose angles mean something is square. */
function plotArea(layout, room, page) {
  const { xaxis, yaxis, margin, polar } = layout;
  if (polar || (xaxis?.range && String(xaxis.range) === String(yaxis?.range))) {
    const side = Math.min(room, LARGEST_SQUARE);
    return { width: side, height: side };
  }
  const preferred = Math.min(layout.height - margin.t - margin.b, TALLEST_SHAPE * page.width);
  const needed = axesOf(layout, "y").map((axis) => leastHeight(axis, page.fontSize));
  return { width: room, height: Math.ceil(Math.max(preferred, ...needed)) };
}

/**
 * Return a copy of a figure, laid out for a page that has a `width` and a `fontSize`, and the size
 * of its plot. `room` is the width that the labels leave for the plot.
 */
export function layOutForPrint(figure, page, room) {
  const layout = structuredClone(figure.layout);
  const wrap = (label, width) => wrapLabel(label, width, page.fontSize);
  setFontSizes(layout, page.fontSize);
  for (const axis of axesOf(layout, "y")) {
    if (axis.ticklabelposition?.includes("inside")) continue;
    axis.ticktext &&= axis.ticktext.map((label) => wrap(label, ROW_LABEL_SHARE * page.width));
  }
  for (const note of layout.annotations ?? []) {
    note.text = wrap(note.text, ANNOTATION_SHARE * page.width);
    if (note.xanchor === "left") note.align = "left";
  }

  const area = plotArea(layout, room, page);
  if (layout.meta?.unit_s && layout.xaxis.ticktext) thinTimeTicks(layout.xaxis, area.width, page.fontSize);
  for (const [letter, length] of [["x", area.width], ["y", area.height]]) {
    for (const axis of axesOf(layout, letter)) {
      Object.assign(axis, { automargin: false, tickangle: 0, ticklabeloverflow: "allow" });
      if (letter === "x") axis.ticklabelstandoff = 4; // clear of the lowest number on the upright axis
      if (!axis.title?.text) continue;
      const axisLength = Math.max(length * shareOf(axis), 5 * page.fontSize);
      Object.assign(axis.title, { text: wrap(axis.title.text, axisLength), standoff: 6 });
    }
  }
  Object.assign(layout, {
    width: area.width + 2 * SPARE_MARGIN,
    height: area.height + 2 * SPARE_MARGIN,
    margin: { l: SPARE_MARGIN, r: SPARE_MARGIN, t: SPARE_MARGIN, b: SPARE_MARGIN, autoexpand: false },
    legend: { traceorder: "normal", font: layout.font },
  });
  return { data: figure.data.map((trace) => fitTrace(trace, page, area)), layout, area };
}
