// A click on a column's title sorts by it: names upwards and numbers downwards, then the other way.
const table = document.getElementById("recordings");
const rows = [...table.tBodies[0].rows];

for (const button of table.tHead.querySelectorAll("button")) {
  button.addEventListener("click", () => {
    const title = button.parentElement;
    const order = title.getAttribute("aria-sort");
    const rising = order ? order === "descending" : title.cellIndex === 0;
    table.querySelector("[aria-sort]").removeAttribute("aria-sort");
    title.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const key = (row) => Number(row.cells[title.cellIndex].dataset.key) * (rising ? 1 : -1);
    table.tBodies[0].replaceChildren(...[...rows].sort((a, b) => key(a) - key(b)));
  });
}
