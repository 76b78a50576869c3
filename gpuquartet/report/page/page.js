// The controls, the panel of a branch and the tables. Names only ever become text nodes.

const ROWS_AT_FIRST = 200;
const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const view = new TreeView(byId("drawing"), data.nodes, data.hasAllLengths, choose);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function cellText(value, kind) {
  if (typeof value !== "number") return value ?? "NA";
  if (kind === "count" || Math.abs(value) >= 1000) return Math.round(value).toLocaleString("en");
  if (value && Math.abs(value) < 0.001) return value.toExponential(0);
  return value.toFixed(Math.abs(value) < 10 ? 3 : 1);
}

function kindOf(table, column) {
  const values = table.rows.map(row => row.cells[column] ?? 0);
  if (values.some(value => typeof value === "string")) return "text";
  return values.every(Number.isInteger) ? "count" : "real";
}

// The panel

function bar([label, share, text], place) {
  const fill = element("i");
  fill.style.width = `${100 * clamp(share, 0, 1)}%`;
  fill.style.background = `var(--${["own", "second", "third", "rest"][place]})`;
  return element("div", { className: "bar" }, label, element("span", {}, fill), element("b", {}, text));
}

function part({ title, bars = [], groups = [], lines = [], isAbsent }) {
  const group = ([letter, names]) => element("p", { title: names }, element("b", {}, letter), names);
  return [
    element("h3", {}, title),
    ...bars.map(bar),
    ...lines.map(line => element("p", { className: isAbsent ? "faint" : "" }, line)),
    element("div", { className: "groups faint" }, ...groups.map(group)),
  ];
}

// A taxon's row in the table of taxa, if there is one.
function linesOn(tip) {
  return data.tables.flatMap(table => {
    const cells = table.rows.find(row => data.nodes[row.node] === tip)?.cells ?? [];
    return cells.map((value, i) => `${table.header[i]}: ${cellText(value, kindOf(table, i))}`).slice(1);
  });
}

function choose(node, heading = node.name ? "Taxon" : "Branch") {
  const plain = node.name ? { title: node.name, lines: linesOn(node) } : { title: "All but the outgroup" };
  const { title, lines = [], parts = [] } = node.branch ?? plain;
  byId("branch").replaceChildren(
    element("h2", {}, heading),
    element("p", { className: "headline" }, title),
    ...lines.map(line => element("p", {}, line)),
    ...parts.flatMap(part),
  );
  view.chosen = node;
  view.draw();
}

// The search

let nextMatch = 0;
const comparable = text => text.normalize("NFC").toLowerCase().replaceAll("_", " ");

function search() {
  const wanted = comparable(byId("search").value).trim();
  const found = wanted ? view.tips.filter(tip => comparable(tip.name).includes(wanted)) : [];
  const count = found.length === 1 ? "1 taxon" : `${cellText(found.length, "count")} taxa`;
  byId("matches").textContent = wanted ? count + (found.length ? "; Enter goes there" : "") : "";
  [view.matches, nextMatch] = [new Set(found), 0];
  view.draw();
}

function goToNextMatch() {
  if (view.matches.size) view.goTo([...view.matches][nextMatch++ % view.matches.size]);
}

// The tables

const collator = new Intl.Collator("en", { numeric: true });

// Missing values go last in either direction.
function inOrder(a, b, sign) {
  if (a === null || b === null) return (a === null) - (b === null);
  return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function tableRow({ cells, node }, kinds) {
  const row = element("tr", {}, ...cells.map((value, column) =>
    element("td", { className: kinds[column], title: value ?? "" }, cellText(value, kinds[column]))));
  if (node === null) return row;
  row.tabIndex = 0;
  row.onclick = () => (choose(data.nodes[node]), view.goTo(data.nodes[node]));
  row.onkeydown = event => event.key === "Enter" && row.click();
  return row;
}

function showTable(table, most = ROWS_AT_FIRST) {
  const kinds = table.header.map((_, i) => kindOf(table, i));
  const headings = table.header.map((name, column) => {
    const sign = table.sortedBy === column ? table.sign : 0;
    const onclick = () => {
      Object.assign(table, { sortedBy: column, sign: -sign || 1 });
      table.rows.sort((a, b) => inOrder(a.cells[column], b.cells[column], table.sign));
      showTable(table, most);
      byId("table").querySelectorAll("th button")[column].focus({ preventScroll: true });
    };
    const heading = element("th", { className: kinds[column] }, element("button", { onclick }, name));
    if (sign) heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    return heading;
  });
  const body = element("tbody");
  for (const row of table.rows.slice(0, most)) body.append(tableRow(row, kinds));
  byId("table").replaceChildren(element("thead", {}, element("tr", {}, ...headings)), body);
  byId("about").textContent = table.about;
  Object.assign(byId("more"), {
    hidden: table.rows.length <= most,
    textContent: `Show more of the ${cellText(table.rows.length, "count")} rows`,
    onclick: () => showTable(table, 10 * most),
  });
  data.tables.forEach((each, i) => byId("tabs").children[i].setAttribute("aria-pressed", each === table));
}

// The controls

function legendEntry([kind, words]) {
  const swatch = element("i");
  swatch.style.background = `var(--${kind})`;
  const onchange = event => {
    view.marks[event.target.checked ? "add" : "delete"](kind);
    view.draw();
  };
  view.marks.add(kind);
  return element("label", {}, element("input", { type: "checkbox", checked: true, onchange }), swatch, words);
}

function bind(id, setting, then) {
  byId(id).checked = view[setting];
  byId(id).onchange = event => {
    view[setting] = event.target.checked;
    then();
  };
}

for (const node of data.nodes) node.branch = data.branches[node.branch];
byId("legend").append(...Object.entries(data.marks).map(legendEntry));
byId("tabs").append(...data.tables.map(table => element("button", { onclick: () => showTable(table) }, table.title)));
bind("circular", "circular", () => view.showAll());
bind("to-scale", "toScale", () => view.draw());
byId("to-scale").parentNode.hidden = !view.deepest;
byId("search").oninput = search;
byId("search").onkeydown = event => event.key === "Enter" && goToNextMatch();
byId("zoom-in").onclick = () => view.zoomBy(2);
byId("zoom-out").onclick = () => view.zoomBy(0.5);
byId("whole").onclick = () => view.showAll();
view.showAll();
choose(data.nodes[data.opening.node], data.opening.heading);
showTable(data.tables[0]);
