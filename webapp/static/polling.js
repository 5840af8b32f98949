// Requests that a page makes by itself. They are repeated until the server answers, and meanwhile
// the page says that it is not up to date.

const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 5000;
const FIRST_PATIENCE_MS = 10_000;

const failing = new Set();

/** Tell whether asking again may help. A request that got no answer has the status 0. */
export function mayPass(status) {
  return status >= 500 || [0, 408, 429].includes(status);
}

/** The tries at getting one answer. */
class Tries {
  waitMs = FIRST_WAIT_MS;
  patienceMs = FIRST_PATIENCE_MS;

  /** Call `abort` if this try hangs, and return the timer. The next try gets longer, as the answer may only be slow. */
  limit(abort) {
    return setTimeout(() => {
      this.patienceMs *= 2;
      abort();
    }, this.patienceMs);
  }

  /** Say that the page is not up to date, and wait until the next try is due. */
  async failed() {
    failing.add(this);
    showNotice();
    await new Promise((resume) => setTimeout(resume, this.waitMs));
    this.waitMs = Math.min(2 * this.waitMs, LONGEST_WAIT_MS);
  }

  end() {
    failing.delete(this);
    showNotice();
  }
}

function showNotice() {
  document.getElementById("not-up-to-date").hidden = !failing.size;
}

/** Fetch as `fetch` does, but go on until there is an answer or `signal` aborts. */
export async function fetchUntilAnswered(url, { signal, ...options } = {}) {
  const tries = new Tries();
  try {
    while (true) {
      signal?.throwIfAborted();
      const request = new AbortController();
      const abort = () => request.abort();
      signal?.addEventListener("abort", abort);
      const timer = tries.limit(abort);
      const response = await fetchWhole(url, { ...options, signal: request.signal }).catch(() => null);
      clearTimeout(timer);
      signal?.throwIfAborted();
      if (response && !mayPass(response.status)) return response;
      await tries.failed();
    }
  } finally {
    tries.end();
  }
}

// A connection can also hang or break after the headers.
async function fetchWhole(url, options) {
  const response = await fetch(url, options);
  await response.clone().arrayBuffer();
  return response;
}

/** Tell whether htmx fetches an element's content without being asked. */
export function isPolled(element) {
  return element.hasAttribute("hx-get") && /(^|,)\s*(load|every)\b/.test(element.getAttribute("hx-trigger") ?? "");
}

const triesOf = new WeakMap();

/** Follow a request of htmx for a polled element, and repeat it if it fails. */
export function followPoll(element, xhr) {
  const tries = triesOf.get(element) ?? new Tries();
  triesOf.set(element, tries);
  tries.latest = xhr;
  const timer = tries.limit(() => xhr.abort());
  xhr.addEventListener("loadend", async () => {
    clearTimeout(timer);
    if (!mayPass(xhr.status)) return tries.end();
    await tries.failed();
    if (!element.isConnected) return tries.end();
    if (tries.latest !== xhr) return; // htmx has asked again by itself
    htmx.ajax("GET", element.getAttribute("hx-get"), { source: element }).catch(() => {}); // that try is followed too
  });
}
