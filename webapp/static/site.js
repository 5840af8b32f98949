// What every page needs: asking before something is destroyed, menus, and showing a failed request.

import { showPageError } from "./page-error.js";
import { followPoll, isPolled, mayPass } from "./polling.js";

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("htmx:beforeSend", ({ detail }) => {
  if (isPolled(detail.elt)) followPoll(detail.elt, detail.xhr);
});
document.addEventListener("htmx:responseError", ({ detail }) => {
  if (isPolled(detail.elt) && mayPass(detail.xhr.status)) return;
  // A job that has given way to the next step is gone, and its page has moved on.
  if (detail.xhr.status === 404 && detail.elt.matches(".job")) return location.reload();
  const page = new DOMParser().parseFromString(detail.xhr.responseText, "text/html");
  showPageError(page.querySelector("[data-problem]")?.textContent ?? "The request failed.");
});
document.addEventListener("htmx:sendError", ({ detail }) => {
  if (!isPolled(detail.elt)) showPageError("The server cannot be reached. Check that it is running, then reload the page.");
});

// When the session has ended, a request is redirected to the sign-in page, which is no fragment.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (new URL(detail.xhr.responseURL || location).pathname === "/sign-in/") {
    detail.shouldSwap = false;
    location.reload();
  }
});

// An open menu closes on a click elsewhere, and on Escape.
document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(target);
});
document.addEventListener("keydown", ({ key, target }) => {
  const menu = key === "Escape" && target.closest?.(".menu[open]");
  if (!menu) return;
  menu.open = false;
  menu.querySelector("summary").focus();
});

// A browser cannot point to a wrong value in a field that is folded away.
document.addEventListener(
  "invalid",
  ({ target }) => {
    for (const fold of document.querySelectorAll("details")) fold.open ||= fold.contains(target);
  },
  { capture: true },
);

// A link that is shown in order to be copied, or a value that is shown in order to be replaced.
document.addEventListener("focusin", ({ target }) => {
  if (target.matches("[data-select]")) target.select();
});
