// One page: header fields, code tables and Fenwick levels.

const pane = (title, ...content) => element("div", {}, element("h3", {}, title), ...content);

function headerPane(page, detail) {
  const { coding } = page;
  const fields = [
    ["offset", count(page.offset)],
    ...SECTIONS.map(({ size, label }) => [label, counted(page.sizes[size], "byte")]),
    ["values (N)", count(page.values)],
  ];
  if (coding) {
    fields.push(
      ["model", coding.model],
      ["page kind", coding.system],
      ["values a block (M)", count(coding.block_len)],
      ["blocks", count(coding.blocks)],
      ["blocks a group", coding.group_len ?? "-"],
      ["bits a length (σ)", coding.length_bits],
      ["unit", counted(coding.unit_bits, "bit")],
      ["least length", coding.least_length],
    );
  }
  for (const { name, parameters } of detail?.steps ?? []) {
    fields.push([name, Object.entries(parameters).map((entry) => entry.join(" ")).join(", ")]);
  }
  if (detail?.alphabet?.length) fields.push(["alphabet", detail.alphabet.join(" ")]);
  const columns = [["field", "", ([name]) => name], ["value", "name", ([, value]) => value]];
  return pane("Header", table(fields, columns));
}

function codePane(code, letters) {
  const fields = [
    ["lower", "number", (letter) => letter.lower],
    ["offset bits", "number", (letter) => letter.offset_bits],
    ["codeword", "", (letter) => element("code", {}, letter.codeword)],
  ];
  const shown = code.letters.length < letters ? `first ${code.letters.length} of ` : "";
  const facts = note(`${code.kind}, ${shown}${counted(letters, "letter")}`);
  return pane(`Code table of ${code.of}`, facts, table(code.letters, fields));
}

/** Each node lies over the blocks whose lengths it sums. */
function tree(group) {
  const line = (title, cells) => element("tr", {}, element("th", {}, title), ...cells);
  const levels = group.levels.map((nodes, level) => {
    const colSpan = Math.min(2 ** level, group.lengths.length);
    const withGap = (sum) => [element("td", { colSpan }, sum), element("td", { colSpan })];
    return line(`level ${level}`, nodes.flatMap(withGap).slice(0, -1));
  });
  const lengths = line("lengths", group.lengths.map((length) => element("td", {}, length)));
  return element("table", { className: "tree" }, ...levels.reverse(), lengths);
}

function indexPane(coding, groups) {
  if (!groups.length) return pane("Index", note("None: a block's address needs no stored length."));
  const shown = groups.reduce((sum, group) => sum + group.lengths.length, 0);
  const unit = coding.unit_bits === 8 ? "bytes" : "bits";
  const trees = groups.flatMap((group, number) => [
    note(`group ${number}: directory entry ${count(group.start)}`),
    tree(group),
  ]);
  return pane(
    coding.index === "fenwick" ? "Fenwick levels" : "List of lengths",
    note(`${count(shown)} of ${counted(coding.blocks, "block")}, in ${unit}`),
    element("div", { className: "scroll" }, ...trees),
  );
}

function pageView(column, page) {
  const detail = data.details.find((at) => at.column_number === column && at.page === page.number);
  const panes = [headerPane(page, detail)];
  if (detail?.codes && page.coding) {
    panes.push(...detail.codes.map((code, number) => codePane(code, detail.letters[number])));
    panes.push(indexPane(page.coding, detail.groups));
  }
  const view = [
    element("h2", {}, `Page ${page.number} of `, columnName(column)),
    element("div", { className: "panes" }, ...panes),
  ];
  if (detail?.error) {
    view.push(element("p", { className: "bad" }, `Code table and index: ${detail.error}`));
  } else if (column !== "stray") {
    view.push(note(`In full: vlcc inspect FILE --column ${column} --page ${page.number}`));
  }
  return view;
}
