// Sends dropped files in pieces. After any fault it goes on from what the server has.

import { mayPass } from "./polling.js";

const SENDERS = 4;
const MOST_SERVER_FAULTS = 8; // a status 500 that lasts will not pass by itself
const LONGEST_WAIT_MS = 15_000;

const zone = document.getElementById("dropzone");
let busy = false;
let patienceMs = 60_000; // it grows, so that a slow line is not taken for one that hangs

class Refusal extends Error {}

async function request(url, method, body) {
  let serverFaults = 0;
  for (let wait = 500; ; wait = Math.min(2 * wait, LONGEST_WAIT_MS)) {
    const allowedMs = patienceMs;
    const attempt = new AbortController();
    const timer = setTimeout(() => {
      patienceMs = Math.max(patienceMs, 2 * allowedMs);
      attempt.abort();
    }, allowedMs);
    try {
      const response = await fetch(url, {
        method,
        body,
        signal: attempt.signal,
        headers: { Accept: "application/json", "X-CSRFToken": zone.csrfmiddlewaretoken.value },
      });
      if (response.redirected) throw new Refusal("You are signed out. Sign in, then drop the files again to resume.");
      if (response.ok) return await response.json();
      if (response.status === 500) serverFaults += 1;
      const isFull = response.status === 507;
      if (!mayPass(response.status) || isFull || serverFaults === MOST_SERVER_FAULTS) {
        const { error } = await response.json().catch(() => ({}));
        throw new Refusal(error ?? `The server refused the upload (${response.status}). Reload the page and drop the files again to resume.`);
      }
    } catch (error) {
      if (error instanceof Refusal) throw error;
    } finally {
      clearTimeout(timer);
    }
    say("The connection was lost. The upload will resume by itself.");
    await new Promise((resume) => setTimeout(resume, wait));
  }
}

function say(text) {
  zone.querySelector("[role=status]").textContent = text;
}

async function upload(files) {
  const bar = zone.querySelector("progress");
  const list = files.map(({ name, file }) => ({ name, size: file.size, modified: file.lastModified }));
  const plan = await request(zone.action, "POST", JSON.stringify({ files: list }));
  const wanted = plan.files.flatMap((place, i) => (place ? [{ ...place, ...files[i] }] : []));
  const total = wanted.reduce((sum, { file }) => sum + file.size, 0);
  let sent = wanted.reduce((sum, { received }) => sum + received, 0);
  const waiting = wanted.values(); // the senders share it, so each file is taken once
  bar.hidden = false;

  async function send() {
    for (let { url, received, name, file } of waiting) {
      while (received < file.size) {
        const piece = await file.slice(received, received + plan.piece_bytes).arrayBuffer().catch(() => {
          throw new Refusal(`${name} could not be read. Check that it is still there, then drop it again.`);
        });
        const answer = await request(`${url}?offset=${received}`, "PUT", piece);
        sent += answer.received - received;
        received = answer.received;
        bar.value = sent / total;
        say(`${(sent / 1e6).toFixed(1)} of ${(total / 1e6).toFixed(1)} MB sent`);
      }
    }
  }

  await Promise.all(Array.from({ length: SENDERS }, send));
  return (await request(plan.finish, "POST")).page;
}

async function start(gathering) {
  if (busy) return;
  const problem = zone.querySelector("[role=alert]");
  busy = true;
  problem.hidden = true;
  try {
    const page = await upload(await gathering);
    busy = false;
    location.assign(page);
  } catch (error) {
    busy = false;
    problem.hidden = false;
    problem.textContent = error.message;
    say("");
    zone.reset();
  }
}

async function filesIn(entry) {
  if (entry.isFile) {
    return [{ name: entry.fullPath, file: await new Promise((ok, fail) => entry.file(ok, fail)) }];
  }
  const reader = entry.createReader();
  const found = [];
  // A folder is read a batch at a time, until a batch is empty.
  while (true) {
    const batch = await new Promise((ok, fail) => reader.readEntries(ok, fail));
    if (!batch.length) break;
    for (const child of batch) found.push(await filesIn(child));
  }
  return found.flat();
}

function named(files) {
  return [...files].map((file) => ({ name: file.webkitRelativePath || file.name, file }));
}

if (zone) {
  zone.addEventListener("change", ({ target }) => {
    if (target.files.length) start(named(target.files));
  });
  // The whole page takes a drop, or a near miss would make the browser open the file.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    zone.scrollIntoView({ block: "nearest" });
    const { items, files } = event.dataTransfer;
    const entries = [...items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
    if (entries.length) start(Promise.all(entries.map(filesIn)).then((found) => found.flat()));
    else start(named(files));
  });
  addEventListener("beforeunload", (event) => {
    if (busy) event.preventDefault();
  });
}
