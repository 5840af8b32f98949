// Restyles a figure so that it can still be read when it is printed in grey.

const DASHES = ["solid", "7px,3px", "2px,2px", "8px,2px,2px,2px", "4px,5px"];
const SYMBOLS = [
  "circle", "triangle-up", "square-open", "cross", "triangle-down-open", "square", "circle-open",
  "star", "triangle-up-open", "x", "triangle-down", "hourglass-open", "bowtie", "star-open",
  "triangle-left", "cross-open", "hourglass", "triangle-right-open", "bowtie-open", "triangle-right",
  "x-open", "triangle-left-open", "pentagon", "pentagon-open",
];
const MARKS_ON_A_LINE = 8;

// Grey levels run from 0 for black to 255 for white.
const PALEST_MARK = 140; // a contrast with white paper of more than 3 to 1
const PALEST_RULE = 30; // a line such as the bias must show over a cloud of points
const PALEST_SHADE = 190; // shading that is paler than this is deepened
const DEEPER_BY = 14;

const palette = document.createElement("canvas").getContext("2d");

/** Return the red, green, blue and opacity of any CSS colour. */
function channelsOf(colour) {
  palette.fillStyle = colour; // which reads back as #rrggbb or as rgba(...)
  const read = palette.fillStyle;
  if (read.startsWith("#")) return [...read.match(/\w\w/g).map((hex) => parseInt(hex, 16)), 1];
  return read.match(/[\d.]+/g).map(Number);
}

function greyLevel([red, green, blue]) {
  return 0.299 * red + 0.587 * green + 0.114 * blue; // ITU-R BT.601
}

/** Return the colour for a line or a marker: the same hue, and dark enough to see. */
function darkened(colour, palest = PALEST_MARK) {
  if (Array.isArray(colour)) return colour.map((one) => darkened(one, palest));
  const channels = channelsOf(colour);
  const factor = Math.min(palest / greyLevel(channels), 1);
  return `rgba(${channels.slice(0, 3).map((value) => Math.round(value * factor))},${channels[3]})`;
}

/** Return the colour for shading or a grid. All deepen alike, so two shades stay apart. */
function deepened(colour, opacity = 1) {
  const channels = channelsOf(colour);
  const [rgb, alpha] = [channels.slice(0, 3), channels[3]];
  const depth = (255 - greyLevel(rgb)) * alpha * opacity;
  if (depth < 1 || 255 - depth < PALEST_SHADE) return colour;
  const factor = (depth + DEEPER_BY) / depth;
  if (alpha * factor <= 1) return `rgba(${rgb},${alpha * factor})`;
  return `rgba(${rgb.map((value) => Math.max(Math.round(255 - (255 - value) * factor), 0))},${alpha})`;
}

const drawsLines = (trace) => trace.mode?.includes("lines");
const traceColour = (trace) => trace.line?.color ?? trace.marker?.color;
const hasOwnLook = (trace) => trace.marker?.symbol || (trace.line?.dash ?? "solid") !== "solid";

/** Return a trace of a few of a line's own points, which carries the line's entry in the legend. */
function marksOn(line, symbol) {
  const known = [...line.y.keys()].filter((i) => line.y[i] !== null);
  const step = Math.ceil(known.length / MARKS_ON_A_LINE);
  const marked = known.filter((_, place) => place % step === Math.floor(step / 2));
  const unjoined = (values) => [null, ...marked.flatMap((i) => [values[i], null])];
  const marker = { color: traceColour(line), symbol, size: 7 };
  return { ...structuredClone(line), mode: "lines+markers", x: unjoined(line.x), y: unjoined(line.y), marker };
}

/**
 * Give each series in the legend a dash and a symbol of its own, unless it has one already.
 *
 * A trace that is faded or not in the legend belongs to the series of its colour, and follows it.
 * When the dashes run out, a few symbols along each further line tell it from the others.
 */
function distinguishSeries(data) {
  const inUse = data.flatMap((trace) => trace.marker?.symbol ?? []);
  const symbols = SYMBOLS.filter((symbol) => !inUse.includes(symbol));
  const dotsInUse = data.some((trace) => trace.line?.dash === "dot");
  const dashes = DASHES.filter((dash) => !(dotsInUse && dash === "2px,2px"));
  const looks = new Map();
  let [seriesCount, lineCount] = [0, 0];
  for (const trace of data.filter((trace) => trace.mode && !hasOwnLook(trace))) {
    if (trace.showlegend !== false && (trace.opacity ?? 1) === 1) {
      const place = drawsLines(trace) ? lineCount++ : 0;
      const symbol = symbols[seriesCount++ % symbols.length];
      looks.set(traceColour(trace), { symbol, dash: dashes[place % dashes.length], marked: place >= dashes.length });
    }
    const look = looks.get(traceColour(trace));
    if (!look) continue;
    trace.line = { ...trace.line, dash: look.dash };
    trace.marker = { ...trace.marker, symbol: look.symbol };
    if (look.symbol.endsWith("-open")) trace.marker.opacity = 1; // a faded outline is too faint
    if (look.marked && !trace.mode.includes("markers")) {
      data.splice(data.indexOf(trace) + 1, 0, marksOn(trace, look.symbol));
      trace.showlegend = false;
    }
  }
}

/** Change a figure in place, so that no series depends on its hue and nothing is too pale. */
export function restyleForGrey({ data, layout }) {
  if (layout.showlegend) distinguishSeries(data); // without a legend, colour names nothing
  const shapes = layout.shapes ?? [];
  for (const part of [...data, ...shapes]) {
    for (const mark of [part.line, part.marker, part.error_x, part.error_y]) {
      if (mark?.color) mark.color = darkened(mark.color, part.type === "line" ? PALEST_RULE : PALEST_MARK);
    }
    if (part.fillcolor) part.fillcolor = deepened(part.fillcolor, part.opacity);
  }
  for (const axis of [...Object.values(layout), ...Object.values(layout.polar ?? {})]) {
    if (axis?.gridcolor) axis.gridcolor = deepened(axis.gridcolor);
    if (axis?.zerolinecolor) axis.zerolinecolor = darkened(axis.zerolinecolor);
  }
}
