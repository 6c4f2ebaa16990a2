// Shows the item that is current in the table of items: its chart, its stock by cause, and its rows of every other table.
const data = JSON.parse(byId("data").textContent), items = grids.get(byId("items"));
const STEADY_PERIODS = 8, NAMES = ["location", "material"];
const namesOf = (grid, row) => NAMES.map((name) => grid.text(grid.column(name), row));
const others = [...grids.values()].filter((grid) => grid !== items && NAMES.every((name) => grid.column(name)));

function rowsOf(grid, names) {
  const columns = NAMES.map((name) => grid.column(name)), places = columns.map((column, at) => column.texts.indexOf(names[at]));
  return grid.all.filter((row) => columns.every((column, at) => column.places[row] === places[at]));
}

function showChart(row) {
  const [sales, given, stock] = ["sales", "forecast", "projected stock"].map((name) => data.series[name][row]);
  const isSteady = given.length === 1 && !data.pastDates.length, periods = Math.max(data.dates.length, STEADY_PERIODS);
  const forecast = isSteady ? Array(periods).fill(given[0]) : given;
  const past = sales.length ? data.pastDates : [];
  const ahead = isSteady ? forecast.map((_, at) => `period ${at}`) : data.dates;
  drawChart(byId("demand"), `Demand, units a ${data.period}`, [...past, ...ahead], past.length, [
    { name: "sales", style: "bars", values: sales, first: 0 },
    { name: "forecast", style: "line", values: forecast, first: past.length },
  ]);
  drawChart(byId("stock"), `Stock as each ${data.period} ends, units`, ["now", ...data.dates.slice(0, stock.length)], 1, [
    { name: "on hand", style: "bars", values: stock.length ? [data.onHand[row]] : [], first: 0 },
    { name: "projected", style: "line", values: stock, first: 1 },
    { name: "safety stock", style: "dashed", values: stock.slice(0, data.every ?? undefined).fill(data.safetyStock[row]), first: 1 },
  ]);
  byId("chart-note").textContent = [
    !given.length && !sales.length && "It has no outside customers, so it has no sales or forecast of its own.",
    !stock.length && "Give the stages' on_hand to see their projected stock.",
  ].filter(Boolean).join(" ");
}

function showCauses(row) {
  const parts = data.byCause[row], total = parts.reduce((sum, part) => sum + part), price = data.unitCost[row];
  const body = byId("item-causes"), decimals = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  const addLine = (name, covers, units) => {
    const line = body.insertRow();
    const label = add(line, "th", { scope: "row", textContent: name });
    if (covers) add(label, "small", { textContent: covers });
    const track = add(line, "td", { className: "track" });
    if (covers) add(track, "span").style.width = `${100 * units / (total || 1)}%`;
    add(line, "td", { className: "figure", textContent: `${figure(units)} units` });
    // The parts are rounded, so the total is that of the list above.
    const worth = covers ? (units * price).toLocaleString("en", decimals) : items.text(items.column("worth"), row);
    if (price !== null) add(line, "td", { className: "figure", textContent: `${worth} ${data.currency}` });
    line.className = !covers ? "total" : units ? "" : "absent";
  };
  body.replaceChildren();
  data.causes.forEach(([name, covers], at) => addLine(name, covers, parts[at]));
  addLine("planned stock", "", total);
}

function showRows(names) {
  const holder = byId("item-rows");
  holder.replaceChildren();
  for (const grid of others) {
    const rows = rowsOf(grid, names), columns = grid.columns.filter((column) => !NAMES.includes(column.name));
    if (!rows.length) continue;
    const block = add(holder, "div", { className: "scroll" });
    add(block, "h4", { textContent: grid.title });
    const table = add(block, "table");
    const addLine = (part, tag, textOf) => {
      const line = part.insertRow();
      for (const column of columns) add(line, tag, { className: column.isFigure ? "figure" : "", textContent: textOf(column) });
    };
    addLine(table.createTHead(), "th", (column) => column.heading);
    const body = table.createTBody();
    for (const row of rows) addLine(body, "td", (column) => grid.text(column, row));
  }
}

function showItem(row) {
  const [location, material] = namesOf(items, row), cell = (name) => items.text(items.column(name), row);
  byId("item-name").textContent = `${material} at ${location}`;
  byId("item-about").textContent = [cell("description"), cell("group") && `group ${cell("group")}`, cell("state")].filter(Boolean).join(" · ");
  showChart(row);
  showCauses(row);
  showRows([location, material]);
}

items.on("moved", showItem);
items.on("chosen", () => byId("item").scrollIntoView({ block: "nearest" }));
items.on("filtered", (shown) => {
  byId("item").hidden = !shown.length;
  if (!shown.includes(items.current)) items.moveTo(0);
});
for (const grid of others) {
  grid.element.classList.add("choosing");
  grid.on("chosen", (row) => {
    const [item] = rowsOf(items, namesOf(grid, row));
    if (item === undefined) return;
    if (!items.shown.includes(item)) items.restrict(() => true);
    items.moveTo(items.shown.indexOf(item));
    byId("item").scrollIntoView({ block: "nearest" });
    byId("item").focus({ preventScroll: true });
  });
}
items.element.classList.add("choosing");
items.sort(items.column("worth"));
