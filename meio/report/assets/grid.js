// The one searchable table of every page. It draws only the rows in view, and names reach it as text nodes only.
const ROW_HEIGHT = 28, SPARE_ROWS = 30, MOST_PRINTED = 500, FEWEST_SEARCHED = 6;
const MOST_MEASURED = 50, WIDEST_TEXT = 250, CELL_PADDING = 20;
const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en");

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function svgElement(parent, tag, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

// A row is its number in the data. The element sends "filtered", "moved" and "chosen", with the rows or the row.
class Grid {
  constructor(element) {
    const { columns, alerts } = JSON.parse(element.querySelector("script").textContent);
    Object.assign(this, { element, columns, alerts: new Set(alerts), title: element.dataset.title });
    this.all = [...columns[0].places.keys()];
    this.order = this.all;
    this.current = null;
    this.allows = () => true;
    element.replaceChildren();
    this.addControls();
    this.addTable();
    this.filter();
  }

  column(name) { return this.columns.find((column) => column.name === name); }
  text(column, row) { return column ? column.texts[column.places[row]] : ""; }
  send(type, detail) { this.element.dispatchEvent(new CustomEvent(type, { detail })); }
  on(type, listener) { this.element.addEventListener(type, (event) => listener(event.detail)); }

  addControls() {
    const controls = add(this.element, "div", { className: "controls", hidden: this.all.length < FEWEST_SEARCHED });
    this.search = add(controls, "input", { type: "search", placeholder: "Search", ariaLabel: `Search: ${this.title}` });
    this.search.addEventListener("keydown", (event) => {
      if (event.key !== "ArrowDown" && event.key !== "Enter") return;
      event.preventDefault();
      this.view.focus();
      this.moveTo(0);
    });
    this.filters = [];
    for (const column of this.columns.filter((each) => each.isFiltered && each.texts.length > 1)) {
      const parts = column.texts.map((text) => (column.isList ? text.split(", ") : [text]));
      const choices = [...new Set(parts.flat())].filter(Boolean);
      const select = add(controls, "select", { ariaLabel: column.heading });
      select.append(new Option(`Any ${column.heading}`), ...choices.map((choice) => new Option(choice)));
      const choice = () => choices[select.selectedIndex - 1];
      this.filters.push({ select, allows: (row) => !select.selectedIndex || parts[column.places[row]].includes(choice()) });
    }
    controls.addEventListener("input", () => this.filter());
    this.count = add(controls, "span", { className: "count", role: "status" });
  }

  addTable() {
    this.view = add(this.element, "div", { className: "view", tabIndex: 0, role: "group", ariaLabel: this.title });
    this.table = add(this.view, "table");
    const head = this.table.createTHead().insertRow();
    const ruler = document.createElement("canvas").getContext("2d"), { fontSize, fontFamily } = getComputedStyle(this.table);
    const widest = (texts, weight) => {
      ruler.font = `${weight} ${fontSize} ${fontFamily}`;
      const longest = [...texts].sort((a, b) => b.length - a.length).slice(0, MOST_MEASURED);
      return Math.max(...longest.map((text) => ruler.measureText(text).width));
    };
    let total = 0;
    for (const column of this.columns) {
      column.cell = add(head, "th", { className: column.isFigure ? "figure" : "", scope: "col" });
      add(column.cell, "button", { type: "button", textContent: column.heading }).addEventListener("click", () => this.sort(column));
      // Widths come from all the rows, so that they hold still while others are drawn. A heading may wrap.
      const content = Math.max(widest(column.texts, 400), widest(column.heading.split(" "), 600), widest([column.heading], 600) / 2.5);
      const width = Math.ceil(Math.min(content, WIDEST_TEXT) + CELL_PADDING);
      column.cell.style.width = `${width}px`;
      total += width;
    }
    this.table.style.setProperty("--width", `${total}px`);
    this.body = this.table.createTBody();
    this.cutNote = add(this.element, "p", { className: "printed" });
    this.view.addEventListener("scroll", () => this.draw());
    this.view.addEventListener("keydown", (event) => event.target === this.view && this.press(event));
    this.body.addEventListener("click", (event) => {
      const at = event.target.closest("tr")?.dataset.at;
      if (at === undefined) return;
      this.moveTo(Number(at));
      this.send("chosen", this.current);
    });
  }

  press(event) {
    const at = this.shown.indexOf(this.current), page = Math.floor(this.view.clientHeight / ROW_HEIGHT) - 2;
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + page, PageUp: at - page, Home: 0, End: Infinity }[event.key];
    if (event.key === "Enter" && at >= 0) this.send("chosen", this.current);
    if (to === undefined) return;
    event.preventDefault();
    this.moveTo(to);
  }

  moveTo(place) {
    if (!this.shown.length) return;
    const at = Math.max(0, Math.min(place, this.shown.length - 1)), { view } = this;
    const lowest = (at + 1) * ROW_HEIGHT + this.table.tHead.offsetHeight - view.clientHeight;
    this.current = this.shown[at];
    view.scrollTop = Math.min(Math.max(view.scrollTop, lowest), at * ROW_HEIGHT);
    this.draw();
    this.send("moved", this.current);
  }

  sort(column) {
    const was = column.cell.ariaSort, isDown = was ? was === "ascending" : column.isFigure || column.isList;
    for (const each of this.columns) each.cell.ariaSort = each !== column ? null : isDown ? "descending" : "ascending";
    this.order = [...this.all].sort((a, b) => (column.places[a] - column.places[b]) * (isDown ? -1 : 1));
    this.filter();
  }

  // Shows the rows that `allows` picks, with no search or filter.
  restrict(allows) {
    this.allows = allows;
    this.search.value = "";
    for (const { select } of this.filters) select.selectedIndex = 0;
    this.filter();
  }

  filter() {
    const searched = this.columns.filter((column) => !column.isFigure);
    const tests = this.search.value.toLowerCase().split(/\s+/).filter(Boolean).map((word) => {
      const hits = searched.map((column) => column.texts.map((text) => text.toLowerCase().includes(word)));
      return (row) => searched.some((column, at) => hits[at][column.places[row]]);
    });
    tests.push(this.allows, ...this.filters.map((each) => each.allows));
    this.shown = this.order.filter((row) => tests.every((test) => test(row)));
    this.count.textContent = `${counted(this.shown.length)} of ${counted(this.all.length)} rows`;
    this.table.ariaRowCount = this.shown.length + 1;
    this.view.scrollTop = 0;
    this.draw();
    this.send("filtered", this.shown);
  }

  draw() {
    if (this.isPrinting) return;
    const top = Math.floor(this.view.scrollTop / ROW_HEIGHT);
    this.drawRows(Math.max(top - SPARE_ROWS, 0), top + 2 * SPARE_ROWS);
  }

  drawRows(first, end) {
    const last = Math.min(end, this.shown.length), lines = document.createDocumentFragment();
    const gap = (rows) => rows > 0 && (add(lines, "tr", { className: "gap", ariaHidden: "true" }).style.height = `${rows * ROW_HEIGHT}px`);
    gap(first);
    for (let at = first; at < last; at++) {
      const row = this.shown[at], line = add(lines, "tr", { ariaRowIndex: at + 2, ariaCurrent: row === this.current });
      line.dataset.at = at;
      line.classList.toggle("alert", this.alerts.has(row));
      for (const column of this.columns) {
        const text = this.text(column, row);
        add(line, "td", column.isFigure ? { textContent: text, className: "figure" } : { textContent: text, title: text });
      }
    }
    gap(this.shown.length - last);
    this.body.replaceChildren(lines);
  }

  print(isPrinting) {
    this.isPrinting = isPrinting;
    if (!isPrinting) return this.draw();
    const printed = Math.min(this.shown.length, MOST_PRINTED);
    this.drawRows(0, printed);
    this.cutNote.textContent = printed < this.all.length ? `${counted(printed)} of ${counted(this.all.length)} rows are printed.` : "";
  }
}

const grids = new Map([...document.querySelectorAll(".grid")].map((element) => [element, new Grid(element)]));
addEventListener("beforeprint", () => grids.forEach((grid) => grid.print(true)));
addEventListener("afterprint", () => grids.forEach((grid) => grid.print(false)));
