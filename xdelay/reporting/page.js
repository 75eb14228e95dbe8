const inOrder = new Intl.Collator(undefined, { numeric: true }).compare;

for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const rows = [...body.rows].sort((...pair) => {
      const [a, b] = pair.map((row) => row.cells[heading.cellIndex]);
      const byValue = "value" in a.dataset;
      return way * (byValue ? a.dataset.value - b.dataset.value : inOrder(a.textContent, b.textContent));
    });
    body.append(...rows);
  });
}

const links = [...document.querySelectorAll("#links tbody tr")];

function choose(chosen) {
  for (const row of links) {
    row.classList.toggle("chosen", row === chosen);
    document.getElementById(row.dataset.figure).hidden = row !== chosen;
  }
}

for (const row of links) {
  row.addEventListener("click", () => choose(row));
  row.addEventListener("keydown", (event) => event.key === "Enter" && choose(row));
}

document.getElementById("filter")?.addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const row of links) {
    row.hidden = ![0, 1].some((side) => row.cells[side].textContent.toLowerCase().includes(wanted));
  }
});
