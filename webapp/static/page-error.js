// The box at the top of every page that says what went wrong.

/** Show a message in the box, or hide the box if the message is empty. */
export function showPageError(text) {
  const box = document.getElementById("page-error");
  box.textContent = text;
  box.hidden = !text;
  if (text) box.scrollIntoView({ block: "nearest" });
}
