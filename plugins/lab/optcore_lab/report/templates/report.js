"use strict";
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// Missing values come last in either direction.
function compare(a, b, sign) {
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  return a < b ? -sign : a > b ? sign : 0;
}

function onSort(table, sort) {
  const headings = all("thead th", table);
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const ascending = heading.ariaSort !== "ascending";
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.ariaSort = ascending ? "ascending" : "descending";
      sort(column, ascending ? 1 : -1, heading.classList.contains("number"));
    });
  });
}

for (const table of all("table.sortable")) {
  onSort(table, (column, sign, numeric) => {
    const key = (row) => {
      const cell = row.cells[column];
      const value = cell.dataset.value ?? cell.textContent;
      return numeric || "value" in cell.dataset ? parseFloat(value) : value;
    };
    const body = table.tBodies[0];
    body.append(...[...body.rows].sort((a, b) => compare(key(a), key(b), sign)));
  });
}

// The legend: a method's curves are the elements that share its button's data-m.
const curves = (method) => all(`.series[data-m="${method}"]`);
const toFront = (curve) => curve.parentNode.append(curve);

function colour(button, on) {
  button.ariaPressed = String(on);
  for (const curve of curves(button.dataset.m)) {
    curve.classList.toggle("off", !on);
    if (on) toFront(curve);
  }
}

function pick(method, on) {
  document.body.classList.toggle("picking", on);
  for (const curve of curves(method)) curve.classList.toggle("picked", on);
}

const legend = all(".legend > button");
for (const button of legend) {
  button.addEventListener("click", () => colour(button, button.ariaPressed !== "true"));
  for (const [event, on] of [["mouseenter", true], ["mouseleave", false]]) {
    button.addEventListener(event, () => pick(button.dataset.m, on));
  }
}
for (const button of all("button[data-all]")) {
  button.addEventListener("click", () => {
    for (const entry of legend) colour(entry, button.dataset.all === "true");
  });
}

const selectors = all("#shows, #against");
for (const selector of selectors) {
  selector.addEventListener("change", () => {
    const kind = selectors.map((each) => each.value).join(" ");
    for (const sheet of all("[data-kind]")) sheet.hidden = sheet.dataset.kind !== kind;
  });
}

// The runs stay in arrays, and only one page of them is ever in the document.
const PAGE = 200;
const ROW_CLASSES = { solved: "", "higher minimum": "flagged", "not-applicable": "muted" };
const columns = JSON.parse(document.getElementById("run-data").textContent);
const status = columns.find((column) => column.title === "status");
const runTable = document.getElementById("run-table");
const [filter, previous, next, shown] = ["filter", "previous", "next", "shown"].map((id) =>
  document.getElementById(id));
const order = status.values.map((_, run) => run);
let matching = order;
let start = 0;

function format(column, value) {
  if (column.names) return column.names[value];
  if (value === null) return "–";
  const size = Math.abs(value);
  const extreme = column.digits && size !== 0 && (size < 1e-3 || size >= 1e6);
  return extreme ? Number(value).toExponential() : String(value);
}

function showPage(first) {
  start = first;
  const body = runTable.tBodies[0];
  body.replaceChildren();
  for (const run of matching.slice(start, start + PAGE)) {
    const row = body.insertRow();
    const outcome = status.names[status.values[run]];
    row.className = ROW_CLASSES[outcome] ?? "failed";
    for (const column of columns) {
      const cell = row.insertCell();
      cell.textContent = format(column, column.values[run]);
      if (column.names) cell.title = cell.textContent;
      else cell.className = "number";
    }
  }
  const end = start + body.rows.length;
  shown.textContent = end ? `${start + 1} to ${end} of ${matching.length}` : "No runs";
  previous.disabled = start === 0;
  next.disabled = end === matching.length;
  runTable.parentNode.scrollTop = 0;
}

function applyFilter() {
  matching = order;
  const named = columns.filter((column) => column.names);
  for (const word of filter.value.toLowerCase().split(/\s+/).filter(Boolean)) {
    const hits = named.map((column) => column.names.map((name) => name.toLowerCase().includes(word)));
    matching = matching.filter((run) => named.some((column, i) => hits[i][column.values[run]]));
  }
  showPage(0);
}

onSort(runTable, (column, sign) => {
  const keys = columns[column].values.map((value) => Number(value ?? NaN));
  order.sort((a, b) => compare(keys[a], keys[b], sign));
  applyFilter();
});
filter.addEventListener("input", applyFilter);
previous.addEventListener("click", () => showPage(start - PAGE));
next.addEventListener("click", () => showPage(start + PAGE));
showPage(0);
