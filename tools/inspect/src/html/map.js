// The map: the file's bytes as lines, read from left to right and top to bottom.

const MAP_LINES = 12;
const map = byId("map");

function regionColour([, , kind, column, , damaged]) {
  if (damaged) return BAD;
  if (byId("colouring").value === "column") return column === null ? OTHER : columnColour(column);
  const wanted = kind === "chunk-header" ? "page-header" : kind;
  return SECTIONS.find((section) => section.kind === wanted)?.colour ?? OTHER;
}

function drawMap(chosen) {
  map.width = Math.round(map.clientWidth * devicePixelRatio);
  map.height = Math.round(map.clientHeight * devicePixelRatio);
  const context = map.getContext("2d");
  const lineHeight = map.height / MAP_LINES;
  const pixel = (offset) => Math.round((offset / data.bytes) * MAP_LINES * map.width);
  function draw(region, leastPixels) {
    const [offset, length, , column, page, damaged] = region;
    const isChosen = (column ?? "stray") === chosen.column && (chosen.page ?? page) === page;
    context.globalAlpha = chosen.column === null || isChosen || damaged ? 1 : 0.3;
    context.fillStyle = regionColour(region);
    const end = Math.max(pixel(offset + length), leastPixels);
    for (let at = Math.min(pixel(offset), end - leastPixels); at < end; ) {
      const [line, x] = [Math.floor(at / map.width), at % map.width];
      const width = Math.min(end - at, map.width - x);
      context.fillRect(x, Math.round(line * lineHeight), width, Math.round(lineHeight * 0.85));
      at += width;
    }
  }
  data.regions.forEach((region) => draw(region, 0));
  // Damage stays visible however few bytes it has.
  data.regions.filter((region) => region[5]).forEach((region) => draw(region, 4));
}

function regionUnder(event) {
  const box = map.getBoundingClientRect();
  const line = Math.floor(((event.clientY - box.top) / box.height) * MAP_LINES);
  const offset = ((line + (event.clientX - box.left) / box.width) / MAP_LINES) * data.bytes;
  return data.regions.findLast(([start]) => start <= offset) ?? data.regions[0];
}

map.onmousemove = (event) => {
  const [offset, length, kind, column, page, damaged] = regionUnder(event);
  const parts = [
    column !== null && columnName(column),
    page !== null && `page ${page}`,
    kind,
    `${counted(length, "byte")} from ${count(offset)}`,
    damaged && "damaged",
  ];
  byId("pointed").textContent = printable(parts.filter(Boolean).join(" · "));
};

map.onmouseleave = () => {
  const scale = counted(Math.ceil(data.bytes / MAP_LINES), "byte");
  byId("pointed").textContent = `Each line is ${scale}. Point at a part to name it, and click to open it.`;
};

map.onclick = (event) => {
  const [, , , column, page] = regionUnder(event);
  location.hash = column === null && page === null ? "" : addressOf(column, page);
};
