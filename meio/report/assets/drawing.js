// Draws stages in columns by echelon. Too many to read are grouped, ever more coarsely, until they fit.
const MOST_BOXES = 60, MOST_IN_COLUMN = 16, MOST_COLUMNS = 20;
const BOX = { width: 172, height: 54, across: 218, down: 70 };

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return [...groups.values()];
}

const costOf = (stages) => stages.reduce((sum, stage) => sum + stage.cost, 0);

// Returns columns of boxes; a box is a list of stages.
function arrange(stages) {
  const echelons = groupBy(stages, (stage) => stage.echelon).sort((a, b) => a[0].echelon - b[0].echelon);
  if (stages.length <= MOST_BOXES) return echelons.map((column) => column.map((stage) => [stage]));
  const span = Math.ceil(echelons.length / MOST_COLUMNS);
  const columns = groupBy([...echelons.keys()], (at) => Math.floor(at / span)).map((ats) => ats.flatMap((at) => echelons[at]));
  return columns.map((column) => {
    const byLocation = groupBy(column, (stage) => stage.location);
    const splits = span === 1 && (column.length <= MOST_IN_COLUMN || byLocation.length === 1);
    const boxes = (splits ? column.map((stage) => [stage]) : byLocation).sort((a, b) => costOf(b) - costOf(a));
    const most = span > 1 ? 1 : boxes.length <= MOST_IN_COLUMN ? MOST_IN_COLUMN : MOST_IN_COLUMN / 2;
    return boxes.length <= most ? boxes : [...boxes.slice(0, most - 1), boxes.slice(most - 1).flat()];
  });
}

// Sorts each column by the mean height of its neighbours, which removes most crossings.
function untangle(columns, links) {
  const place = () => columns.forEach((column) => column.forEach((box, at) => (box.row = at - (column.length - 1) / 2)));
  place();
  for (const [near, far] of [["to", "from"], ["from", "to"], ["to", "from"]]) {
    for (const column of near === "to" ? columns : [...columns].reverse()) {
      for (const box of column) {
        const rows = links.filter((link) => link[near] === box).map((link) => link[far].row);
        box.pull = rows.length ? rows.reduce((sum, row) => sum + row) / rows.length : box.row;
      }
      column.sort((a, b) => a.pull - b.pull);
      place();
    }
  }
}

function captions(box) {
  const named = (field) => {
    const names = new Set(box.map((stage) => stage[field]));
    return names.size === 1 ? box[0][field] : `${names.size.toLocaleString("en")} ${field}s`;
  };
  const stocked = box.filter((stage) => stage.stock > 0).length;
  const group = `stock at ${stocked.toLocaleString("en")} of ${box.length.toLocaleString("en")}`;
  return [named("location"), named("material"), box.length === 1 ? box[0].caption : group];
}

// Returns whether any box stands for several stages.
function drawNetwork(svg, stages, arcs, onSelect) {
  svg.replaceChildren();
  const columns = arrange(stages), boxes = columns.flat(), boxOf = new Map();
  boxes.forEach((box, number) => box.forEach((stage) => boxOf.set(stage.index, number)));
  const between = arcs.filter(([from, to]) => boxOf.has(from) && boxOf.has(to) && boxOf.get(from) !== boxOf.get(to));
  const links = groupBy(between, ([from, to]) => boxOf.get(from) * boxes.length + boxOf.get(to)).map((same) => (
    { from: boxes[boxOf.get(same[0][0])], to: boxes[boxOf.get(same[0][1])], count: same.length, isLane: same.every((arc) => arc[2]) }
  ));
  untangle(columns, links);

  const height = Math.max(0, ...columns.map((column) => column.length)) * BOX.down + 20;
  svg.setAttribute("width", Math.max(columns.length - 1, 0) * BOX.across + BOX.width + 24);
  svg.setAttribute("height", height);
  columns.forEach((column, at) => column.forEach((box) => {
    box.x = 12 + at * BOX.across;
    box.y = height / 2 + box.row * BOX.down;
  }));
  for (const { from, to, count, isLane } of links) {
    // An arc that skips a column runs between the rows, so that it does not seem to feed the boxes there.
    const start = from.x + BOX.width, bend = (BOX.across - BOX.width) / 2, turn = to.x - 2 * bend;
    const lane = turn > start + 1 ? from.y + (to.y < from.y ? -1 : 1) * BOX.down / 2 : from.y;
    const detour = lane === from.y ? "" : `C${start + bend},${from.y} ${start},${lane} ${start + 2 * bend},${lane} H${turn}`;
    const path = `M${start},${from.y} ${detour} C${to.x - bend},${lane} ${to.x - bend},${to.y} ${to.x},${to.y}`;
    svgElement(svg, "path", { class: isLane ? "arc lane" : "arc", d: path, "stroke-width": 1.2 + Math.log10(count) });
  }
  const dearest = Math.max(...boxes.map(costOf));
  for (const box of boxes) {
    const stocked = box.some((stage) => stage.stock > 0), sells = box.some((stage) => stage.sells);
    const node = svgElement(svg, "g", {
      class: `node${stocked ? " stocked" : ""}${sells ? " sells" : ""}`,
      transform: `translate(${box.x},${box.y - BOX.height / 2})`,
    });
    const lines = captions(box);
    const tag = box.length === 1 && box[0].tag;
    svgElement(node, "title", {}, [...lines, ...(tag ? [tag] : [])].join("\n"));
    if (tag) svgElement(node, "text", { x: 2, y: -3, class: "tag" }, tag.length > 38 ? `${tag.slice(0, 37)}…` : tag);
    svgElement(node, "rect", { class: "box", width: BOX.width, height: BOX.height, rx: 5 });
    lines.forEach((line, at) => {
      const most = at ? 26 : 20, text = line.length > most ? `${line.slice(0, most - 1)}…` : line;
      svgElement(node, "text", { x: 8, y: 15 + 14 * at, class: at ? "" : "name" }, text);
    });
    if (stocked) {
      svgElement(node, "path", { class: "mark", d: `M${BOX.width - 20},6 h14 l-7,12 z` });
      svgElement(node, "rect", { class: "bar", x: 8, y: 47, height: 3, width: (BOX.width - 16) * (costOf(box) / dearest || 0) });
    }
    node.addEventListener("click", () => onSelect(box));
  }
  return boxes.length < stages.length;
}
