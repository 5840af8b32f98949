// Keys for grading. Once one has been taken the rest wait, or they would regrade this segment.

let leaving = false;
addEventListener("pageshow", () => {
  leaving = false;
});

document.addEventListener("keydown", (event) => {
  if (leaving || event.repeat || event.ctrlKey || event.altKey || event.metaKey) return;
  const controls = document.querySelectorAll("[aria-keyshortcuts]");
  const control = [...controls].find((each) => each.getAttribute("aria-keyshortcuts") === event.key);
  if (!control) return;
  event.preventDefault();
  leaving = true;
  control.click();
});
