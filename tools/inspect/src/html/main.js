// The file, its columns and their pages. The address after # holds what is chosen.

const badPages = new Set(data.problems.map(([at]) => addressOf(at.column_number, at.page)));
const largestOf = (items, size) => items.reduce((most, item) => Math.max(most, size(item)), 1);
const firstOf = ([first = "-", ...rest]) => (rest.length ? `${first} (+${rest.length})` : first);
const link = (href, ...content) => element("a", { href }, ...content);
const linkRow = (address, bad) => ({
  className: bad ? "link bad" : "link",
  onclick: () => (location.hash = address),
});

function showFile() {
  document.title = printable(data.file);
  byId("name").textContent = printable(data.file);
  const shape = data.rows === null
    ? ["rows and columns unknown"]
    : [counted(data.rows, "row"), counted(data.columns.length, "column"), counted(data.row_groups, "row group")];
  const version = `format version ${data.format_version ?? "unknown"}`;
  const needs = data.needs_release ? `needs vlcc ${data.needs_release} or later` : "needs a newer vlcc";
  byId("facts").textContent = [...shape, counted(data.bytes, "byte"), version, needs].join(" · ");
  const keys = [...SECTIONS, { label: "footer and other", colour: OTHER }];
  if (data.problems.length) {
    keys.push({ label: "damaged", colour: BAD });
    const describe = ([{ column_number, page }, text]) =>
      column_number === null && page === null ? text : link(addressOf(column_number, page), text);
    byId("problems").append(
      element("h2", { className: "bad" }, counted(data.problems.length, "problem")),
      table(data.problems, [["what and where", "name", describe]]),
    );
  }
  const key = ({ label, colour }) => element("span", {}, coloured("swatch", colour), label);
  byId("legend").append(element("span", { className: "note" }, "Sections:"), ...keys.map(key));
}

function showColumns() {
  const columns = data.columns.map((column, number) => ({ ...column, ...data.summary[number], number }));
  columns.sort((a, b) => b.bytes - a.bytes);
  const largest = largestOf(columns, (column) => column.bytes);
  const name = ({ number, name }) =>
    link(addressOf(number, null), coloured("swatch", columnColour(number)), name);
  const fields = [
    ["column", "name", name],
    ["type", "name", (column) => column.data_type ?? "unknown"],
    ["bytes", "number", (column) => count(column.bytes)],
    ["share", "number", (column) => `${((100 * column.bytes) / data.bytes).toFixed(1)}%`],
    ["sections", "", (column) => sectionBar(column.sizes, largest)],
    ["bits a value", "number", (column) => bitsEach(column.bytes, data.rows)],
    ["model", "", (column) => firstOf(column.models)],
    ["page kind", "", (column) => firstOf(column.page_kinds)],
  ];
  const row = (column) => linkRow(addressOf(column.number, null), column.damaged);
  byId("columns").append(element("h2", {}, "Columns by size"), table(columns, fields, row));
  if (data.stray_chunks.length) {
    byId("columns").append(element("p", {}, link("#column=stray", "Pages whose column is not known")));
  }
}

function showRelations() {
  const named = (number, name, stream) =>
    number === null ? "-" : link(addressOf(number, null), stream === null ? name : `${name} (${stream})`);
  const fields = [
    ["column", "name", (found) => named(found.column_number, found.column, found.stream)],
    ["relation", "", (found) => found.relation],
    ["parent", "name", (found) => named(found.parent_number, found.parent, found.parent_stream)],
    ["row groups", "number", (found) => count(found.row_groups)],
    ["bytes saved", "number", (found) => count(found.saved_bytes)],
    ["bits a value", "number", (found) => bitsEach(found.saved_bytes, data.rows)],
  ];
  if (data.relations.length) byId("relations").append(element("h2", {}, "Relations"), table(data.relations, fields));
}

function showIndexes() {
  const fields = [
    ["key", "name", (index) => index.columns.join(", ")],
    ["kind", "", (index) => (index.unique ? `${index.kind}, unique` : index.kind)],
    ["keys", "number", (index) => count(index.keys)],
    ["bytes", "number", (index) => count(index.bytes)],
    ["bits a key", "number", (index) => bitsEach(index.bytes, index.keys)],
  ];
  if (data.indexes.length) byId("columns").append(element("h2", {}, "Key indexes"), table(data.indexes, fields));
}

function columnView(column, pages) {
  const largest = largestOf(pages, (page) => total(page.sizes));
  const address = (page) => addressOf(column, page.number);
  const fields = [
    ["page", "number", (page) => link(address(page), page.number)],
    ["stream", "name", (page) => page.stream],
    ["role", "", (page) => page.role],
    ["values", "number", (page) => count(page.values)],
    ["bytes", "number", (page) => count(total(page.sizes))],
    ["sections", "", (page) => sectionBar(page.sizes, largest)],
    ["bits a value", "number", (page) => bitsEach(total(page.sizes), page.values)],
    ["model", "", (page) => modelOf(page.coding)],
    ["page kind", "", (page) => page.coding?.system ?? "-"],
  ];
  const row = (page) => linkRow(address(page), badPages.has(address(page)));
  return [element("h2", {}, "Pages of ", columnName(column)), table(pages, fields, row)];
}

function readChoice() {
  const [, column, page] = location.hash.match(/^#column=(\d+|stray)(?:&page=(\d+))?$/) ?? [];
  return {
    column: column === "stray" ? column : column in data.columns ? Number(column) : null,
    page: page === undefined ? null : Number(page),
  };
}

let shownColumn = null;

function showChoice() {
  const { column, page } = readChoice();
  const pages = column === null ? [] : pagesOf(column);
  if (column !== shownColumn) {
    byId("column").replaceChildren(...(column === null ? [] : columnView(column, pages)));
    shownColumn = column;
  }
  byId("page").replaceChildren(...(pages[page] ? pageView(column, pages[page]) : []));
  for (const row of document.querySelectorAll("tr.link")) {
    const { hash } = row.querySelector("a");
    row.classList.toggle("chosen", hash === location.hash || location.hash.startsWith(`${hash}&`));
  }
  drawMap({ column, page });
  if (column !== null) byId(pages[page] ? "page" : "column").scrollIntoView({ block: "nearest" });
}

showFile();
showColumns();
showIndexes();
showRelations();
showChoice();
map.onmouseleave();
window.onhashchange = showChoice;
window.onresize = byId("colouring").onchange = () => drawMap(readChoice());
