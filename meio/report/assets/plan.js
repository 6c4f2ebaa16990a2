// Keeps the drawing on the stages that the table shows.
const data = JSON.parse(byId("data").textContent), table = grids.get(byId("stages"));
const stages = data.stages.map(([echelon, stock, cost, sells, caption], index) => ({
  index, echelon, stock, cost, sells, caption, tag: data.tags[index],
  location: table.text(table.column("location"), index), material: table.text(table.column("material"), index),
}));
let scope = null;

function reachable(start, from, to) {
  const next = new Map(groupBy(data.arcs, (arc) => arc[from]).map((arcs) => [arcs[0][from], arcs]));
  const found = new Set([start]);
  for (const index of found) for (const arc of next.get(index) ?? []) found.add(arc[to]);
  return found;
}

function select(box) {
  if (box.length > 1) return changeScope(new Set(box.map((stage) => stage.index)), "Stages in the selected group");
  const [{ index, location, material }] = box;
  changeScope(new Set([...reachable(index, 1, 0), ...reachable(index, 0, 1)]), `Stages on the supply paths of ${material} at ${location}`);
}

function changeScope(rows, about) {
  scope = rows;
  byId("scope").textContent = about;
  byId("stocked").checked = false;
  table.restrict((row) => (!scope || scope.has(row)) && (stages[row].stock > 0 || !byId("stocked").checked));
}

table.on("filtered", (shown) => {
  const inOrder = [...shown].sort((a, b) => a - b).map((row) => stages[row]);
  const grouped = drawNetwork(byId("drawing"), inOrder, data.arcs, select);
  byId("hint").textContent = grouped ? "Stages are grouped: select a group to open it, or search." : "Select a stage to see its supply paths.";
});
table.on("chosen", (row) => select([stages[row]]));
table.element.classList.add("choosing");
byId("stocked").addEventListener("change", () => table.filter());
byId("reset").addEventListener("click", () => changeScope(null, ""));
changeScope(null, "");
