// Keeps a page current: it runs the countdowns, loads the page again, and fits its tables. A page works without it.
const page = document.getElementById("page");
const notice = document.getElementById("notice");
const PATIENCE = 20_000; // milliseconds for an answer
const IN_BACKGROUND = 60; // seconds between the looks of a hidden tab

let loadedAt = Date.now();
let askedAt = loadedAt;
let asking = false;
let submittedAt = 0;
let trouble = null; // why the page may be out of date
let heldBack = false; // a change was left out, since it would have disturbed the reader

// Countdowns go on from what the server said, so a wrong clock in the browser does no harm.
function left(seconds) {
  if (seconds <= 0) return "closed";
  const two = (number) => String(number).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  const minutes = Math.floor((seconds % 3600) / 60);
  return hours ? `${hours} h ${two(minutes)} min left` : `${minutes} min ${two(seconds % 60)} s left`;
}

const gates = new WeakMap(); // when each countdown ends, by this browser's clock

function countDown() {
  for (const countdown of page.querySelectorAll("[data-seconds]")) {
    if (!gates.has(countdown)) gates.set(countdown, loadedAt + countdown.dataset.seconds * 1000);
    const seconds = Math.ceil((gates.get(countdown) - Date.now()) / 1000);
    if (countdown.firstChild.data !== left(seconds)) countdown.firstChild.data = left(seconds);
    countdown.className = `tag ${seconds <= 0 ? "plain" : seconds < 1800 ? "warn" : "open"}`;
  }
}

// A table that is wider than its place shows each row as a block, so that no number is cut.
function fitTables() {
  for (const table of page.querySelectorAll(".table")) {
    table.classList.remove("stacked");
    table.classList.toggle("stacked", table.scrollWidth > table.clientWidth);
  }
}

function isSelected(node) {
  const selection = getSelection();
  return !selection.isCollapsed && selection.getRangeAt(0).intersectsNode(node);
}

function isBeingFilled(form) {
  return "touched" in form.dataset || (form.contains(document.activeElement) && document.activeElement.matches("input, select, textarea"));
}

function isInUse(node) {
  const forms = node.nodeName === "FORM" ? [node] : (node.querySelectorAll?.("form") ?? []);
  return (isSelected(node) && node.textContent.trim() !== "") || [...forms].some(isBeingFilled);
}

// What an element is known by from one load to the next: its id, or where its form leads.
function nameOf(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return null;
  const form = node.nodeName === "FORM" ? node : node.querySelector("form");
  const name = node.getAttribute("id") ?? form?.getAttribute("action");
  return name ? `${node.nodeName} ${name}` : null;
}

// Makes a node like its fresh copy, and touches only what differs.
function update(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.data === fresh.data) return;
    if (isInUse(node)) heldBack = true;
    else node.data = fresh.data;
  } else if (node.nodeName === "FORM" && isBeingFilled(node)) {
    if (node.elements.proof) node.elements.proof.value = fresh.elements.proof.value;
  } else if (node.matches("[data-seconds]") && fresh.matches("[data-seconds]")) {
    gates.set(node, Date.now() + fresh.dataset.seconds * 1000);
  } else if (!node.isEqualNode(fresh)) {
    updateAttributes(node, fresh);
    updateChildren(node, fresh);
  }
}

function updateAttributes(node, fresh) {
  for (const name of new Set([...node.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || (name === "class" && node.matches(".table"))) continue; // the reader's, and fitTables'
    if (!fresh.hasAttribute(name)) node.removeAttribute(name);
    else if (node.getAttribute(name) !== fresh.getAttribute(name)) node.setAttribute(name, fresh.getAttribute(name));
  }
}

// No child is moved, since that would take its focus and its selection.
function updateChildren(parent, freshParent) {
  const freshChildren = [...freshParent.childNodes];
  const wanted = new Set(freshChildren.map(nameOf));
  const waiting = [...parent.childNodes];
  const names = waiting.map(nameOf);
  let next = 0;
  const dropUpTo = (end) => {
    for (; next < end; next++) {
      if (isInUse(waiting[next])) heldBack = true;
      else waiting[next].remove();
    }
  };
  for (const fresh of freshChildren) {
    const name = nameOf(fresh);
    if (name) dropUpTo(names.indexOf(name, next));
    while (names[next] && !wanted.has(names[next])) dropUpTo(next + 1);
    if (names[next] === name && waiting[next].nodeName === fresh.nodeName) update(waiting[next++], fresh);
    else parent.insertBefore(fresh, waiting[next] ?? null);
  }
  dropUpTo(waiting.length);
}

// Loads the page again. Returns what went wrong, or null.
async function load() {
  let answer, copy;
  try {
    answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE) });
    copy = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    return "The gateway cannot be reached.";
  }
  const fresh = copy.getElementById("page");
  if (!fresh) return "The gateway cannot be reached.";
  if (!answer.ok) return fresh.querySelector("[role=alert]").textContent;
  if (!("signedIn" in fresh.dataset)) return "Your session has ended. Load the page again to sign in.";
  if (isSubmitting()) return null;
  [loadedAt, heldBack] = [Date.now(), false];
  document.title = copy.title;
  update(page, fresh);
  fitTables();
  return null;
}

async function look() {
  if (asking || !Number(page.dataset.refresh)) return;
  asking = true;
  trouble = await load().catch(() => "This page could not be brought up to date.");
  [askedAt, asking] = [Date.now(), false];
  tell();
}

// An old page must not pass for a current one, also after the computer has slept.
function tell() {
  const every = document.hidden ? IN_BACKGROUND : Number(page.dataset.refresh);
  const overdue = Number(page.dataset.refresh) && Date.now() - loadedAt > every * 1000 + PATIENCE;
  const why = trouble ?? (overdue && !isSubmitting() ? "The gateway has not answered yet." : null);
  const since = new Date(loadedAt).toLocaleString("en-GB", { timeZone: "Europe/Bratislava", weekday: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" });
  let text = "";
  if (why) text = `${why} This page is from ${since}, and may no longer be true.`;
  else if (heldBack) text = "Something has changed where you are selecting or typing. Load the page again to see it.";
  if (notice.textContent !== text) notice.textContent = text;
  notice.hidden = !text;
  document.body.classList.toggle("stale", Boolean(why));
  if (why && !document.title.startsWith("Out of date")) document.title = `Out of date · ${document.title}`;
  return every;
}

function isSubmitting() {
  return Date.now() - submittedAt < 10_000;
}

function tick() {
  countDown();
  if (Date.now() - askedAt >= tell() * 1000 && !isSubmitting()) look();
}

document.addEventListener("input", (event) => event.target.form?.setAttribute("data-touched", ""));
document.addEventListener("submit", (event) => {
  if (event.target.method === "post") submittedAt = Date.now(); // a second click must send the very same form
});
document.addEventListener("toggle", fitTables, true);
document.addEventListener("visibilitychange", () => document.hidden || look());
addEventListener("pageshow", () => (submittedAt = 0));
addEventListener("resize", fitTables);
fitTables();
setInterval(tick, 1000);
