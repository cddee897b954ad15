// The data, and the pieces that every view is built from.

const data = JSON.parse(document.getElementById("data").textContent);
const MAX_TABLE_ROWS = 500;
const BAD = "#e0242f";
const OTHER = "#8b919a";
const SECTIONS = [
  { kind: "page-header", size: "header", label: "header", colour: "#8e6bbf" },
  { kind: "code-table", size: "table", label: "code table", colour: "#3fa672" },
  { kind: "index", size: "index", label: "index", colour: "#e39a2d" },
  { kind: "payload", size: "payload", label: "payload", colour: "#4f86c6" },
];

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const total = (sizes) => SECTIONS.reduce((sum, section) => sum + sizes[section.size], 0);
const bitsEach = (bytes, values) => (values ? ((8 * bytes) / values).toFixed(2) : "-");
// Golden-ratio steps keep neighbours apart. The reds are left for damage.
const columnColour = (number) =>
  `hsl(${30 + ((number * 0.618 + 0.6) % 1) * 270} 52% ${[52, 66, 42][number % 3]}%)`;

/** Spells out what would reorder or hide the text around it. */
function printable(text) {
  const escape = (character) => `\\u{${character.charCodeAt(0).toString(16)}}`;
  return String(text).replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, escape);
}

/** Anything but a node becomes a text node, so nothing from the file is ever parsed as markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.map((child) => (child instanceof Node ? child : printable(child))));
  return made;
}

const note = (text) => element("p", { className: "note" }, text);

function coloured(className, colour, width) {
  const made = element("span", { className });
  Object.assign(made.style, { background: colour, width });
  return made;
}

function sectionBar(sizes, largest) {
  const part = ({ size, colour }) => coloured("", colour, `${(100 * sizes[size]) / largest}%`);
  const title = SECTIONS.map(({ size, label }) => `${label} ${count(sizes[size])}`).join(", ");
  return element("div", { className: "bar", title }, ...SECTIONS.map(part));
}

/** `fields` are [title, class, item => content]. Long lists grow on request. */
function table(items, fields, rowProperties = () => ({})) {
  const titles = fields.map(([title, className]) => element("th", { className }, title));
  const grid = element("table", {}, element("tr", {}, ...titles));
  const more = element("button", { onclick: addRows });
  function addRows() {
    const shown = grid.children.length - 1;
    for (const item of items.slice(shown, shown + MAX_TABLE_ROWS)) {
      const cell = ([, className, content]) => element("td", { className }, content(item));
      grid.append(element("tr", rowProperties(item), ...fields.map(cell)));
    }
    const left = items.length - shown - MAX_TABLE_ROWS;
    Object.assign(more, { hidden: left <= 0, textContent: left > 0 ? `${count(left)} more` : "" });
  }
  addRows();
  return element("div", { className: "scroll" }, grid, more);
}

/** A column's pages with what holds them. Column "stray" has those that the footer does not list. */
function pagesOf(column) {
  const streams = data.columns[column]?.streams ?? [{ name: "-", chunks: data.stray_chunks }];
  return streams.flatMap((stream) =>
    stream.chunks.flatMap((chunk) => {
      const ranked = chunk.sequences.some(({ role }) => role === "ranks");
      return chunk.sequences.flatMap((sequence) => {
        const role = ranked && sequence.role === "values" ? "dictionary" : sequence.role;
        return sequence.pages.map((page) => ({ ...page, stream: stream.name, role }));
      });
    }),
  );
}

const columnName = (column) => data.columns[column]?.name ?? "(column not known)";
const isModelStep = (step) => step !== "null" && step !== "exceptions";
const modelOf = (coding) => (coding ? [...coding.steps.filter(isModelStep), coding.model].join("+") : "-");
const addressOf = (column, page) =>
  `#column=${column ?? "stray"}${page === null ? "" : `&page=${page}`}`;
