// Counts down from what the server said, so a wrong clock in the browser does no harm.
const loaded = Date.now();
const two = (number) => String(number).padStart(2, "0");

function left(seconds) {
  if (seconds <= 0) return "closed";
  const hours = Math.floor(seconds / 3600);
  const minutes = Math.floor((seconds % 3600) / 60);
  return hours ? `${hours} h ${two(minutes)} min left` : `${minutes} min ${two(seconds % 60)} s left`;
}

setInterval(() => {
  const passed = Math.floor((Date.now() - loaded) / 1000);
  for (const each of document.querySelectorAll("[data-seconds]")) {
    const seconds = each.dataset.seconds - passed;
    each.textContent = left(seconds);
    each.className = `tag ${seconds <= 0 ? "" : seconds < 1800 ? "warn" : "open"}`;
  }
  // A countdown that runs makes a page look live, so say when the rest of it is not.
  for (const each of document.querySelectorAll("[data-stale]")) each.hidden = passed < 120;
}, 1000);
