// What every page needs: asking before something is destroyed, and showing a failed request.

import { showPageError } from "./page-error.js";

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("htmx:responseError", ({ detail }) => {
  // A job that has given way to the next step is gone, and its page has moved on.
  if (detail.xhr.status === 404 && detail.elt.matches(".job")) return location.reload();
  const page = new DOMParser().parseFromString(detail.xhr.responseText, "text/html");
  showPageError(page.querySelector("[data-problem]")?.textContent ?? "The request failed.");
});
document.addEventListener("htmx:sendError", () =>
  showPageError("The server cannot be reached. Check that it is running, then reload the page."),
);

// When the session has ended, a request is redirected to the sign-in page, which is no fragment.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (new URL(detail.xhr.responseURL || location).pathname === "/sign-in/") {
    detail.shouldSwap = false;
    location.reload();
  }
});

// A link that is shown in order to be copied.
document.addEventListener("focusin", ({ target }) => {
  if (target.matches("[data-select]")) target.select();
});
