// Steps through the page: one row is current, and its drawing is shown.
"use strict";

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const rows = [...byId("steps").getElementsByTagName("tr")].slice(1);
const last = rows.length - 1;
let current = 0;

/** @param {number} index */
function show(index) {
  current = Math.max(0, Math.min(last, index));
  const row = rows[current];
  rows.forEach((other) => other.classList.toggle("current", other === row));
  [...byId("figures").children].forEach((figure, number) => {
    figure.toggleAttribute("hidden", String(number) !== row.dataset.figure);
  });
  byId("figures").classList.toggle("synced", row.classList.contains("sync"));
  byId("status").textContent = `step ${row.cells[0].textContent} of ${rows[last].cells[0].textContent}`;
  for (const id of ["first", "previous"]) byId(id).toggleAttribute("disabled", current === 0);
  for (const id of ["next", "last"]) byId(id).toggleAttribute("disabled", current === last);
  const shown = byId("figures").querySelector(":scope > :not([hidden])");
  const focus = shown?.querySelector(".offender") ?? shown?.querySelector(".region");
  focus?.scrollIntoView({ block: "nearest", inline: "nearest" });
  row.scrollIntoView({ block: "nearest" });
}

/** @type {Record<string, () => void>} */
const moves = {
  first: () => show(0),
  previous: () => show(current - 1),
  next: () => show(current + 1),
  last: () => show(last),
};
/** @type {Record<string, string>} */
const keys = {
  Home: "first",
  ArrowLeft: "previous",
  ArrowUp: "previous",
  ArrowRight: "next",
  ArrowDown: "next",
  End: "last",
};

for (const [id, move] of Object.entries(moves)) byId(id).addEventListener("click", move);
rows.forEach((row, index) => row.addEventListener("click", () => show(index)));
document.addEventListener("keydown", (event) => {
  if (!Object.hasOwn(keys, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  moves[keys[event.key]]();
});
show(rows.findIndex((row) => row.classList.contains("here")));
