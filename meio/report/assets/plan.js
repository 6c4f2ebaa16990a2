// Keeps the drawing and the table on one selection of stages. Names reach the page as text nodes only.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const stages = data.stages.map(([cells, values, echelon, stock, cost, sells, caption], index) => (
  { index, cells, values, echelon, stock, cost, sells, caption, tag: data.tags[index], location: cells[0], material: cells[1] }
));
const headings = [...document.querySelectorAll("#stages th")];
const view = { scope: stages, about: "", column: null, direction: 1, rows: data.pageSize };

function reachable(start, from, to) {
  const next = new Map(groupBy(data.arcs, (arc) => arc[from]).map((arcs) => [arcs[0][from], arcs]));
  const found = new Set([start]);
  for (const index of found) for (const arc of next.get(index) ?? []) found.add(arc[to]);
  return found;
}

function select(box) {
  if (box.length > 1) return changeScope(box, "in the selected group");
  const upstream = reachable(box[0].index, 1, 0), downstream = reachable(box[0].index, 0, 1);
  const onPath = stages.filter((stage) => upstream.has(stage.index) || downstream.has(stage.index));
  changeScope(onPath, `on the supply paths of ${box[0].material} at ${box[0].location}`);
  byId("filter").scrollIntoView({ block: "nearest" });
}

function changeScope(scope, about) {
  Object.assign(view, { scope, about });
  byId("filter").value = "";
  byId("stocked").checked = false;
  refresh();
}

function selection() {
  const words = byId("filter").value.toLowerCase().split(/\s+/), onlyStocked = byId("stocked").checked;
  return view.scope.filter((stage) => {
    const names = `${stage.location} ${stage.material}`.toLowerCase();
    return words.every((word) => names.includes(word)) && (stage.stock > 0 || !onlyStocked);
  });
}

function fillTable(shown) {
  const { column, direction } = view, byName = new Intl.Collator("en", { numeric: true });
  const figure = (stage) => stage.values[column - 2] ?? -Number.MAX_VALUE;
  const compare = column < 2 ? (a, b) => byName.compare(a.cells[column], b.cells[column]) : (a, b) => figure(a) - figure(b);
  if (column !== null) shown.sort((a, b) => direction * compare(a, b));
  const body = document.querySelector("#stages tbody");
  body.replaceChildren();
  for (const stage of shown.slice(0, view.rows)) {
    const row = body.insertRow();
    stage.cells.forEach((text, at) => Object.assign(row.insertCell(), at < 2 ? { textContent: text, title: text } : { textContent: text, className: "figure" }));
    row.addEventListener("click", () => select([stage]));
  }
  byId("more").hidden = shown.length <= view.rows;
}

function refresh() {
  const shown = selection();
  view.rows = data.pageSize;
  byId("scope").textContent = `${shown.length.toLocaleString("en")} of ${stages.length.toLocaleString("en")} stages ${view.about}`;
  const grouped = drawNetwork(byId("drawing"), shown, data.arcs, select);
  byId("hint").textContent = grouped ? "Stages are grouped: select a group to open it, or filter." : "Select a stage to see its supply paths.";
  fillTable(shown);
}

headings.forEach((heading, column) => {
  const sort = () => {
    view.direction = view.column === column ? -view.direction : column < 2 ? 1 : -1;
    view.column = column;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", view.direction > 0 ? "ascending" : "descending");
    fillTable(selection());
  };
  heading.tabIndex = 0;
  heading.addEventListener("click", sort);
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sort());
});
byId("filter").addEventListener("input", refresh);
byId("stocked").addEventListener("change", refresh);
byId("reset").addEventListener("click", () => changeScope(stages, ""));
byId("more").addEventListener("click", () => {
  view.rows += 5 * data.pageSize;
  fillTable(selection());
});
refresh();
