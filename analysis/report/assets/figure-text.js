// Measures and wraps the text of a saved figure.

// These three have the same letter widths, so text fits wherever the file is opened.
export const PRINT_FONT = "Arial, Helvetica, 'Liberation Sans', sans-serif";
export const LINE_SPACING = 1.3; // as in Plotly

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size) {
  ruler.font = `${size}px ${PRINT_FONT}`;
  return ruler.measureText(text).width;
}

/** Return plain text as lines that fit a width. Only a word that is longer than a line is broken. */
export function wrapText(text, width, size) {
  const lines = [""];
  for (const word of text.trim().split(/\s+/)) {
    const pieces = textWidth(word, size) > width ? [...` ${word}`] : [` ${word}`];
    for (const piece of pieces) {
      const longer = (lines.at(-1) + piece).trimStart();
      if (lines.at(-1) && textWidth(longer, size) > width) lines.push(piece.trimStart());
      else lines[lines.length - 1] = longer;
    }
  }
  return lines;
}

/** Return a label in Plotly's markup as the text that it shows. */
export function shownText(label) {
  return new DOMParser().parseFromString(label, "text/html").body.textContent;
}

/** Return the lines of a label in Plotly's markup. */
export function labelLines(label) {
  return String(label).split("<br>");
}

/** Return the width of the longest line of a label in Plotly's markup. */
export function labelWidth(label, size) {
  return Math.max(...labelLines(label).map((line) => textWidth(shownText(line), size)));
}

/** Return a label in Plotly's markup, wrapped to a width. A user's text in it stays escaped. */
export function wrapLabel(label, width, size) {
  const escape = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const wrap = (line) => (labelWidth(line, size) <= width ? line : wrapText(shownText(line), width, size).map(escape));
  return labelLines(label).flatMap(wrap).join("<br>");
}
